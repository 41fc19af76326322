"""A forecast of returns and cost, with its intervals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import NamedTuple

import numpy as np

from warranty_core.arguments import as_numbers, require_type
from warranty_core.arrays import Flags, Floats, Ints, divide, rising
from warranty_core.claims import future_claims
from warranty_core.claims.projection.expected import Projection
from warranty_core.claims.projection.pools import Pools
from warranty_core.claims.projection.windows import ExposureWindows
from warranty_core.experience import Dynamics
from warranty_core.fleet import PLANNED, POPULATIONS
from warranty_core.life.models.fit import Fit, require_fit
from warranty_core.prediction.bands import Band, Bands, Futures, Remaining, with_exact_bounds
from warranty_core.prediction.costs import PricedClaims, UnitCosts
from warranty_core.prediction.intervals import METHODS, require_level
from warranty_core.prediction.margins import ForecastMargins, totals
from warranty_core.prediction.monte_carlo import MonteCarloError, first_repeats, most_repeats
from warranty_core.prediction.rounds import Rounds
from warranty_core.prediction.simulation import central_chances
from warranty_core.prediction.tally import Tally

_TAIL_PERIODS = 24
"""The most between the horizon and the end of cover. Only their sum is published, so they may be long."""
_TRIALS_PER_CLAIM = 1000
"""Recurring claims have no upper bound. Calibrated intervals take them for a binomial this close to Poisson."""


@dataclass(frozen=True)
class ForecastOptions:
    edges: Floats
    """The ends of the periods, counted from the freeze, after a leading 0."""
    level: float = 0.9
    method: str = "predictive"
    costs: UnitCosts | None = None
    dynamics: Dynamics | None = None
    detail: bool = True
    """Whether to make bounds per population and mode, beside those of the total."""
    margins: bool = False
    """Whether to keep the totals' distributions, which a portfolio needs."""
    precision: float | None = None
    """The Monte Carlo error wanted of the totals' bounds, as a share of the width. Each replicate then gets as many
    futures as that takes; without it, one."""

    def __post_init__(self) -> None:
        edges = as_numbers("edges", self.edges)
        if not (edges.ndim == 1 and len(edges) > 1 and edges[0] == 0 and rising(edges)):
            raise ValueError(f"`edges` must start at 0 and rise, such as [0, 1, 2, 3]; got {edges}")
        if self.method not in METHODS:
            raise ValueError(f"unknown method {self.method!r}; choose from {', '.join(METHODS)}")
        require_level(self.level)
        object.__setattr__(self, "edges", edges)


@dataclass(frozen=True)
class Forecast:
    populations: tuple[str, ...]
    returns: Bands
    cost: Bands | None
    remaining_returns: Remaining
    remaining_cost: Remaining | None
    through: float
    """The time from the freeze to which `remaining_returns` runs."""
    cohorts: Ints
    by_cohort: Floats
    """Cohorts × periods, of all units."""
    shipped_by_cohort: Floats
    """The same without planned units, and with one more period for all that comes after the horizon."""
    units_at_risk: Floats
    """Cohorts × periods."""
    priced: PricedClaims
    remaining_cost_by_mode: tuple[Remaining, ...]
    """Empty without costs."""
    margins: ForecastMargins | None = field(default=None, kw_only=True)
    """Of `margins.totals`, if the options ask for them."""
    monte_carlo: MonteCarloError = field(kw_only=True)
    """Of the bounds on the returns and cost by the horizon, and on those that remain."""

    @property
    def total(self) -> Band:
        """The cumulative count of all populations and modes, by period."""
        return Band(*(values[-1, -1] for values in self.returns.cumulative))


def project(fit: Fit, options: ForecastOptions, horizon_only: bool = False) -> Projection:
    """Expected returns over the horizon, and on to the end of the last shipped unit's warranty."""
    windows, edges, process = ExposureWindows.at_risk(fit), options.edges, future_claims(fit)
    if not len(windows.units):
        windows = ExposureWindows.of_nobody(fit)
    windows = replace(windows, run_over=process.runs_over(fit.leading, windows.units))
    end = windows.last_return
    if not horizon_only and fit.cover_ends and end > edges[-1]:
        periods = int(min(np.ceil((end - edges[-1]) / np.diff(edges).max()), _TAIL_PERIODS))
        edges = np.concatenate([edges, np.linspace(edges[-1], end, periods + 1)[1:]])
    multiplier = options.dynamics.cohort_effect(windows.units.cohort) if options.dynamics else None
    return Projection.of(fit.members, process, windows, edges, multiplier)


def forecast(fit: Fit, options: ForecastOptions) -> Forecast:
    require_fit(fit)
    require_type("options", options, ForecastOptions, "Write ForecastOptions(edges).")
    return forecast_each(fit, options, [project(fit, options)])[0]


def forecast_each(fit: Fit, options: ForecastOptions, futures: Sequence[Projection]) -> list[Forecast]:
    """For futures that differ only in their expected returns, and so can share the work on each replicate."""
    fit.require_replicates()
    if options.method != "plug_in" and (options.method == "gpq") != fit.options.pivotal:
        raise ValueError("a fit made with pivotal=True is for gpq intervals, and they need one")
    centrals = central_chances(fit, futures, options.dynamics)
    staying = options.dynamics.staying(futures[0], fit.options.rng("staying")) if options.dynamics else None
    pools, horizon = Pools.of(futures[0], np.mean(centrals, axis=0)), len(options.edges) - 1
    tallies = [Tally.of(*pair, pools, horizon, staying) for pair in zip(futures, centrals, strict=True)]
    rounds = Rounds(fit, futures, centrals, tallies, options.dynamics, options.method)
    drifts = bool(options.dynamics and options.dynamics.experience)
    replicates, cells = (
        len(fit.wait_draws),
        sum(tally.expected(central).size for tally, central in zip(tallies, centrals, strict=True)),
    )
    repeats, repeats_left = 1, most_repeats(replicates, cells)
    if options.precision:
        repeats = first_repeats(replicates, options.precision, drifts)
    drawn: list[_Drawn] = []
    while repeats := min(repeats, repeats_left):
        rounds.add(repeats)
        repeats_left -= repeats
        drawn.clear()  # before the next are made, since they may be a gigabyte
        drawn += (_Drawn.of(fit, options, rounds, *parts) for parts in zip(count(), futures, centrals, tallies))
        least_sure = max((of_future.monte_carlo for of_future in drawn), key=lambda of_bounds: of_bounds.error)
        repeats = least_sure.more_repeats(options.precision) if options.precision else 0
    return [_bounded(fit, options, staying, of_future) for of_future in drawn]


