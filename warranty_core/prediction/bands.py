"""Bounds for every population, mode and period, and for their sums."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from warranty_core.arrays import Flags, Floats, divide, slices
from warranty_core.prediction.costs import UnitCosts
from warranty_core.prediction.counts import count_quantile, whole_units
from warranty_core.prediction.intervals import Calibrated, Predictive
from warranty_core.prediction.margins import Margins, headline, totals
from warranty_core.prediction.tally import Tally

_CALIBRATED_DRAWS = 2000
"""The most that `margins` calibrates. Each takes a search."""
_DRAWS_OF_PRICES = 1000
"""Enough for the variance that a portfolio shares."""
_ELEMENTS = 10_000_000
"""Of the draws that are sorted at once. With hundreds of modes, all periods together would take gigabytes."""


class Band(NamedTuple):
    """Populations × modes × periods. The last population and the last mode are the sums of the others."""

    expected: Floats
    lower: Floats
    upper: Floats
    simultaneous_lower: Floats
    simultaneous_upper: Floats


class Bands(NamedTuple):
    period: Band
    cumulative: Band


class Remaining(NamedTuple):
    """Everything still to come from the units shipped."""

    mean: float
    draws: Floats


@dataclass(frozen=True)
class Futures:
    """Populations × modes × periods (× draws). The last period holds all that comes after the horizon."""

    expected: Floats
    simulated: Floats
    means: Floats | None
    """Under each replicate; only for calibrated intervals."""
    price: Floats
    """Of one return; it broadcasts against `expected`."""
    trials: Floats
    """Per population, the most returns that there can be."""
    at_drawn_prices: Floats | None = None
    """In money, with the modes summed: the expected claims under draws of their prices."""

    def priced(self, costs: UnitCosts, prices: Floats, errors: Floats, rng: np.random.Generator) -> Futures:
        """At these expected `prices` of each cell, which the draws multiply by their `errors`."""
        fixed = prices[..., None]
        simulated = costs.draw_totals(rng, self.simulated, fixed, errors if self.means is None else np.ones(1))
        means = None if self.means is None else self.means * fixed * errors
        expected = self.expected * prices
        by_mode = np.broadcast_to(errors, (*expected.shape[1:], errors.shape[-1]))[..., :_DRAWS_OF_PRICES]
        at_drawn_prices = np.einsum("pmt,mtd->ptd", expected, by_mode)[:, None]
        return Futures(expected, simulated, means, prices, self.trials, at_drawn_prices)

    def _distribution(
        self, select: Callable[[Floats], Floats], trials: float
    ) -> tuple[Predictive | Calibrated, Floats]:
        """The distribution of a sum of cells, and what to multiply its bounds by."""
        if self.means is None:
            return Predictive(select(self.simulated)), np.ones(())
        expected = self.expected[..., None]
        price = divide(select(expected), select(divide(expected, self.price[..., None])), 1.0)
        simulated, means, centre = (select(cells) / price for cells in (self.simulated, self.means, expected))
        return Calibrated.of(simulated, means, centre[..., 0], trials), price[..., 0]

    def bands(self, level: float, detail: bool, whole: bool) -> Bands:
        return Bands(*(self._band(level, detail, cumulative, whole) for cumulative in (False, True)))

    def _band(self, level: float, detail: bool, cumulative: bool, whole: bool) -> Band:
        populations, modes, periods = self.expected.shape
        values = np.full((5, populations + 1, modes + 1, periods - 1), np.nan)
        rows = [slice(row, row + 1) for row in range(populations)] if detail and populations > 1 else []
        kinds = (True, False) if detail and modes > 1 else (True,)
        spans = slices(periods - 1, _ELEMENTS // (modes * self.simulated.shape[-1]))
        for (row, members), total, span in product([*enumerate(rows), (populations, slice(None))], kinds, spans):
            select = partial(_selected, populations=members, periods=span, total=total, cumulative=cumulative)
            distribution, price = self._distribution(select, self.trials[members].sum())
            pointwise = distribution.pointwise(level)
            joint = pointwise if total or not whole else distribution.simultaneous(level)
            bounds = np.array(
                [*pointwise, np.minimum(joint.lower, pointwise.lower), np.maximum(joint.upper, pointwise.upper)]
            )
            place = values[:, row, modes:, span] if total else values[:, row, :modes, span]
            place[0], place[1:] = select(self.expected), np.round(bounds) if whole else bounds * price
        values[1:, np.isnan(values[0])] = np.nan
        if modes == 1:
            values[:, :, 0] = values[:, :, 1]
        if populations == 1:
            values[:, 0] = values[:, 1]
        return Band(*values)

    def margins(self, shipped: Flags) -> Margins:
        """Of the quantities of `totals`."""
        select = partial(totals, shipped=shipped)
        if self.means is None:
            return Margins.of(select(self.expected), select(self.simulated))
        step = -(-self.simulated.shape[-1] // _CALIBRATED_DRAWS)
        fewer = replace(self, simulated=self.simulated[..., ::step], means=self.means[..., ::step])
        distribution, price = fewer._distribution(select, self.trials.sum())
        assert isinstance(distribution, Calibrated)
        return Margins.of(select(self.expected), distribution.draws() * price[:, None])

    def headline(self, shipped: Flags) -> Floats:
        """Draws of the quantities of `margins.headline`, from the distribution that their bounds come from."""
        distribution, price = self._distribution(partial(headline, shipped=shipped), self.trials.sum())
        if isinstance(distribution, Calibrated):
            return distribution.draws() * price[:, None]
        return headline(self.simulated, shipped)

    def remaining(self, populations: Flags, modes: slice = slice(None)) -> Remaining:
        def select(cells: Floats) -> Floats:
            return cells[:, modes].sum(axis=(1, 2), dtype=float)[populations].sum(axis=0)

        mean = float(select(self.expected))
        distribution, price = self._distribution(select, self.trials[populations].sum())
        return Remaining(
            mean, distribution.draws() * price if isinstance(distribution, Calibrated) else select(self.simulated)
        )


def _selected(cells: Floats, populations: slice, periods: slice, total: bool, cumulative: bool) -> Floats:
    """Modes × these periods (× draws), summed over these populations, and over the modes if `total`."""
    axes, cells = (0, 1) if total else (0,), cells[populations]
    selected = cells[:, :, periods].sum(axis=axes, keepdims=True, dtype=cells.dtype)[0]
    if cumulative and periods.start:
        selected[:, :1] += cells[:, :, : periods.start].sum(axis=(*axes, 2), keepdims=True, dtype=cells.dtype)[0]
    return np.cumsum(selected, axis=1, dtype=cells.dtype) if cumulative else selected


def with_exact_bounds(bands: Bands, tally: Tally, chances: Floats, level: float) -> Bands:
    """Plug-in bounds of first returns need no simulation: their count is Poisson-binomial."""
    pools = tally.pools
    units, population = whole_units(pools.stratum_units), pools.population[pools.of_stratum]
    chances = np.concatenate([chances, chances.sum(axis=0, keepdims=True)])[..., : tally.horizon]
    chances = np.moveaxis(chances * divide(pools.stratum_units, units)[:, None], 1, -1)
    strata = [*(population == index for index in range(population.max() + 1)), np.ones(len(units), dtype=bool)]
    exact = []
    for band, by_stratum in zip(bands, (chances, np.cumsum(chances, axis=1)), strict=True):
        lower, upper = (
            np.array([count_quantile(tail, units[rows], np.minimum(by_stratum[..., rows], 1)) for rows in strata])
            for tail in ((1 - level) / 2, (1 + level) / 2)
        )
        joint = np.minimum(band.simultaneous_lower, lower), np.maximum(band.simultaneous_upper, upper)
        joint[0][:, -1], joint[1][:, -1] = lower[:, -1], upper[:, -1]
        exact.append(Band(band.expected, lower, upper, *joint))
    return Bands(*exact)
