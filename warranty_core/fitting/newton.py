"""Newton's method with analytic derivatives, for a plain log-location-scale fit.

With z = a + b (log age − centre), the log-likelihood of censored data is concave in (a, b), so a few steps reach its
maximum. Left truncation can break that. Whatever does not converge here is left to the general search, which also
says when there is no maximum.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from warranty_core.arrays import Flags, Floats, Ints, log_or_floor, slices
from warranty_core.distributions import Exponential, LocationScale, Weibull

_ROWS_AT_ONCE = 10_000  # so that the working arrays stay in the cache
_REFITS_AT_ONCE = 500
_CELLS = 4096
_CELLS_SPAN = 20.0  # of log age; rows younger still share a cell
_LAST_STEP = 1e-5  # one so short needs no check: it leaves an error of about its square
_LAST_REFIT_STEP = 0.1
_MOST_PASSES = 50
_MOST_REFIT_PASSES = 12
_LARGEST_LOG_SIGMA = 5.0
_LARGEST_HAZARD = 700.0  # cumulative, at the centre; the chance of surviving more is too small for a float

Number = Any
"""A NumPy float, or an array with a value per bootstrap replicate."""

Sums = tuple[Number, ...]
"""A log-likelihood, its derivatives in a and b, and its second derivatives in (a, a), (a, b) and (b, b)."""

Family = type[LocationScale]


def _z(a: Number, b: Number, x: Floats) -> Floats:
    return a[..., None] + b[..., None] * x


def _summed(value: Floats, slope: Floats, bend: Floats, x: Floats, weights: Floats) -> Sums:
    """From each row's term and its first two derivatives in z."""
    dot, by_x = np.vecdot, weights * x
    gradient = dot(slope, weights), dot(slope, by_x)
    return dot(value, weights), *gradient, dot(bend, weights), dot(bend, by_x), dot(bend, by_x * x)


def _failures(family: Family, a: Number, b: Number, ends: Floats, weights: Floats) -> Sums:
    """With the density of log age."""
    value, d_a, d_b, aa, ab, bb = _summed(*family.standard_log_density(_z(a, b, ends[0])), ends[0], weights)
    failures = weights.sum(axis=-1)
    return value + failures * np.log(b), d_a, d_b + failures / b, aa, ab, bb - failures / b**2


def _entries(family: Family, a: Number, b: Number, ends: Floats, weights: Floats) -> Sums:
    z = _z(a, b, ends[0])
    cumulative = family.standard_cumulative(z)
    hazard = family.standard_hazard(z, cumulative)
    return _summed(cumulative, hazard, hazard * family.standard_log_hazard_slope(z, hazard), ends[0], weights)


def _survivors(family: Family, a: Number, b: Number, ends: Floats, weights: Floats) -> Sums:
    return tuple(-own for own in _entries(family, a, b, ends, weights))


def _intervals(family: Family, a: Number, b: Number, ends: Floats, weights: Floats) -> Sums:
    z = [_z(a, b, x) for x in ends]
    lower, upper = map(family.standard_cumulative, z)
    log_chance = np.log(-np.expm1(lower - upper)) - lower
    d_a = d_b = aa = ab = bb = 0.0
    for sign, x, own in zip((-1, 1), ends, z, strict=True):
        log_density, slope, _ = family.standard_log_density(own)
        pull = sign * np.exp(log_density - log_chance)
        bend = pull * slope
        d_a, d_b, aa, ab, bb = d_a + pull, d_b + pull * x, aa + bend, ab + bend * x, bb + bend * x * x
    terms = log_chance, d_a, d_b, aa - d_a * d_a, ab - d_a * d_b, bb - d_b * d_b
    return tuple(np.vecdot(term, weights) for term in terms)


