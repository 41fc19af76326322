"""Settings of the models of age and usage together."""

from typing import Literal

from schemas.config.base import Section


class UsageOptions(Section):
    common_shape: bool = False
    """`bivariate_weibull`: one shape for age and usage."""
    rate_distribution: Literal["lognormal", "weibull", "gamma"] = "lognormal"
    """`age_usage`: the distribution of the usage rate."""
    separate_fit: bool = False
    """`age_usage`: fit age and rate separately, as its paper does; this forecasts too few returns."""
