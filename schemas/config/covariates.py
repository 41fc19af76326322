"""Settings of the cumulative-exposure model."""

from typing import Literal

from pydantic import Field

from schemas.config.base import Section


class CovariateOptions(Section):
    covariates: dict[str, Literal["linear", "log", "arrhenius"]] = Field(default_factory=dict)
    """`cumulative_exposure`: each covariate's column and its transform."""
