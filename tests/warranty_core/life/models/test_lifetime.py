"""A task keeps its maxima for a tempered copy, and hands them to nothing else."""

from dataclasses import replace

import numpy as np
import pytest

from warranty_core import SURVIVED, FitOptions, Fleet, Warranty
from warranty_core.life.models.lifetime import compare_modes
from warranty_core.life.models.seam import FitTask


def new_task():
    fleet = Fleet.of([2, 3, 5, 8, 9, 12], [0, 0, 0, 0, 0, SURVIVED], count=[1, 1, 1, 1, 1, 40])
    return FitTask.of(fleet, Warranty(), FitOptions(distribution="weibull"))


def maximum(task, observations):
    return compare_modes(task, observations)[0][0].estimate


def test_a_tempered_task_does_not_search_again():
    task = new_task()
    first = maximum(task, task.observations)
    assert maximum(task.tempered(3.0), task.observations) is first


@pytest.mark.parametrize(
    "clock",
    [
        lambda rows: replace(rows, age=2 * rows.age),
        lambda rows: replace(rows, entry=np.full(len(rows), 0.1)),
        lambda rows: replace(rows, age_upper=np.where(rows.failed, rows.age + 1, np.nan)),
        lambda rows: replace(rows, mode=np.where(rows.age > 8, SURVIVED, rows.mode)),
    ],
    ids=["age", "entry", "age_upper", "mode"],
)
def test_other_rows_get_a_maximum_of_their_own(clock):
    task = new_task()
    maximum(task, task.observations)
    other_rows = task.observations.rescaled(clock)
    assert maximum(task, other_rows).log_likelihood == maximum(new_task(), other_rows).log_likelihood
