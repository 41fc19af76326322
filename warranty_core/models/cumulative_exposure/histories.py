"""Units' sensor readings, and the scale on which the model takes them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from warranty_core.arrays import Floats, Ints
from warranty_core.errors import FitError

ZERO_CELSIUS = 273.15
_KELVIN_PER_EV = 11605.0
_IDLE_SHARE = 0.01

_TRANSFORMS: dict[str, tuple[Callable[[Floats], Floats], Callable[[Floats], Floats], float]] = {
    "linear": (np.positive, np.positive, -np.inf),
    "log": (np.log, np.exp, 0.0),
    "arrhenius": (
        lambda celsius: -_KELVIN_PER_EV / (celsius + ZERO_CELSIUS),
        lambda value: -_KELVIN_PER_EV / value - ZERO_CELSIUS,
        -ZERO_CELSIUS,
    ),
}
"""Each with its inverse, and the value at which it ends."""


@dataclass(frozen=True)
class Histories:
    """A row per reading, sorted by cell and then by age. Its values hold since the cell's previous row, or age 0."""

    transforms: Mapping[str, str]
    """By covariate: `linear`, `log`, or `arrhenius` of degrees Celsius."""
    cell: Ints
    """Index into the fleet. A cell with no row has no sensor."""
    age: Floats
    values: Floats
    """Readings × covariates, as read; NaN where a value is unknown."""
    year: float
    """The length of a year in the fleet's unit of time."""

    def __post_init__(self) -> None:
        if self.values.shape != (len(self.cell), len(self.transforms)) or self.age.shape != self.cell.shape:
            raise ValueError("histories need a cell, an age and a value per covariate for each reading")
        if unknown := set(self.transforms.values()) - set(_TRANSFORMS):
            raise ValueError(f"unknown transform {unknown.pop()!r}; choose from {', '.join(_TRANSFORMS)}")
        step = np.diff(self.cell)
        if (step < 0).any() or (np.diff(self.age)[step == 0] < 0).any() or not (self.age >= 0).all():
            raise ValueError("histories must be sorted by cell and then by age, and no age may be negative")

    @property
    def since(self) -> Floats:
        """The age from which each row holds."""
        return np.where(np.diff(self.cell, prepend=-1) == 0, np.roll(self.age, 1), 0.0)


@dataclass(frozen=True)
class Scale:
    """From values as read to transformed ones with mean 0 and standard deviation 1."""

    transforms: Mapping[str, str]
    stand_in: Floats
    """What a value at the end of its transform is taken as: the logarithm of an idle unit's 0 must be finite."""
    centre: Floats
    spread: Floats

    @classmethod
    def of(cls, histories: Histories) -> Scale:
        columns = []
        for (name, transform), column in zip(histories.transforms.items(), histories.values.T, strict=True):
            forward, _, end = _TRANSFORMS[transform]
            known = column[~np.isnan(column)]
            _require_usable(name, transform, known, end)
            stand_in = end + _IDLE_SHARE * np.median(known[known > end] - end) if np.isfinite(end) else np.nan
            values = forward(np.where(known > end, known, stand_in))
            columns.append((stand_in, values.mean(), values.std()))
        return cls(histories.transforms, *np.array(columns).T)

    def standard(self, values: Floats) -> Floats:
        result = np.empty(values.shape)
        for index, transform in enumerate(self.transforms.values()):
            forward, _, end = _TRANSFORMS[transform]
            own = values[..., index]
            result[..., index] = forward(np.where(own <= end, self.stand_in[index], own))
        result -= self.centre
        result /= self.spread
        return result

    def as_read(self, standard: Floats) -> Floats:
        values = np.moveaxis(standard * self.spread + self.centre, -1, 0)
        pairs = zip(self.transforms.values(), values, strict=True)
        return np.stack([_TRANSFORMS[transform][1](own) for transform, own in pairs], axis=-1)


def _require_usable(name: str, transform: str, known: Floats, end: float) -> None:
    remedy = "Remove it from [model] covariates, or check its readings."
    if not len(known):
        raise FitError(f"The covariate {name} has no readings from these units' time in service. {remedy}")
    if known.min() < end or not np.isfinite(known).all():
        raise FitError(f"The covariate {name} has values that the {transform} transform cannot take. {remedy}")
    if np.ptp(known) <= 1e-9 * np.abs(known).max():
        raise FitError(
            f"The covariate {name} never varies: it is {known[0]:g} in every reading, so its effect cannot be told "
            f"from the scale of life. {remedy}"
        )
