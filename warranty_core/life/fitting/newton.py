"""Newton's method with analytic derivatives, for a plain log-location-scale fit.

With x = log age − centre and z = a + b x, let f be the family's standard density and H its cumulative hazard. A row's
log-likelihood is then (Meeker and Escobar, 1998)

    log f(z) + log b                     for a failure (as a density of log age),
    log(exp(−H(z₁)) − exp(−H(z₂)))       for a failure between two ages,
    −H(z)                                for a survivor,

plus H(z) at the age of a late entry. That of censored data is concave in (a, b), so a few steps reach its maximum.
Left truncation can break that. Whatever does not converge here is left to the general search, which also says when
there is no maximum.

Derivatives of the log-likelihood are named `d_a` and `d_b`, and second derivatives `d_aa`, `d_ab` and `d_bb`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from warranty_core.arrays import LARGEST_EXPONENT, Flags, Floats, Ints, log_or_floor, slices
from warranty_core.life.distributions import Exponential, LocationScale, Weibull

_ROWS_AT_ONCE = 10_000
"""80 kB an array, so that the working arrays stay in the processor's cache."""
_REFITS_AT_ONCE = 500
"""For the same reason: each refit has some dozens of binned rows of each kind."""
_BINS = 4096
"""More rows of one kind than this are first searched in this many bins, which cost little beside one exact pass."""
_BINNED_SPAN = 20.0
"""Of log age, below the oldest. Rows younger still share a bin, so that an age of 0 cannot stretch all the others."""
_NO_SPREAD = 1e-9
"""A range or variance of log ages below this is rounding: the ages are all one."""

_LAST_STEP = 1e-5
"""One so short needs no check: it leaves an error of about its square."""
_LAST_REFIT_STEP = 0.1
"""The same for a refit, which needs less. It stops a long step along a plateau from passing for convergence."""
_MOST_PASSES, _MOST_REFIT_PASSES = 50, 12
"""Newton's method needs a handful where it works at all. Past these, the general search takes over."""
_LONGEST_REFIT_STEP_IN_A = 2
"""Refits do not check that a step gains, so they keep it short: a factor of about 7 in a small cumulative hazard."""
_REFIT_SHRINK_GUARD, _SHRINK_GUARD = 2, 1.5
"""A step takes at most 1 / this of b away, so that b stays positive. Unchecked refit steps are the more careful."""
_BACKTRACK = 4
"""A step that loses is cut by this factor. Cutting harder than by half wastes fewer passes after a wild step."""
_ROUNDING = 1e-13
"""The share by which a sum of many rows may seem to fall when it has not."""

_FEWEST_FOR_A_STARTING_SHAPE = 3
"""The spread of this many failures or fewer says too little, and the search starts from a constant hazard."""
_SCALE_ABOVE_MEAN = 0.5
"""A Weibull's log scale lies 0.577 / shape above its mean log life. This only centres a start, so roughly will do."""

_LARGEST_LOG_SIGMA = 5.0
"""At a sigma of about 150, a millionfold age moves z by under 0.1: age has ceased to matter."""

Number = Any
"""A NumPy float, or an array with a value per bootstrap replicate."""

Sums = tuple[Number, ...]
"""A log-likelihood and its derivatives: value, d_a, d_b, d_aa, d_ab, d_bb. A plain tuple is quickest to make."""


def _z(a: Number, b: Number, x: Floats) -> Floats:
    return a[..., None] + b[..., None] * x


def _summed(value: Floats, d_z: Floats, d_zz: Floats, x: Floats, weights: Floats) -> Sums:
    """From each row's term and its first two derivatives in z, by the chain rule: dz/da = 1 and dz/db = x."""
    dot, weighted_x = np.vecdot, weights * x
    gradient = dot(d_z, weights), dot(d_z, weighted_x)
    return dot(value, weights), *gradient, dot(d_zz, weights), dot(d_zz, weighted_x), dot(d_zz, weighted_x * x)


def _failures(family: type[LocationScale], a: Number, b: Number, ends: Floats, weights: Floats) -> Sums:
    """log f(z) + log b."""
    x = ends[0]
    value, d_a, d_b, d_aa, d_ab, d_bb = _summed(*family.standard_log_density(_z(a, b, x)), x, weights)
    failures = weights.sum(axis=-1)
    return value + failures * np.log(b), d_a, d_b + failures / b, d_aa, d_ab, d_bb - failures / b**2


