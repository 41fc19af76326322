"""Whether `auto` should take the use-rate model."""

from dataclasses import replace

import numpy as np

from warranty_core.errors import FitError
from warranty_core.fleet import Fleet
from warranty_core.life.fitting.observations import Observations
from warranty_core.life.models.lifetime import one_weibull
from warranty_core.life.models.repeats import stands_for_units
from warranty_core.life.models.seam import FitTask
from warranty_core.life.models.selection import FEWEST_FAILURES
from warranty_core.life.models.use_rate.cycles import in_cycles

_FEWEST_CONNECTED = 30
"""Their rates stand for the whole fleet's. A judgement: fewer would say little of the heavy users, who fail first."""
_TOLERATED_LOSS = 2.0
"""Of log-likelihood. A gap this small is weak evidence for age, and rates also say who is at risk and who has left."""


def reason_to_choose(task: FitTask) -> str | None:
    """Usage should explain the connected units' failures about as well as age does, or better.

    One Weibull is fitted on each scale. A density in cycles c = r t is one in age once it is multiplied by r, so
    gain = ℓ(cycles) + Σ log r − ℓ(age), with the sum over the failures whose age is exact.
    """
    fleet, rows = task.fleet, task.observations.rows
    units_in_use = fleet.count[(fleet.use_rate > 0) & ~fleet.planned & stands_for_units(fleet)].sum()
    rows = rows.take(rows.use_rate > 0)
    if units_in_use < _FEWEST_CONNECTED or rows.failures().sum() < FEWEST_FAILURES:
        return None
    if rows.recurrent or rows.usage_limit.any():
        rows = _within_usage_limits(rows, task.warranty.usage_limit)
    rows = replace(rows.as_one_mode(), usage=np.full(len(rows), np.nan))
    try:
        by_age = _weibull_log_likelihood(rows)
        by_usage = _weibull_log_likelihood(in_cycles(rows, usage_limit=np.inf, unconnected_rate=1.0))
    except FitError:
        return None
    exact = rows.failed & np.isnan(rows.age_upper)
    gain = by_usage + rows.count[exact] @ np.log(rows.use_rate[exact]) - by_age
    if gain < -_TOLERATED_LOSS:
        return None
    return (
        f"telemetry gives use rates, and usage explains those units' failures (log-likelihood {gain:+.1f} against age)"
    )


def _within_usage_limits(rows: Fleet, general: float) -> Fleet:
    """Time past the limit has no claims, which would otherwise make the heaviest users look the most reliable."""
    age = np.where(rows.failed, rows.age, np.minimum(rows.age, rows.usage_limits(general) / rows.use_rate))
    return replace(rows, age=age, entry=np.minimum(rows.entry, age))


def _weibull_log_likelihood(rows: Fleet) -> float:
    return one_weibull(Observations(rows, rows.count, None)).record.log_likelihood
