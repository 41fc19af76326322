"""Every model, in the order in which `auto` considers them."""

from warranty_core.life.models.age_usage import AGE_USAGE
from warranty_core.life.models.bivariate_weibull import BIVARIATE_WEIBULL
from warranty_core.life.models.cumulative_exposure import CUMULATIVE_EXPOSURE
from warranty_core.life.models.frailty import FRAILTY
from warranty_core.life.models.lifetime import LIFETIME
from warranty_core.life.models.use_rate import USE_RATE

MODELS = {
    kind.name: kind
    for kind in (
        FRAILTY,
        CUMULATIVE_EXPOSURE,
        USE_RATE,
        BIVARIATE_WEIBULL,
        AGE_USAGE,
        LIFETIME,
    )
}
"""By name. Those that need the rarest inputs come first, and `lifetime`, which takes any fleet, last."""

COVARIATES = "covariates"
"""Among the `inputs` of a model that reads `Background.histories`."""


def needs(kind: str) -> tuple[str, ...]:
    """The inputs of a configured kind. `auto` makes do with whatever there is."""
    return MODELS[kind].inputs if kind in MODELS else ()


def needing(needed: str) -> list[str]:
    """The models that make use of this input."""
    return sorted(name for name, kind in MODELS.items() if needed in kind.inputs)
