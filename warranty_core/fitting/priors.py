"""Priors on single working parameters, for data too thin to fix them. The bootstrap redraws each one."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from warranty_core.arrays import Floats


class Prior(Protocol):
    @property
    def index(self) -> int: ...

    @property
    def typical(self) -> float:
        """What stands in for a draw in the fit itself."""
        ...

    def draw(self, rng: np.random.Generator, count: int) -> Floats: ...

    def terms(self, value: Floats, drawn: Floats) -> tuple[Floats, Floats]:
        """The log density and its derivative."""
        ...


@dataclass(frozen=True)
class NormalPrior:
    index: int
    typical: float
    sd: float

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return rng.normal(self.typical, self.sd, count)

    def terms(self, value: Floats, drawn: Floats) -> tuple[Floats, Floats]:
        gradient = (drawn - value) / self.sd**2
        return -gradient * (drawn - value) / 2, gradient


@dataclass(frozen=True)
class GammaPrior:
    """On a log cumulative hazard: as if `typical` failures had been seen in as many units as make them `hazard`.

    Redrawing those failures' weight makes the bootstrap the exact posterior for a fixed shape.
    """

    index: int
    typical: float
    hazard: float

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return rng.standard_gamma(self.typical, count)

    def terms(self, value: Floats, drawn: Floats) -> tuple[Floats, Floats]:
        expected = self.typical / self.hazard * np.exp(value)
        return drawn * value - expected, drawn - expected
