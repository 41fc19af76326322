"""The [alt_plan] section."""

from typing import Literal

from pydantic import Field

from schemas.config.base import Section
from schemas.config.frailty import RelationshipName

REQUIRED = ("intercept", "slope", "test_duration")
"""Of a product's settings, once its own are laid over the general ones."""


class AltPlan(Section):
    failure_mode: str | None = None
    """The mode that the test provokes; default: the only one with lab tests."""
    intercept: float | None = Field(None, ge=-50, le=50)
    """Required: the log of the Weibull scale at the highest stress, in `time_unit`."""
    slope: float | None = Field(None, gt=0, le=50)
    """Required: what is added to `intercept` at use stress."""
    test_duration: float | None = Field(None, ge=1e-12, le=1e20)
    """Required: how long the test may run, in `time_unit`."""
    units: int = Field(100, ge=3, le=10**9)
    """Units to test."""
    quantile: float = Field(0.05, ge=1e-12, lt=1)
    """The fraction of the field whose age at failure the test is to estimate."""
    shape: float | None = Field(None, ge=0.01, le=100)
    """The Weibull shape; default: the fitted `beta`."""
    frailty_k: float | None = Field(None, ge=1e-12, le=1e12)
    """The shape of a gamma frailty; default: the fitted frailty."""
    frailty_mu: float | None = Field(None, ge=1e-12, le=1e12)
    """The rate of a gamma frailty; default: the fitted frailty."""
    use_stress: float | None = None
    """The stress of normal use; with `max_stress` and `relationship`, it puts the plan in real units."""
    max_stress: float | None = None
    """The highest stress that the test may use."""
    relationship: RelationshipName | None = None
    """How life depends on stress; `arrhenius` takes °C. Default: that of [model]."""
    censoring: Literal["type_1", "type_2"] = "type_1"
    """`type_1` stops at `test_duration`; `type_2` stops each level at the failures expected by then."""
    middle_fraction: float = Field(0.2, ge=0.01, le=0.9)
    """The share of the units at the compromise plan's middle stress."""
    precision: float = Field(1.5, ge=1.001)
    """The factor within which the estimate is wanted, at the forecast's `level`; it sets `units_needed`."""

    @property
    def missing(self) -> list[str]:
        return [key for key in REQUIRED if getattr(self, key) is None]
