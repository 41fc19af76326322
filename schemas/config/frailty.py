"""Settings of the frailty model."""

from typing import Literal, Self

from pydantic import model_validator

from schemas.config.base import Section

RelationshipName = Literal["arrhenius", "inverse_power", "linear"]


class FrailtyOptions(Section):
    frailty: Literal["auto", "gamma", "inverse_gaussian", "uniform"] = "auto"
    """`frailty`: the distribution of the frailty; `auto` averages over them by AIC."""
    frailty_threshold: bool = False
    """`frailty`: use a gamma frailty that starts at a fitted threshold, not at zero."""
    relationship: RelationshipName | None = None
    """`frailty`: how lab life depends on `stress`; default: that of [alt_plan], else `arrhenius`, in °C."""
    use_stress: float | None = None
    """`frailty`: the lab stress that stands for use; default: that of [alt_plan], else the lowest with failures."""

    @model_validator(mode="after")
    def _threshold_is_the_gammas(self) -> Self:
        if self.frailty_threshold and self.frailty not in ("auto", "gamma"):
            raise ValueError('`frailty_threshold` belongs to frailty = "gamma"; remove one of the two keys')
        return self
