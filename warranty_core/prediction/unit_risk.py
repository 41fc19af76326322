"""Each cell's chance of its next claim within the horizon, and the time to its next failure, under any model.

A unit whose effect is gamma, with relative variance r, goes through a hazard H unfailed with chance (1 + r H)^(−1/r).
That is exp(−H) where units do not differ.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from warranty_core.arrays import Floats, Ints, divide, slices
from warranty_core.cover import Warranty
from warranty_core.cover.covered import Cover, Model
from warranty_core.cover.waits import Waits
from warranty_core.fleet import Fleet
from warranty_core.fleet.binning import binned_coordinates, cut_within, merge
from warranty_core.life.models.fit import Fit
from warranty_core.life.models.seam import Member
from warranty_core.prediction.forecast import Forecast, ForecastOptions, project

_STRATA, _DRAWS = 32, 250
"""The draws are evaluated at one typical cell per stratum. Their spread is a small part of a life's own."""
_ELEMENTS = 200_000
"""Of one array of hazards: small enough to stay in the processor's cache."""
_WAIT_NODES, _LAG_NODES = 16, 4
"""Equally likely shifts of a cell's clock: for a chance within the horizon, and for the far less sensitive life."""
_WAIT_CELLS = 200
"""Cells of about the same age share their shifts, which change slowly with it."""
_REACH = 1e9
"""The longest remaining life over the shortest that is told from zero."""
_TIMES, _BRACKET_STRIDE = 37, 3
"""Four times to a decade over that reach; every third brackets a cell's quantile before it is refined."""
_REFINEMENTS = 3
"""Of false position in log time, in which a log hazard is nearly straight."""
_SCALING_STEPS = 20
"""Of Newton's method, which takes about one for each doubling of a ship month's hazard and then converges at once."""
_NO_HAZARD = 1e-200
"""Stands for 0 under a logarithm."""
_KEYS_THAT_NO_LIFE_DEPENDS_ON = ("cohort", "removed", "unit", "age_limit", "usage_limit")
"""A remaining life is that of the unit, whatever its cover."""


@dataclass(frozen=True)
class UnitRisk:
    """A value per cell of `Fit.fleet`; NaN for cells that are claims, have been replaced or are only planned."""

    probability: Floats
    lower: Floats
    median: Floats
    upper: Floats

    def scaled(self, cell: Ints, factors: Floats, level: float) -> UnitRisk:
        """For units of these cells whose hazards are these multiples of their cell's, which are near 1.

        A cell's three quantiles of life say how fast log time rises with log hazard; where they do not, it is as fast.
        """
        lives, log_hazards = np.array([self.lower, self.median, self.upper]), np.log(-np.log1p(-_quantiles(level)))
        with np.errstate(divide="ignore", invalid="ignore"):
            slopes = np.gradient(np.log(lives), log_hazards, axis=0)
            probability = -np.expm1(np.log1p(-self.probability)[cell] * factors)
        slopes = np.where(np.isfinite(slopes), slopes, 1.0)
        return UnitRisk(probability, *np.maximum.accumulate(lives[:, cell] * factors ** -slopes[:, cell]))


def _quantiles(level: float) -> Floats:
    return np.array([1 - level, 1, 1 + level]) / 2


def unit_risk(fit: Fit, options: ForecastOptions, forecast: Forecast, longest: float | None = None) -> UnitRisk:
    """A remaining life beyond `longest` (default: 10,000 times the horizon) is infinite."""
    fit = fit.bundled()
    values = np.full((4, len(fit.fleet)), np.nan)
    working = ~fit.fleet.failed & ~fit.fleet.planned & ~fit.fleet.replaced
    if working.any():
        units, horizon = fit.fleet.take(working), options.edges[-1]
        effect = fit.unit_effects.mean(units) * (
            options.dynamics.cohort_effect(units.cohort) if options.dynamics else 1
        )
        chances = _quantiles(options.level)
        values[0, working] = _claim_probability(fit, units, options, forecast)
        values[1:, working] = _remaining_life(fit, units, effect, chances, longest or 1e4 * horizon).T
    return UnitRisk(*values)


