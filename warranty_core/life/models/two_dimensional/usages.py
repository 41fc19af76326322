"""Whether a fleet's returns give enough usages to model."""

import numpy as np

from warranty_core.arrays import Floats
from warranty_core.errors import FitError
from warranty_core.fleet import Fleet
from warranty_core.life.models.seam import FitTask

FEWEST_USAGES = 10
"""A mode with fewer returns that give their usage borrows from the others. Ten fix a spread to about a quarter."""

_FEWEST_USAGES_IN_ALL = 3
"""One more than it takes to have a mean rate and a spread at all."""


def usage_counts(fleet: Fleet) -> Floats:
    """How many returns of each mode give their usage. A counter at zero has not been read."""
    return fleet.take(fleet.usage > 0).failures()


def require_usage(fleet: Fleet, kind: str) -> None:
    if (given := usage_counts(fleet).sum()) < _FEWEST_USAGES_IN_ALL:
        raise FitError(
            f"The {kind} model needs the usage at failure of at least {_FEWEST_USAGES_IN_ALL} returns, and {given:,.0f}"
            f' of {fleet.failures().sum():,.0f} have one above 0. Fill in the returns\' usage, or use "auto".'
        )


def has_usage_limit(task: FitTask) -> bool:
    return bool(np.isfinite(task.fleet.usage_limits(task.warranty.usage_limit)).any())


def reason_to_model_usage(task: FitTask) -> str | None:
    """Usage changes a forecast only through a usage limit: the warranty's, some units' own, or a what-if's."""
    given = usage_counts(task.fleet).sum()
    limited = has_usage_limit(task)
    limited_in_what_if = any(what_if.usage_limit for what_if in task.options.what_ifs.values())
    if given < FEWEST_USAGES or not (limited or limited_in_what_if):
        return None
    return f"{'the warranty' if limited else 'a scenario'} has a usage limit and {given:,.0f} returns give their usage"
