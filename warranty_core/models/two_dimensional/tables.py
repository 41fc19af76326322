"""The metrics that a refresh publishes, as rows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from warranty_core.arrays import Floats, divide
from warranty_core.fleet import Warranty
from warranty_core.models.seam import FitTask, Member
from warranty_core.models.two_dimensional.metrics import Bounded, FittedSurface
from warranty_core.models.two_dimensional.surface import Surface

BX_FRACTIONS = (0.01, 0.05, 0.1)

_GRID = np.arange(1, 21) / 16  # of each limit, so that the grid holds the limit itself and a quarter more
_REPLICATES = 500
_ALL = "all"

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
        return _tables(self.members, self.modes, self.limits, self.level)

    def __getitem__(self, name: str) -> list[Row]:
        return self._tables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)


def _tables(members: Sequence[Member], modes: tuple[str, ...], limits: Warranty, level: float) -> dict[str, list[Row]]:
    ages, usages = _GRID * limits.age_limit, _GRID * limits.usage_limit
    fitted = FittedSurface.of(members, replicates=_REPLICATES)
    age, usage = np.meshgrid(ages, usages, indexing="ij")

    def on_grid(surface: Surface) -> Floats:
        reliability, density = surface.reliability(age, usage), surface.density(age, usage)
        corner = reliability[:, _GRID == 1][:, :, _GRID == 1]
        # The rest of the warranty from each point inside it.
        remaining = np.where((_GRID[:, None] <= 1) & (_GRID <= 1), divide(corner, reliability, np.nan), np.nan)
        by_age, by_usage = surface.age_importance(age, usage), surface.usage_importance(age, usage)
        hazards = (divide(own, reliability, np.nan) for own in (density, by_age))
        return np.stack([1 - reliability, reliability, remaining, density, by_age, by_usage, *hazards], axis=1)

    *grids, in_age = (Bounded(*own) for own in zip(*fitted.bounded(on_grid, level), strict=True))
    names = ("cdf", "reliability", "conditional_reliability", "density", "age_importance", "usage_importance", "hazard")
    metrics = [
        row
        for name, values in zip(names, grids, strict=True)
        for row in _rows(name, values, failure_mode=_ALL, age=age, usage=usage)
    ]
    curve = fitted.bounded(lambda surface: surface.bx_age(np.array(BX_FRACTIONS)[:, None], usages), level)
    metrics += _rows("bx_curve_age", curve, failure_mode=_ALL, fraction=np.array(BX_FRACTIONS)[:, None], usage=usages)
    metrics += _summaries(fitted, _ALL, level)
    for mode, name in enumerate(modes if len(modes) > 1 else ()):
        metrics += _summaries(FittedSurface.of(members, mode, _REPLICATES), name, level)
    surface = _rows("cdf", grids[0], failure_mode=_ALL, age=age, usage=usage, hazard=in_age.estimate)
    return {
        "reliability": [
            {"fraction_failing" if key == "estimate" else key: value for key, value in row.items() if key != "metric"}
            for row in surface
        ],
        "usage_metrics": metrics,
    }


def _summaries(fitted: FittedSurface, mode: str, level: float) -> Iterator[Row]:
    for metric in (Surface.mean_age, Surface.mean_usage, Surface.mean_rate):
        yield from _rows(metric.__name__, fitted.bounded(metric, level), failure_mode=mode)
    points = fitted.bounded(lambda surface: np.transpose([surface.bx_point(own) for own in BX_FRACTIONS]), level)
    for name, values in zip(("bx_age", "bx_usage"), zip(*points, strict=True), strict=True):
        yield from _rows(name, Bounded(*values), failure_mode=mode, fraction=BX_FRACTIONS)


def _rows(metric: str, values: Bounded, **labels: Any) -> list[Row]:
    """A row for each point at which the metric is defined."""
    columns = {"metric": metric, **labels, **values._asdict()}
    defined = ~np.isnan(values.estimate)
    cells = (np.broadcast_to(column, defined.shape)[defined].tolist() for column in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]
