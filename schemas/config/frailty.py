"""Settings of the frailty model."""

from typing import Literal

from schemas.config.base import Section


class FrailtyOptions(Section):
    frailty: Literal["auto", "gamma", "inverse_gaussian", "uniform"] = "auto"
    """`frailty`: the distribution of the frailty; `auto` compares them."""
