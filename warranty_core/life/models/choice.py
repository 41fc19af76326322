"""Which model a fleet gets, and whether it can give the intervals that are asked for."""

from __future__ import annotations

from collections.abc import Mapping

from warranty_core.errors import FitError
from warranty_core.life.distributions import DISTRIBUTIONS
from warranty_core.life.models.lifetime import LIFETIME
from warranty_core.life.models.options import named_distributions
from warranty_core.life.models.registry import MODELS
from warranty_core.life.models.seam import FitTask, ModelKind
from warranty_core.life.models.selection import FEWEST_FAILURES


def choose_model(task: FitTask) -> tuple[ModelKind, str]:
    """The model and the reason for it. Under `auto` it is the first in `MODELS` that gives a reason."""
    options = task.options
    if options.kind != "auto" and options.kind not in MODELS:
        raise ValueError(f"unknown model {options.kind!r}; choose from {', '.join(MODELS)}")
    few_failures = task.fleet.failures().sum() < FEWEST_FAILURES and not options.strict
    if few_failures and not task.informed:
        return LIFETIME, "there are too few failures for any other model"
    if options.kind != "auto":
        return MODELS[options.kind], "it was asked for"
    allowed = (kind for kind in MODELS.values() if kind.pivotal or not options.pivotal)
    return next((kind, reason) for kind in allowed if (reason := kind.reason_to_choose(task)))


def require_pivotal(kind: str, distribution: str | Mapping[str, str]) -> None:
    """Raises FitError unless `gpq` intervals exist for this model and distribution."""
    # A location and a scale are all that a pivotal quantity can stand for.
    families = sorted(named_distributions(distribution))
    not_pivotal = [name for name in families if len(DISTRIBUTIONS[name].parameters) > 2]
    if kind != "auto" and not MODELS[kind].pivotal:
        not_pivotal.append(f"the {kind} model")
    if not_pivotal:
        raise FitError(
            f"gpq intervals exist only for plain log-location-scale fits, not for {not_pivotal[0]}. Use `predictive`."
        )