def _entries(family: type[LocationScale], a: Number, b: Number, ends: Floats, weights: Floats) -> Sums:
    """H(z), whose derivatives are the hazard h and h × (log h)′."""
    z = _z(a, b, ends[0])
    cumulative = family.standard_cumulative(z)
    hazard = family.standard_hazard(z, cumulative)
    return _summed(cumulative, hazard, hazard * family.standard_log_hazard_slope(z, hazard), ends[0], weights)


def _survivors(family: type[LocationScale], a: Number, b: Number, ends: Floats, weights: Floats) -> Sums:
    """−H(z)."""
    return tuple(-total for total in _entries(family, a, b, ends, weights))


def _intervals(family: type[LocationScale], a: Number, b: Number, ends: Floats, weights: Floats) -> Sums:
    """log P, where P = F(z₂) − F(z₁). Its derivatives are P′ / P and P″ / P − (P′ / P)²."""
    z_at_ends = [_z(a, b, x) for x in ends]
    cumulative_at_start, cumulative_at_end = map(family.standard_cumulative, z_at_ends)
    log_chance = np.log(-np.expm1(cumulative_at_start - cumulative_at_end)) - cumulative_at_start
    d_a = d_b = p_aa = p_ab = p_bb = 0.0  # the last three are P″ / P
    for sign, x, z in zip((-1, 1), ends, z_at_ends, strict=True):
        log_density, log_density_slope, _ = family.standard_log_density(z)
        p_z = sign * np.exp(log_density - log_chance)
        p_zz = p_z * log_density_slope
        d_a, d_b = d_a + p_z, d_b + p_z * x
        p_aa, p_ab, p_bb = p_aa + p_zz, p_ab + p_zz * x, p_bb + p_zz * x * x
    terms = log_chance, d_a, d_b, p_aa - d_a * d_a, p_ab - d_a * d_b, p_bb - d_b * d_b
    return tuple(np.vecdot(term, weights) for term in terms)


class _RowGroup(NamedTuple):
    """Rows that enter the likelihood alike."""

    sums: Callable[[type[LocationScale], Number, Number, Floats, Floats], Sums]
    rows: Ints
    ends: Floats
    """Log ages less the centre, as ends × rows: intervals have two ends, the others one."""
    counts: Floats

    def collapsed(self) -> _RowGroup:
        """At the means of bins so narrow that one step on the exact rows mends the difference."""
        if len(self.counts) <= _BINS:
            return self
        bins_per_end = round(_BINS ** (1 / len(self.ends)))
        oldest = self.ends.max(axis=1, keepdims=True)
        span = np.clip(oldest - self.ends.min(axis=1, keepdims=True), _NO_SPREAD, _BINNED_SPAN)
        bins_per_log_age = (bins_per_end - 1) / span
        totals = np.zeros((1 + len(self.ends), _BINS))  # of the count, and of count × each end
        for chunk in slices(len(self.counts), _ROWS_AT_ONCE):
            ends, count = self.ends[:, chunk], self.counts[chunk]
            bin_by_end = np.minimum((oldest - ends) * bins_per_log_age, bins_per_end - 1).astype(np.intp)
            labels = bin_by_end[0] * bins_per_end + bin_by_end[1] if len(ends) == 2 else bin_by_end[0]
            totals += [np.bincount(labels, weights, _BINS) for weights in (count, *(count * ends))]
        used = np.flatnonzero(totals[0])
        return _RowGroup(self.sums, used, totals[1:, used] / totals[0, used], totals[0, used])


class Peak(NamedTuple):
    theta: Floats
    curvature: Floats
    """Minus the Hessian in `theta`: the observed information."""
    log_likelihood: float