class _Part(NamedTuple):
    """Rows that enter the likelihood alike."""

    sums: Callable[[Family, Number, Number, Floats, Floats], Sums]
    rows: Ints
    ends: Floats
    """Log ages less the centre, as ends × rows: intervals have two ends, the others one."""
    counts: Floats

    def collapsed(self) -> _Part:
        """At the means of bins so narrow that one step on the exact rows mends the difference."""
        if len(self.counts) <= _CELLS:
            return self
        bins = round(_CELLS ** (1 / len(self.ends)))
        tops = self.ends.max(axis=1, keepdims=True)
        scales = (bins - 1) / np.clip(tops - self.ends.min(axis=1, keepdims=True), 1e-9, _CELLS_SPAN)
        totals = np.zeros((1 + len(self.ends), _CELLS))
        for chunk in slices(len(self.counts), _ROWS_AT_ONCE):
            ends, count = self.ends[:, chunk], self.counts[chunk]
            first, *second = np.minimum((tops - ends) * scales, bins - 1).astype(np.intp)
            labels = first * bins + second[0] if second else first
            totals += [np.bincount(labels, weights, _CELLS) for weights in (count, *(count * ends))]
        used = np.flatnonzero(totals[0])
        return _Part(self.sums, used, totals[1:, used] / totals[0, used], totals[0, used])


class Peak(NamedTuple):
    theta: Floats
    curvature: Floats
    log_likelihood: float


