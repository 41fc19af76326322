"""The metrics that a refresh publishes, as rows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from warranty_core.arrays import Floats, divide
from warranty_core.cover import Warranty
from warranty_core.fleet.cells import ALL
from warranty_core.life.models.seam import FitTask, Member
from warranty_core.life.models.two_dimensional.metrics import Bounded, FittedSurface
from warranty_core.life.models.two_dimensional.surface import Surface

BX_FRACTIONS = (0.01, 0.05, 0.1)
"""B1, B5 and B10: the lives that engineers usually quote."""

_GRID = np.arange(1, 21) / 16
"""Shares of each limit. Sixteenths are exact in binary, so the grid holds the limit itself, and a quarter more."""
_REPLICATES = 500
"""Each costs a set of integrals. This many leave 25 beyond each bound of a 90% interval."""
_GRID_METRICS = (
    "cdf",
    "reliability",
    "conditional_reliability",
    "density",
    "age_importance",
    "usage_importance",
    "hazard",
)
"""In the order in which `_on_grid` gives them."""

Row = dict[str, Any]


@dataclass(frozen=True)
class MetricTables(Mapping[str, list[Row]]):
    """Worked out when first read, since a fit may be thrown away."""

    members: Sequence[Member]
    modes: tuple[str, ...]
    limits: Warranty
    level: float

    @classmethod
    def of(cls, members: Sequence[Member], task: FitTask) -> "MetricTables":
        """Where the warranty lacks a limit, the oldest unit or the highest usage stands in for it."""
        fleet, warranty = task.fleet, task.warranty
        age = warranty.age_limit if np.isfinite(warranty.age_limit) else fleet.elapsed.max()
        usage = warranty.usage_limit if np.isfinite(warranty.usage_limit) else np.nanmax(fleet.usage)
        return cls(members, fleet.modes, Warranty(age, usage), task.options.level)

    @cached_property
    def _tables(self) -> dict[str, list[Row]]:
        if not any(len(member.draws) for member in self.members):
            return {}  # a pilot fit, which has no bounds and is never published
        return _tables(self.members, self.modes, self.limits, self.level)

    def __getitem__(self, name: str) -> list[Row]:
        return self._tables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)


def _tables(members: Sequence[Member], modes: tuple[str, ...], limits: Warranty, level: float) -> dict[str, list[Row]]:
    ages, usages = _GRID * limits.age_limit, _GRID * limits.usage_limit
    age, usage = np.meshgrid(ages, usages, indexing="ij")
    fitted = FittedSurface.of(members, replicates=_REPLICATES)
    *grids, hazard_in_age = _by_metric(fitted.bounded(lambda surface: _on_grid(surface, age, usage), level))
    metrics = [
        row
        for name, grid in zip(_GRID_METRICS, grids, strict=True)
        for row in _rows(name, grid, failure_mode=ALL, age=age, usage=usage)
    ]
    fractions = np.array(BX_FRACTIONS)[:, None]
    bx_curves = fitted.bounded(lambda surface: surface.bx_age(fractions, usages), level)
    metrics += _rows("bx_curve_age", bx_curves, failure_mode=ALL, fraction=fractions, usage=usages)
    metrics += _summaries(fitted, ALL, level)
    if len(modes) > 1:
        for mode, name in enumerate(modes):
            metrics += _summaries(FittedSurface.of(members, mode, _REPLICATES), name, level)

    cdf_rows = _rows("cdf", grids[0], failure_mode=ALL, age=age, usage=usage, hazard=hazard_in_age.estimate)
    reliability = [
        {"fraction_failing" if key == "estimate" else key: value for key, value in row.items() if key != "metric"}
        for row in cdf_rows
    ]
    return {"reliability": reliability, "usage_metrics": metrics}


def _on_grid(surface: Surface, age: Floats, usage: Floats) -> Floats:
    """Draws × metrics × ages × usages: `_GRID_METRICS`, and last the hazard in age, (∂F/∂t) / R.

    With R = 1 − F, conditional reliability is R(limits) / R(t, u), for the rest of the warranty from each point inside
    it, and the hazard is f / R: equations (11) and (15) of the age × rate paper.
    """
    reliability, density = surface.reliability(age, usage), surface.density(age, usage)
    at_limits = reliability[:, _GRID == 1][:, :, _GRID == 1]
    in_warranty = (_GRID[:, None] <= 1) & (_GRID <= 1)
    conditional = np.where(in_warranty, divide(at_limits, reliability, np.nan), np.nan)
    by_age, by_usage = surface.age_importance(age, usage), surface.usage_importance(age, usage)
    hazard, hazard_in_age = divide(density, reliability, np.nan), divide(by_age, reliability, np.nan)
    metrics = [1 - reliability, reliability, conditional, density, by_age, by_usage, hazard, hazard_in_age]
    return np.stack(metrics, axis=1)


def _by_metric(stacked: Bounded) -> list[Bounded]:
    """Splits metrics that were worked out together, along the first axis."""
    return [Bounded(estimate, lower, upper) for estimate, lower, upper in zip(*stacked, strict=True)]


def _summaries(fitted: FittedSurface, mode: str, level: float) -> Iterator[Row]:
    for metric in (Surface.mean_age, Surface.mean_usage, Surface.mean_rate):
        yield from _rows(metric.__name__, fitted.bounded(metric, level), failure_mode=mode)

    def bx_points(surface: Surface) -> Floats:
        """Draws × (age, usage) × fractions."""
        return np.transpose([surface.bx_point(fraction) for fraction in BX_FRACTIONS])

    for name, values in zip(("bx_age", "bx_usage"), _by_metric(fitted.bounded(bx_points, level)), strict=True):
        yield from _rows(name, values, failure_mode=mode, fraction=BX_FRACTIONS)


def _rows(metric: str, values: Bounded, **labels: Any) -> list[Row]:
    """A row for each point at which the metric is defined."""
    columns = {"metric": metric, **labels, **values._asdict()}
    defined = ~np.isnan(values.estimate)
    cells = (np.broadcast_to(column, defined.shape)[defined].tolist() for column in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]
