"""The averaging that the models with one likelihood for all modes share, on made-up candidates."""

import numpy as np
import pytest

from warranty_core.errors import FitError
from warranty_core.life.distributions import DISTRIBUTIONS
from warranty_core.life.fitting.estimation import Estimate
from warranty_core.life.models.joint import Refit, average_jointly
from warranty_core.life.models.seam import Candidate, Member
from warranty_core.life.models.trial import Trial

NO_WAITS = np.empty((100, 0))


def candidates(mode, **weights):
    found = Estimate(np.zeros(2), np.eye(2), -1.0)
    return [
        Trial(Candidate(mode, name, "used", weight=weight)).at(DISTRIBUTIONS[name](), object(), found)
        for name, weight in weights.items()
    ]


def refit(trials, weight, wait_draws):
    """Its parameters say which combination they came from."""
    names = tuple(trial.record.candidate for trial in trials)
    if "burr12" in names:
        raise FitError("no maximum")
    return Refit(Member(weight, None, np.zeros(0), wait_draws), 1, [[names]] * len(trials))


def test_a_candidate_is_reported_from_its_heaviest_combination_and_counted_in_all():
    modes = [candidates("a", weibull=1.0), candidates("b", weibull=0.1, lognormal=0.9)]
    fitted = average_jointly(modes, refit, NO_WAITS)
    assert fitted.parameters == (("weibull", "lognormal"), ("weibull", "weibull"), ("weibull", "lognormal"))
    assert [(record.replicates, record.replicates_failed) for record in fitted.candidates] == [
        (100, 2),
        (10, 1),
        (90, 1),
    ]
    assert [len(member.draws) for member in fitted.members] == [10, 90]


def test_a_candidate_that_lets_the_fit_down_is_dropped_while_another_remains():
    modes = [candidates("a", weibull=0.5, lognormal=0.5), candidates("b", weibull=0.3, burr12=0.7)]
    records = average_jointly(modes, refit, NO_WAITS).candidates
    assert [record.weight for record in records] == [0.5, 0.5, 1, 0]
    assert (records[-1].status, records[-1].reason) == ("failed", "no maximum")
    with pytest.raises(FitError, match="no maximum"):
        average_jointly([candidates("a", burr12=1.0)], refit, NO_WAITS)
