"""The `bivariate_weibull` model of Jung and Bai: Hougaard's distribution of age and usage at failure."""

from warranty_core.life.models.bivariate_weibull.distribution import BivariateWeibull
from warranty_core.life.models.bivariate_weibull.fitting import (
    BivariateWeibullSettings,
    fit_bivariate_weibull,
    fit_one_dimensional,
    reason_to_choose,
)
from warranty_core.life.models.seam import ModelKind
from warranty_core.life.models.two_dimensional.comparisons import COMPARISONS

BIVARIATE_WEIBULL = ModelKind(
    "bivariate_weibull",
    fit_bivariate_weibull,
    reason_to_choose,
    COMPARISONS | {"one_dimensional": fit_one_dimensional},
    BivariateWeibullSettings,
    inputs=("returns.usage",),
)

__all__ = ["BIVARIATE_WEIBULL", "BivariateWeibull", "BivariateWeibullSettings"]
