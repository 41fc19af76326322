"""What a user chooses about a fit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TypeVar
from zlib import crc32

import numpy as np

from warranty_core.cover.terms import ModeTerms
from warranty_core.life.distributions import DISTRIBUTIONS

UNIT_VARIATIONS = ("auto", "gamma", "none")


@dataclass(frozen=True)
class ModelSettings:
    """The choices that only one model offers. Each field has a default, and the name of its key in the config."""


Settings = TypeVar("Settings", bound=ModelSettings)


@dataclass(frozen=True)
class WhatIf:
    """Another future to forecast. A limit that is None stays the warranty's own."""

    age_limit: float | None = None
    usage_limit: float | None = None
    multiply: Mapping[str, float] = field(default_factory=dict)
    """A factor on each of these covariates from the freeze on."""
    add: Mapping[str, float] = field(default_factory=dict)
    """A term added to each of these, after `multiply`."""
    by_mode: Mapping[str, ModeTerms] = field(default_factory=dict)
    """Other terms for these modes. A limit that is None stays as it is."""

    @property
    def changes_limits(self) -> bool:
        return bool(self.age_limit or self.usage_limit or self.by_mode)

    @property
    def covariates(self) -> list[str]:
        """Those that it changes."""
        return [*self.add, *self.multiply]


@dataclass(frozen=True)
class FitOptions:
    kind: str = "auto"
    distribution: str | Mapping[str, str] = "auto"
    replicates: int = 10_000
    seed: int | tuple[int, ...] = 0
    pivotal: bool = False
    """Turn the replicates into generalised pivotal quantities, for `gpq` intervals."""
    strict: bool = False
    """Raise FitError rather than pool or simplify."""
    sales_lag: tuple[float, float] | None = None
    """Mean and standard deviation, where no dates tell."""
    reporting_delay: tuple[float, float] | None = None
    level: float = 0.9
    """Of the confidence bounds in `Fitted.tables`."""
    unit_variation: str = "auto"
    """Where claims recur: `gamma` for an effect per unit, `none`, or `auto` for one where the data show it."""
    what_ifs: Mapping[str, WhatIf] = field(default_factory=dict)
    """By scenario name. They bear on which model is chosen, and on the variants that it makes."""
    settings: tuple[ModelSettings, ...] = ()
    """For any of the models; one that finds none of its class here takes its defaults."""
    side_replicates: int = 2000
    """The most that comparisons and scenarios use. It saves time, and still leaves 100 beyond a 5% bound."""

    def __post_init__(self) -> None:
        if unknown := sorted(named_distributions(self.distribution) - set(DISTRIBUTIONS)):
            raise ValueError(f"unknown distribution {unknown[0]!r}; choose from auto, {', '.join(DISTRIBUTIONS)}")
        if self.unit_variation not in UNIT_VARIATIONS:
            raise ValueError(
                f"unknown unit_variation {self.unit_variation!r}; choose from {', '.join(UNIT_VARIATIONS)}"
            )
        if self.replicates < 0:
            raise ValueError(f"`replicates` must be at least 0, not {self.replicates}")
        try:
            self.rng()
        except (TypeError, ValueError):
            raise ValueError(f"`seed` must be a whole number of at least 0, not {self.seed!r}") from None
        for name, wait in (("sales_lag", self.sales_lag), ("reporting_delay", self.reporting_delay)):
            if wait is not None and not (np.shape(wait) == (2,) and np.isfinite(wait).all() and min(wait) >= 0):
                raise ValueError(f"`{name}` must be a mean and a standard deviation, each at least 0, not {wait}")

    def distribution_for(self, mode: str) -> str:
        return self.distribution if isinstance(self.distribution, str) else self.distribution.get(mode, "auto")

    def settings_of(self, model: type[Settings]) -> Settings:
        return next((settings for settings in self.settings if isinstance(settings, model)), model())

    def with_settings(self, settings: ModelSettings) -> FitOptions:
        """In place of any others of the same class."""
        return replace(self, settings=(settings, *self.settings))

    @property
    def entropy(self) -> tuple[int, ...]:
        """The seed's parts. They may be too large for an array of integers."""
        return self.seed if isinstance(self.seed, tuple) else (self.seed,)

    def rng(self, *labels: str) -> np.random.Generator:
        """A stream of its own for each purpose, so that no draw depends on what else was fitted."""
        return np.random.default_rng([*self.entropy, *(crc32(label.encode()) for label in labels)])


def named_distributions(distribution: str | Mapping[str, str]) -> set[str]:
    return ({distribution} if isinstance(distribution, str) else set(distribution.values())) - {"auto"}
