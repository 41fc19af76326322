"""Life distributions, by the names that users write."""

from warranty_core.life.distributions.base import Distribution, Parameter
from warranty_core.life.distributions.location_scale import Exponential, LocationScale, Loglogistic, Lognormal, Weibull
from warranty_core.life.distributions.mixtures import Burr12, DefectiveLognormal, DefectiveWeibull, EarlyWearout

_FAMILIES: tuple[type[Distribution], ...] = (
    Exponential,
    EarlyWearout,
    Weibull,
    Loglogistic,
    Lognormal,
    Burr12,
    DefectiveWeibull,
    DefectiveLognormal,
)
DISTRIBUTIONS = {family.name: family for family in _FAMILIES}
"""Roughly from the most returns in the far future to the fewest. Modes are averaged in this order (see
`models.weights.combinations`), so that their pessimistic families go together."""

__all__ = ["DISTRIBUTIONS", "Distribution", "Exponential", "LocationScale", "Lognormal", "Parameter", "Weibull"]