class _Drawn(NamedTuple):
    """One projection's futures, in returns and in money."""

    central: Floats
    tally: Tally
    priced: PricedClaims
    returns: Futures
    cost: Futures | None
    means: Floats | None
    shipped: Flags
    """By population."""
    monte_carlo: MonteCarloError

    @classmethod
    def of(
        cls,
        fit: Fit,
        options: ForecastOptions,
        rounds: Rounds,
        index: int,
        future: Projection,
        central: Floats,
        tally: Tally,
    ) -> _Drawn:
        rng = fit.options.rng("modes and costs")
        counts, means = rounds.simulated(index, rng)
        trials = np.bincount(tally.pools.population, tally.pools.units)
        if tally.recurs:
            trials = _TRIALS_PER_CLAIM * (1.0 + counts.sum(axis=(1, 2)).max(axis=-1))
        calibrating = means if options.method == "calibrated" else None
        returns = Futures(tally.expected(central), counts, calibrating, np.ones(1), trials)
        priced = PricedClaims.of(future, central, options.costs)
        cost = _in_money(returns, priced, tally, rng, certain=options.method == "plug_in")
        shipped = np.array([name != PLANNED for name in _populations(future)])
        monte_carlo = _least_sure(returns, cost, rounds.replicate, shipped, options.level)
        return cls(central, tally, priced, returns, cost, means, shipped, monte_carlo)


def _populations(future: Projection) -> tuple[str, ...]:
    return tuple(POPULATIONS[index] for index in np.unique(future.typical.population))


def _bounded(fit: Fit, options: ForecastOptions, staying: Floats | None, drawn: _Drawn) -> Forecast:
    central, tally, priced, returns, cost, means, shipped, monte_carlo = drawn
    future, horizon = priced.future, tally.horizon
    counts = returns.bands(options.level, options.detail, whole=True)
    if options.method == "plug_in" and not tally.recurs:
        counts = with_exact_bounds(counts, tally, central, options.level)

    scale = divide(priced.claims.sum(axis=0), future.by_cohort.sum(axis=1))
    by_cohort = future.by_cohort * scale[:, None]
    return Forecast(
        _populations(future),
        counts,
        cost.bands(options.level, options.detail, whole=False) if cost else None,
        returns.remaining(shipped),
        cost.remaining(shipped) if cost else None,
        future.last_return if fit.cover_ends else float(future.edges[-1]),
        future.cohorts,
        by_cohort.sum(axis=0)[:, :horizon],
        tally.folded(by_cohort[~future.typical.planned].sum(axis=0)),
        (future.covered * (1 if staying is None else staying))[:, :horizon],
        priced,
        tuple(cost.remaining(shipped, slice(mode, mode + 1)) for mode in range(len(central))) if cost else (),
        margins=_margins(returns, cost, means, shipped) if options.margins else None,
        monte_carlo=monte_carlo,
    )


def _in_money(
    returns: Futures, priced: PricedClaims, tally: Tally, rng: np.random.Generator, certain: bool
) -> Futures | None:
    """Each cell's price is the mean over its expected claims, whose dates and ages differ."""
    if priced.unit_costs is None:
        return None
    cost = tally.expected(divide(priced.claims, priced.future.typical.count[:, None]) * priced.prices)
    prices = np.where(returns.expected > 0, divide(cost, returns.expected), priced.unit_costs.mean[:, None])
    errors: Floats = np.ones(1)
    if not certain:
        # The last of the tally's periods holds all after the horizon, and is empty where cover ends before that.
        starts = np.arange(min(tally.horizon + 1, len(priced.times)))
        errors = priced.draw_errors(rng, starts, returns.simulated.shape[-1])
        errors = errors[:, np.minimum(np.arange(tally.horizon + 1), errors.shape[1] - 1)]
    return returns.priced(priced.unit_costs, prices, errors, rng)


def _least_sure(
    returns: Futures, cost: Futures | None, replicate: Ints, shipped: Flags, level: float
) -> MonteCarloError:
    errors = [MonteCarloError.of(returns.headline(shipped), replicate, level)]
    if cost and (price := float(divide(cost.expected.sum(), returns.expected.sum()))) > 0:
        errors.append(MonteCarloError.of(cost.headline(shipped), replicate, level, price))
    return max(errors, key=lambda of_bounds: of_bounds.error)


def _margins(returns: Futures, cost: Futures | None, means: Floats | None, shipped: Flags) -> ForecastMargins:
    """Plug-in intervals draw no means, and so have no doubt."""
    doubt = totals(returns.expected[..., None] if means is None else means, shipped).var(axis=-1)
    if cost is None or cost.at_drawn_prices is None:
        return ForecastMargins(returns.margins(shipped), None, doubt)
    of_prices = totals(cost.at_drawn_prices, shipped).var(axis=-1)
    return ForecastMargins(returns.margins(shipped), cost.margins(shipped), doubt, of_prices)