@dataclass(frozen=True)
class Newton:
    """A distribution and the rows that it is fitted to. `theta` is the distribution's own: (a, log b), or a alone."""

    family: type[LocationScale]
    free_shape: bool
    """False for the exponential, whose b is 1."""
    centre: float
    parts: tuple[_RowGroup, ...]

    @classmethod
    def of(
        cls,
        distribution: LocationScale | Exponential,
        age: Floats,
        failed: Flags,
        count: Floats,
        entry: Floats | None,
        age_upper: Floats | None,
    ) -> Newton:
        groups = []

        def add(sums: Callable[..., Sums], chosen: Flags, *ages_by_end: Floats) -> None:
            if len(rows := chosen.nonzero()[0]):
                ends = np.empty((len(ages_by_end), len(rows)))
                for chunk in slices(len(rows), _ROWS_AT_ONCE):
                    for end, ages in enumerate(ages_by_end):
                        ends[end, chunk] = log_or_floor(ages.take(rows[chunk])) - distribution.centre
                groups.append(_RowGroup(sums, rows, ends, count.take(rows)))

        if age_upper is None:
            add(_failures, failed, age)
        else:
            exact = np.isnan(age_upper)
            add(_failures, failed & exact, age)
            add(_intervals, failed & ~exact, age, age_upper)
        add(_survivors, ~failed, age)
        if entry is not None:
            add(_entries, entry > 0, entry)
        if isinstance(distribution, Exponential):
            return cls(Weibull, False, distribution.centre, tuple(groups))
        return cls(type(distribution), True, distribution.centre, tuple(groups))

    def peak(self) -> Peak | None:
        """The maximum, or None if it is not reached. Many rows are searched collapsed, and finished as they are."""
        many_rows = any(len(group.counts) > _BINS for group in self.parts)
        rough = replace(self, parts=tuple(group.collapsed() for group in self.parts)) if many_rows else self
        with np.errstate(all="ignore"):
            maximum = rough._climb(*rough._start())
            if maximum and many_rows:
                maximum = self._climb(*maximum[:2])
        if not maximum:
            return None
        a, b, (log_likelihood, _, _, d_aa, d_ab, d_bb) = maximum
        for group in rough.parts:
            if group.sums is _failures:  # from the density of log age to that of age
                log_likelihood -= group.counts @ (group.ends[0] + self.centre)
        size = 1 + self.free_shape
        curvature = np.array([[-d_aa, -d_ab * b], [-d_ab * b, -d_bb * b * b]])  # in log b, given that d_b is 0
        return Peak(np.array([a, np.log(b)])[:size], curvature[:size, :size], float(log_likelihood))

    def refits(self, theta: Floats, weights: Floats, tolerance: float) -> tuple[Floats, Flags]:
        """The maximum near `theta` for each row of `weights`, and whether it was reached.

        It is reached when a step promises to gain less than `tolerance`.
        """
        maxima, converged = np.empty((len(weights), 2)), np.zeros(len(weights), dtype=bool)
        for batch in slices(len(weights), _REFITS_AT_ONCE):
            running = np.arange(batch.start, batch.stop)
            weights_by_group = [weights[batch].take(group.rows, axis=1) for group in self.parts]
            # All replicates start at one point, so their first step evaluates the distribution only once.
            a, b = theta[:1], np.exp(theta[1:]) if self.free_shape else np.ones(1)
            for _ in range(_MOST_REFIT_PASSES):
                with np.errstate(all="ignore"):
                    sums = self._total(
                        group.sums(self.family, a, b, group.ends, group_weights)
                        for group, group_weights in zip(self.parts, weights_by_group, strict=True)
                    )
                    step_a, step_b, gain, concave = _step(sums)
                    done = concave & (gain < tolerance) & (abs(step_a) + abs(step_b) / b < _LAST_REFIT_STEP)
                    overshoot = np.maximum(abs(step_a) / _LONGEST_REFIT_STEP_IN_A, -_REFIT_SHRINK_GUARD * step_b / b)
                    stride = 1 / np.maximum(1, overshoot)
                    a, b = a + stride * step_a, b + stride * step_b
                    maxima[running], converged[running] = np.column_stack([a, np.log(b)]), done
                if not (going_on := concave & ~done).any():
                    break
                running, a, b = running[going_on], a[going_on], b[going_on]
                weights_by_group = [group_weights[going_on] for group_weights in weights_by_group]
        return maxima[:, : len(theta)], converged

    def at_edge(self, theta: Floats) -> bool:
        """Whether a search has run off towards a limit of the family, where rounding can fake a maximum.

        Truncated data may fit best where next to no unit lives to be seen, and inspections where age hardly matters.
        """
        if not self.free_shape:
            return False
        return bool(theta[1] < -_LARGEST_LOG_SIGMA or self.family.standard_cumulative(theta[0]) > LARGEST_EXPONENT)

    def _total(self, sums: Iterable[Sums]) -> Sums:
        """With a fixed shape, the derivatives in b are those of a peak at its value, so that no step moves it."""
        value, d_a, d_b, d_aa, d_ab, d_bb = map(sum, zip(*sums, strict=True))
        return (value, d_a, d_b, d_aa, d_ab, d_bb) if self.free_shape else (value, d_a, 0.0, d_aa, 0.0, -1.0)

    def _sums(self, a: Number, b: Number) -> Sums:
        return self._total(
            group.sums(self.family, a, b, group.ends[:, chunk], group.counts[chunk])
            for group in self.parts
            for chunk in slices(len(group.counts), _ROWS_AT_ONCE)
        )

    def _start(self) -> tuple[Number, Number]:
        """A Weibull as steep as the failures' spread suggests, matched in level and slope by the family's own line.

        Its shape is 1 / sd(x of the failures). Given that, its best cumulative hazard at any x₀ has a closed form:
        failures / Σ count × exp(shape × (x − x₀)), less the same sum over late entries.
        """
        failures = sum_of_x = sum_of_squares = exposure = np.float64(0)
        for group in self.parts:
            if group.sums in (_failures, _intervals):
                x, weighted_x = group.ends[-1], group.counts * group.ends[-1]
                failures = failures + group.counts.sum()
                sum_of_x, sum_of_squares = sum_of_x + weighted_x.sum(), sum_of_squares + weighted_x @ x
        mean = sum_of_x / failures
        variance = sum_of_squares / failures - mean**2
        shape_shows = self.free_shape and failures > _FEWEST_FOR_A_STARTING_SHAPE and variance > _NO_SPREAD
        shape = np.float64(variance**-0.5 if shape_shows else 1)
        x_0 = mean + _SCALE_ABOVE_MEAN / shape
        for group in self.parts:
            group_exposure = group.counts @ Weibull.standard_cumulative(shape * (group.ends[-1] - x_0))
            exposure += -group_exposure if group.sums is _entries else group_exposure
        cumulative: Number = failures / exposure
        z: Number = np.float64(self.family.standard_quantile(cumulative))
        b = shape * cumulative / self.family.standard_hazard(z, cumulative)
        return z - b * x_0, b

    def _climb(self, a: Number, b: Number) -> tuple[Number, Number, Sums] | None:
        """Newton's steps from (a, b), each shortened until it gains. None if they reach no maximum."""
        if not np.isfinite(a + b):
            return None
        sums, stride = self._sums(a, b), 1.0
        for _ in range(_MOST_PASSES):
            step_a, step_b, gain, concave = _step(sums)
            if not concave:
                step_a, step_b, gain, _ = _step(_made_concave(sums))
            elif abs(step_a) + abs(step_b) / b < _LAST_STEP:
                return a + step_a, b + step_b, (sums[0] + gain, *sums[1:])
            if not np.isfinite(gain):
                return None
            scale = stride / max(1, -_SHRINK_GUARD * step_b / b)
            ahead = a + scale * step_a, b + scale * step_b
            sums_ahead = self._sums(*ahead)
            if sums_ahead[0] >= sums[0] - _ROUNDING * abs(sums[0]):
                (a, b), sums, stride = ahead, sums_ahead, 1.0
            else:
                stride /= _BACKTRACK
        return None


def _step(sums: Sums) -> tuple[Number, Number, Number, Number]:
    """Newton's step in a and in b, what it promises to gain, and whether the surface is concave, as that assumes.

    The step is −Hessian⁻¹ × gradient, and the gain is step · gradient / 2.
    """
    _, d_a, d_b, d_aa, d_ab, d_bb = sums
    determinant = d_aa * d_bb - d_ab * d_ab
    step_a, step_b = (d_ab * d_b - d_bb * d_a) / determinant, (d_ab * d_a - d_aa * d_b) / determinant
    return step_a, step_b, (step_a * d_a + step_b * d_b) / 2, (d_aa < 0) & (determinant > 0)


def _made_concave(sums: Sums) -> Sums:
    """With the upward bend turned over, so that the step points uphill."""
    value, d_a, d_b, d_aa, d_ab, d_bb = sums
    twice_larger_eigenvalue = d_aa + d_bb + np.hypot(d_aa - d_bb, 2 * d_ab)
    return value, d_a, d_b, d_aa - twice_larger_eigenvalue, d_ab, d_bb - twice_larger_eigenvalue