def _claim_probability(fit: Fit, units: Fleet, options: ForecastOptions, forecast: Forecast) -> Floats:
    """The leading model ranks the units; each ship month's hazards are then scaled to agree with its forecast.

    That brings in whatever else the forecast knows: other distributions, drift and removals.
    """
    member, warranty = fit.leading, fit.warranty
    cell, rows = _shifted(fit, fit.waits, units, _WAIT_NODES)
    used_up = rows.elapsed * rows.use_rate >= warranty.longest_usage_limits(rows)
    until = np.where(used_up, 0, warranty.cover_ends(rows))
    ages = np.clip(rows.elapsed[:, None] + np.array([0, options.edges[-1]]), 0, until[:, None])
    hazard = _mixed(cell, _gain(fit.cover, member.model, member.estimate[None, :], rows, ages)[0])[:, 0]

    cohorts, cohort = np.unique(units.cohort, return_inverse=True)
    wanted = _of_cohorts(cohorts, forecast.cohorts, forecast.shipped_by_cohort[:, :-1].sum(axis=1))
    if not units.recurrent:
        return -np.expm1(-_scale_to_sum(hazard, units.count, cohort, wanted)[cohort] * hazard)
    alone = replace(fit, fitted=replace(fit.fitted, members=(replace(member, weight=1.0),)))
    plain = project(alone, replace(options, dynamics=None), horizon_only=True)
    unscaled = _of_cohorts(cohorts, plain.cohorts, plain.by_cohort[~plain.typical.planned].sum(axis=(0, 2)))
    hazard *= fit.unit_effects.mean(units) * divide(wanted, unscaled)[cohort]
    variance = fit.unit_effects.relative_variance(units)
    return -np.expm1(-np.where(variance > 0, divide(np.log1p(variance * hazard), variance), hazard))


def _of_cohorts(cohorts: Ints, known: Ints, values: Floats) -> Floats:
    by_cohort = dict(zip(known, values, strict=True))
    return np.array([by_cohort.get(month, 0.0) for month in cohorts])


def _scale_to_sum(hazard: Floats, counts: Floats, cohort: Ints, wanted: Floats) -> Floats:
    """For each cohort, the s at which Σ count × (1 − exp(−s × hazard)) is what is wanted."""
    scale = np.zeros(len(wanted))
    for _ in range(_SCALING_STEPS):  # Newton's steps on a concave sum rise to the root without passing it
        failing = -np.expm1(-scale[cohort] * hazard)
        slope = np.bincount(cohort, counts * hazard * (1 - failing))
        scale += np.clip(divide(wanted - np.bincount(cohort, counts * failing), slope), 0, 1e6)
    return scale


def _remaining_life(fit: Fit, units: Fleet, effect: Floats, chances: Floats, longest: float) -> Floats:
    """Cells × chances: quantiles of the predictive distribution, which averages over members and draws.

    Draws are evaluated at one typical cell per stratum. That tells how much hazard, by one member's estimate, has built
    up at each predictive quantile, and every cell's own bound is where its own hazard reaches as much.
    """
    root_age = np.sqrt(np.maximum(units.elapsed, 0))
    labels = cut_within(units.population, [root_age, *binned_coordinates(units)], units.count, _STRATA)
    typical, stratum = merge(units, labels, across=_KEYS_THAT_NO_LIFE_DEPENDS_ON)
    times = longest * np.geomspace(1 / _REACH, 1, _TIMES)
    lives = _LivesAhead.of(fit, typical, np.bincount(stratum, units.count * effect) / np.bincount(stratum, units.count))
    central = [lives.hazard(member.model, member.estimate[None, :], times)[0] for member in fit.members]
    predictive = _predictive_hazard(fit, lives, central, times)

    # A member under which most units never fail could not mark the later quantiles.
    marks = -np.log1p(-chances)
    ranks = [
        (min(hazard[:, -1].min(), marks[-1]), member.weight)
        for hazard, member in zip(central, fit.members, strict=True)
    ]
    chosen = ranks.index(max(ranks))
    variance = fit.unit_effects.relative_variance(units)[:, None]
    targets = np.log(np.where(variance > 0, divide(np.expm1(np.minimum(variance * marks, 700)), variance), marks))
    for index, (drawn, at_estimate) in enumerate(zip(_log(predictive), _log(central[chosen]), strict=True)):
        targets[stratum == index] = np.interp(targets[stratum == index], drawn, at_estimate, right=np.inf)

    member, cells = fit.members[chosen], _LivesAhead.of(fit, units, effect)
    quantiles = _crossings(
        lambda at: cells.hazard(member.model, member.estimate[None, :], at)[0], targets, times[::_BRACKET_STRIDE]
    )
    return np.maximum.accumulate(quantiles, axis=1)


