"""The scale on which the model takes the readings."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from warranty_core.arrays import Floats
from warranty_core.errors import FitError
from warranty_core.fleet.histories import TRANSFORMS, Histories

_IDLE_SHARE = 0.01
"""Of the median reading. A judgement: idle time then adds little exposure, yet its logarithm is no wild outlier."""
_SAME_VALUE = 1e-9
"""Readings whose range is a smaller share of their size differ by rounding alone."""


@dataclass(frozen=True)
class CovariateScale:
    """From values as read to *standard* ones: (transform(value) − centre) / spread, with mean 0 and variance 1."""

    transforms: Mapping[str, str]
    stand_in: Floats
    """What a value at the lower end of its transform is taken as: the logarithm of an idle unit's 0 must be finite."""
    centre: Floats
    spread: Floats

    @classmethod
    def of(cls, histories: Histories) -> CovariateScale:
        stand_ins, centres, spreads = [], [], []
        for (name, transform), column in zip(histories.transforms.items(), histories.values.T, strict=True):
            forward, _, lower_end = TRANSFORMS[transform]
            readings = column[~np.isnan(column)]
            _require_usable(name, transform, readings, lower_end)
            inside, stand_in = readings > lower_end, np.nan
            if np.isfinite(lower_end):
                stand_in = lower_end + _IDLE_SHARE * np.median(readings[inside] - lower_end)
            transformed = forward(np.where(inside, readings, stand_in))
            stand_ins.append(stand_in)
            centres.append(transformed.mean())
            spreads.append(transformed.std())
        return cls(histories.transforms, np.array(stand_ins), np.array(centres), np.array(spreads))

    def __len__(self) -> int:
        return len(self.transforms)

    def standard(self, as_read: Floats) -> Floats:
        """The covariates are the last axis."""
        standard = np.empty(as_read.shape)
        for covariate, transform in enumerate(self.transforms.values()):
            forward, _, lower_end = TRANSFORMS[transform]
            readings = as_read[..., covariate]
            standard[..., covariate] = forward(np.where(readings <= lower_end, self.stand_in[covariate], readings))
        standard -= self.centre
        standard /= self.spread
        return standard

    def as_read(self, standard: Floats) -> Floats:
        values = standard * self.spread + self.centre
        for covariate, transform in enumerate(self.transforms.values()):
            _, inverse, _ = TRANSFORMS[transform]
            values[..., covariate] = inverse(values[..., covariate])
        return values


def _require_usable(name: str, transform: str, readings: Floats, lower_end: float) -> None:
    remedy = "Remove it from the covariates, or check its readings."
    if not len(readings):
        raise FitError(f"The covariate {name} has no readings from these units' time in service. {remedy}")
    if readings.min() < lower_end or not np.isfinite(readings).all():
        raise FitError(f"The covariate {name} has values that the {transform} transform cannot take. {remedy}")
    if np.ptp(readings) <= _SAME_VALUE * np.abs(readings).max():
        raise FitError(
            f"The covariate {name} never varies: it is {readings[0]:g} in every reading, so its effect cannot be told "
            f"from the scale of life. {remedy}"
        )
