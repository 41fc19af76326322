"""Settings of the cumulative-exposure model."""

from typing import Literal

from pydantic import Field, field_validator

from schemas.config.base import Section

_TAKEN = ("unit_id", "date", "verdict", "lot")


class CovariateOptions(Section):
    covariates: dict[str, Literal["linear", "log", "arrhenius"]] = Field(default_factory=dict)
    """`cumulative_exposure`: each covariate's column and its transform."""
    covariate_errors: Literal["auto", "independent", "var1"] = "auto"
    """`cumulative_exposure`: how a unit's readings vary around their mean; `auto` chooses by BIC."""

    @field_validator("covariates")
    @classmethod
    def _names_of_their_own(cls, covariates: dict[str, str]) -> dict[str, str]:
        for name in covariates:
            if not name.strip() or name.startswith("_") or name.lower() in _TAKEN:
                raise ValueError(
                    f"`{name}` cannot name a covariate; choose another name, and map it to the file's header with "
                    "`columns` under [inputs.covariates]"
                )
        return covariates