@dataclass(frozen=True)
class Newton:
    """A distribution and the rows that it is fitted to. `theta` is the distribution's own: (a, log b), or a alone."""

    family: Family
    free_shape: bool
    centre: float
    parts: tuple[_Part, ...]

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
        parts = []

        def add(sums: Callable[..., Sums], chosen: Flags, *ages: Floats) -> None:
            if len(rows := chosen.nonzero()[0]):
                ends = np.empty((len(ages), len(rows)))
                for chunk in slices(len(rows), _ROWS_AT_ONCE):
                    for end, own in enumerate(ages):
                        ends[end, chunk] = log_or_floor(own.take(rows[chunk])) - distribution.centre
                parts.append(_Part(sums, rows, ends, count.take(rows)))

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
            return cls(Weibull, False, distribution.centre, tuple(parts))
        return cls(type(distribution), True, distribution.centre, tuple(parts))

    def peak(self) -> Peak | None:
        """The maximum, or None if it is not reached. Many rows are searched collapsed, and finished as they are."""
        many = any(len(part.counts) > _CELLS for part in self.parts)
        rough = replace(self, parts=tuple(part.collapsed() for part in self.parts)) if many else self
        with np.errstate(all="ignore"):
            found = rough._climb(*rough._start())
            if found and many:
                found = self._climb(*found[:2])
        if not found:
            return None
        a, b, (value, _, _, aa, ab, bb) = found
        for part in rough.parts:
            if part.sums is _failures:  # from the density of log age to that of age
                value -= part.counts @ (part.ends[0] + self.centre)
        size = 1 + self.free_shape
        curvature = np.array([[-aa, -ab * b], [-ab * b, -bb * b * b]])
        return Peak(np.array([a, np.log(b)])[:size], curvature[:size, :size], float(value))

    def refits(self, theta: Floats, weights: Floats, tolerance: float) -> tuple[Floats, Flags]:
        """The maximum near `theta` for each row of `weights`, and whether it was reached.

        It is reached when a step promises to gain less than `tolerance`.
        """
        found, converged = np.empty((len(weights), 2)), np.zeros(len(weights), dtype=bool)
        for batch in slices(len(weights), _REFITS_AT_ONCE):
            running = np.arange(batch.start, batch.stop)
            own = [weights[batch].take(part.rows, axis=1) for part in self.parts]
            # All replicates start at one point, so their first step evaluates the distribution only once.
            a, b = theta[:1], np.exp(theta[1:]) if self.free_shape else np.ones(1)
            for _ in range(_MOST_REFIT_PASSES):
                with np.errstate(all="ignore"):
                    sums = self._total(
                        part.sums(self.family, a, b, part.ends, on_part)
                        for part, on_part in zip(self.parts, own, strict=True)
                    )
                    step_a, step_b, gain, concave = _step(sums)
                    done = concave & (gain < tolerance) & (abs(step_a) + abs(step_b) / b < _LAST_REFIT_STEP)
                    stride = 1 / np.maximum(1, np.maximum(abs(step_a) / 2, -2 * step_b / b))
                    a, b = a + stride * step_a, b + stride * step_b
                    found[running], converged[running] = np.column_stack([a, np.log(b)]), done
                if not (go := concave & ~done).any():
                    break
                running, a, b, own = running[go], a[go], b[go], [on_part[go] for on_part in own]
        return found[:, : len(theta)], converged

    def at_edge(self, theta: Floats) -> bool:
        """Whether a search has run off towards a limit of the family, where rounding can fake a maximum.

        Truncated data may fit best where next to no unit lives to be seen, and inspections where age hardly matters.
        """
        if not self.free_shape:
            return False
        return bool(theta[1] < -_LARGEST_LOG_SIGMA or self.family.standard_cumulative(theta[0]) > _LARGEST_HAZARD)

    def _total(self, sums: Iterable[Sums]) -> Sums:
        value, d_a, d_b, aa, ab, bb = map(sum, zip(*sums, strict=True))
        return (value, d_a, d_b, aa, ab, bb) if self.free_shape else (value, d_a, 0.0, aa, 0.0, -1.0)

    def _sums(self, a: Number, b: Number) -> Sums:
        return self._total(
            part.sums(self.family, a, b, part.ends[:, chunk], part.counts[chunk])
            for part in self.parts
            for chunk in slices(len(part.counts), _ROWS_AT_ONCE)
        )

    def _start(self) -> tuple[Number, Number]:
        """A Weibull as steep as the failures' spread suggests, matched in level and slope by the family's own line."""
        failures = first = second = exposure = np.float64(0)
        for part in self.parts:
            if part.sums in (_failures, _intervals):
                x, by_x = part.ends[-1], part.counts * part.ends[-1]
                failures, first, second = failures + part.counts.sum(), first + by_x.sum(), second + by_x @ x
        mean = first / failures
        variance = second / failures - mean**2
        shape = np.float64(variance**-0.5 if self.free_shape and failures > 3 and variance > 1e-9 else 1)
        middle = mean + 0.5 / shape
        for part in self.parts:
            own = part.counts @ Weibull.standard_cumulative(shape * (part.ends[-1] - middle))
            exposure += -own if part.sums is _entries else own
        cumulative: Number = failures / exposure
        z: Number = np.float64(self.family.standard_quantile(cumulative))
        b = shape * cumulative / self.family.standard_hazard(z, cumulative)
        return z - b * middle, b

    def _climb(self, a: Number, b: Number) -> tuple[Number, Number, Sums] | None:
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
            scale = stride / max(1, -1.5 * step_b / b)  # b stays positive
            ahead = a + scale * step_a, b + scale * step_b
            new = self._sums(*ahead)
            if new[0] >= sums[0] - 1e-13 * abs(sums[0]):
                (a, b), sums, stride = ahead, new, 1.0
            else:
                stride /= 4
        return None


def _step(sums: Sums) -> tuple[Number, Number, Number, Number]:
    """Newton's step in a and in b, what it promises to gain, and whether the surface is concave, as that assumes."""
    _, d_a, d_b, aa, ab, bb = sums
    determinant = aa * bb - ab * ab
    step_a, step_b = (ab * d_b - bb * d_a) / determinant, (ab * d_a - aa * d_b) / determinant
    return step_a, step_b, (step_a * d_a + step_b * d_b) / 2, (aa < 0) & (determinant > 0)


def _made_concave(sums: Sums) -> Sums:
    """With the upward bend turned over, so that the step points uphill."""
    value, d_a, d_b, aa, ab, bb = sums
    shift = aa + bb + np.hypot(aa - bb, 2 * ab)  # twice the larger eigenvalue
    return value, d_a, d_b, aa - shift, ab, bb - shift
