"""The one-dimensional fits that both papers set beside their own."""

from dataclasses import replace

import numpy as np

from warranty_core.fleet import Fleet
from warranty_core.life.models.lifetime import fit_lifetime
from warranty_core.life.models.seam import FitTask, Resampler
from warranty_core.life.models.use_rate.fitting import fit_use_rate


def usage_per_age(fleet: Fleet) -> float:
    """The returns' total usage over their total age."""
    with_usage = fleet.take(fleet.usage > 0)
    return float(with_usage.count @ with_usage.usage / (with_usage.count @ with_usage.exit_age))


def fit_usage_only(task: FitTask) -> Resampler:
    """Life in usage alone. A unit whose usage is unknown is taken to run at `usage_per_age`."""
    rate = usage_per_age(task.observations.rows)

    def at_that_rate(rows: Fleet) -> Fleet:
        usage = np.where(rows.usage > 0, rows.usage, np.nan)
        return replace(rows, usage=usage, use_rate=np.where(rows.connected, rows.use_rate, rate))

    fleet = replace(task.fleet, use_rate=np.full(len(task.fleet), rate))
    return fit_use_rate(replace(task, fleet=fleet, observations=task.observations.rescaled(at_that_rate)))


COMPARISONS = {"time_only": fit_lifetime, "usage_only": fit_usage_only}