def _predictive_hazard(fit: Fit, lives: _LivesAhead, central: list[Floats], times: Floats) -> Floats:
    """−log of the mean over draws of exp(−H)."""
    members = fit.thinned(_DRAWS).members
    failing = np.zeros_like(central[0])
    for member, hazard in zip(members, central, strict=True):
        for draws in slices(len(member.draws), _ELEMENTS // hazard.size):
            failing -= np.expm1(-hazard * _ratios(member, member.draws[draws], lives, times)).sum(axis=0)
    return -np.log1p(-np.minimum(failing / sum(len(member.draws) for member in members), 1 - 1e-12))


def _ratios(member: Member, draws: Floats, lives: _LivesAhead, times: Floats) -> Floats:
    hazards = lives.hazard(member.rough or member.model, np.vstack([member.estimate, draws]), times)
    return np.minimum(np.maximum(hazards[1:], _NO_HAZARD) / np.maximum(hazards[0], _NO_HAZARD), 1e100)


def _crossings(hazard: Callable[[Floats], Floats], targets: Floats, times: Floats) -> Floats:
    """When each cell's log hazard reaches its targets: bracketed on `times`, then by false position in log time."""
    on_grid, log_times = _log(hazard(times)), np.log(times)
    passed = (on_grid[:, None, :] < targets[:, :, None]).sum(axis=-1)
    above = np.clip(passed, 1, len(times) - 1)
    early, late = log_times[above - 1], log_times[above]
    low, high = (np.take_along_axis(on_grid, at, axis=1) for at in (above - 1, above))

    def guess() -> Floats:
        share = np.clip(divide(targets - low, high - low, 0.5), 0, 1)
        return early + (late - early) * np.where(low > np.log(_NO_HAZARD), share, 0.5)

    for _ in range(_REFINEMENTS):
        middle = guess()
        reached = _log(hazard(np.exp(middle)))
        short = reached < targets
        early, low = np.where(short, middle, early), np.where(short, reached, low)
        late, high = np.where(short, late, middle), np.where(short, high, reached)
    return np.where(passed < len(times), np.exp(guess()), np.inf)


@dataclass(frozen=True)
class _LivesAhead:
    """Cells from the freeze on, with no warranty limit. One that may still be unsold has a row per sales lag."""

    cell: Ints
    rows: Fleet
    effect: Floats

    @classmethod
    def of(cls, fit: Fit, units: Fleet, effect: Floats) -> _LivesAhead:
        cell, rows = _shifted(fit, replace(fit.waits, delay=None), units, _LAG_NODES)
        return cls(cell, replace(rows, age_limit=np.zeros(len(rows)), usage_limit=np.zeros(len(rows))), effect)

    def hazard(self, model: Model, theta: Floats, times: Floats) -> Floats:
        """Draws × cells × times, which are the same for all cells or a row for each."""
        ahead = np.broadcast_to(times, (len(self.effect), times.shape[-1]))[self.cell]
        ages = np.maximum(self.rows.elapsed[:, None] + np.pad(ahead, ((0, 0), (1, 0))), 0)
        gain = _gain(Cover(Warranty(), self.rows.modes), model, theta, self.rows, ages)
        return _mixed(self.cell, gain * self.effect[self.cell, None])


def _gain(cover: Cover, model: Model, theta: Floats, rows: Fleet, ages: Floats) -> Floats:
    """Draws × rows × later ages: the hazard of all modes since each row's first age."""
    gains = []
    for chunk in slices(len(rows), _ELEMENTS // (len(theta) * ages.shape[1])):
        total = cover.hazard(model, theta, rows.take(chunk), ages[chunk]).sum(axis=0)
        gains.append(np.maximum(total[..., 1:] - total[..., :1], 0))
    return np.concatenate(gains, axis=1)


def _mixed(cell: Ints, hazards: Floats) -> Floats:
    """The hazard of each cell, from that of its equally likely rows, which are the last axis but one."""
    sizes = np.bincount(cell)
    if len(sizes) == len(cell):
        return hazards
    failing = np.add.reduceat(-np.expm1(-hazards), np.cumsum(sizes) - sizes, axis=-2) / sizes[:, None]
    return -special.log1p(-np.minimum(failing, 1 - 1e-15))


def _shifted(fit: Fit, waits: Waits, units: Fleet, nodes: int) -> tuple[Ints, Fleet]:
    """Each cell whose age is blurred by these waits, once per equally likely shift of its clock; others once."""
    blurred = waits.blurs(units)
    if not blurred.any():
        return np.arange(len(units)), units
    unsure = units.take(blurred)
    labels = cut_within(unsure.dated.astype(np.intp), [unsure.elapsed], unsure.count, _WAIT_CELLS)
    alike, labels = merge(unsure, labels, across=_KEYS_THAT_NO_LIFE_DEPENDS_ON)
    spread = waits.spread(alike, fit.warranty)
    shifts = alike.elapsed[spread.cell] - spread.rows.elapsed
    order = np.lexsort((shifts, spread.cell))
    mass = np.cumsum((spread.prior / np.bincount(spread.cell, spread.prior)[spread.cell])[order])
    middles = np.arange(len(alike))[:, None] + (np.arange(nodes) + 0.5) / nodes
    quantiles = shifts[order][np.searchsorted(mass, middles)]

    cell = np.repeat(np.arange(len(units)), np.where(blurred, nodes, 1))
    rows, shift = units.take(cell), np.zeros(len(cell))
    shift[blurred[cell]] = quantiles[labels].ravel()
    return cell, replace(rows, elapsed=rows.elapsed - shift)


def _log(hazards: Floats) -> Floats:
    return np.log(np.maximum(hazards, _NO_HAZARD))
