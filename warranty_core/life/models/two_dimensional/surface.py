"""Reliability metrics over age and usage, at given parameters. Equation numbers are the age × rate paper's.

Every metric is an integral over log age of Σ h_m(t) exp(−H(t)) × a factor in usage, which each law has in closed form.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from warranty_core.arrays import Floats, Ints, divide, log_or_floor
from warranty_core.life.models.two_dimensional.law import Law, Modes
from warranty_core.life.models.two_dimensional.quadrature import Quadrature

_FAR = 60.0
"""In log age from the middle of the data: 1e26 times its ages, which is as good as never."""
_EVEN_BELOW, _EVEN_ABOVE = 15, 10
"""The furthest in log age from the middle of the data that a metric can ask for even panels."""
_MOST_PANELS = 150
"""Of the even ones. It bounds the memory, at a cost in accuracy where rates hardly vary."""
_NEARLY_ALL_FAILED, _HALF_FAILED = 5.0, 0.7
"""Cumulative hazards, at which 99.3% and 50% have failed."""
_BISECTIONS = 16
"""They narrow 2 × `_FAR` to 0.002 in log age, over which a straight line finishes the search."""
_MEAN_NODES = 160
"""Of the trapezoid rule for the means, which converges fast on a smooth integrand that fades at both ends."""
_NEGLIGIBLE_TAIL = 1e-4
"""If the last of those nodes holds more of a mean than this, the mean is taken not to exist."""
_NEGLIGIBLE_SURVIVORS = 1e-9
"""Likewise if a larger share of the units never fails."""
_LARGEST_LOG = 500
"""Stands in for the log of infinity: beyond every distribution's mass, and short of overflow in exp."""

_UsageFactor = Callable[[Law, Floats, Floats], Floats]
"""(law, its parameters, log ages) → what to multiply the mode's density in age by."""


class AgeAndUsage(NamedTuple):
    age: Floats
    usage: Floats


@dataclass(frozen=True)
class Surface:
    """The distribution of a unit's first failure, whether or not a warranty covers it.

    Ages and usages broadcast against each other, and may be infinite. If `theta` is draws × parameters, every result
    has a leading axis of draws.
    """

    modes: Modes
    theta: Floats

    def density(self, age: ArrayLike, usage: ArrayLike) -> Floats:
        """f(t, u), per unit of age and of usage: equation (5)."""

        def at(ages: Floats, usage: float) -> Floats:
            in_logs = self._in_log_age(_log(ages), _at_usage(_log(usage)))
            return divide(divide(in_logs, ages), np.array(usage))

        return self._pointwise(at, age, usage)

    def cdf(self, age: ArrayLike, usage: ArrayLike) -> Floats:
        """F(t, u) = Σ ∫₀ᵗ h_m exp(−H) W_m(u | s) ds, the chance of a failure within both t and u: equation (9)."""

        def at(ages: Floats, usage: float) -> Floats:
            return self._up_to(ages, usage, _within)

        return np.clip(self._pointwise(at, age, usage), 0, 1)

    def reliability(self, age: ArrayLike, usage: ArrayLike) -> Floats:
        """1 − F(t, u): equation (10)."""
        return 1 - self.cdf(age, usage)

    def age_importance(self, age: ArrayLike, usage: ArrayLike) -> Floats:
        """Birnbaum's measure ∂F/∂t. Equation (16) prints the derivative of f, where that of F is meant."""

        def at(ages: Floats, usage: float) -> Floats:
            return divide(self._in_log_age(_log(ages), _within(_log(usage))), ages)

        return self._pointwise(at, age, usage)

    def usage_importance(self, age: ArrayLike, usage: ArrayLike) -> Floats:
        """∂F/∂u = Σ ∫₀ᵗ h_m exp(−H) g_m(u | s) ds."""

        def at(ages: Floats, usage: float) -> Floats:
            return divide(np.maximum(self._up_to(ages, usage, _at_usage), 0), np.array(usage))

        return self._pointwise(at, age, usage)

    def mean_age(self) -> Floats:
        """E[T]: equation (14). Infinite if some units never fail, or if the tail is too heavy for a mean."""
        return self._shaped(self._mean(self._mean_parts.age))

    def mean_usage(self) -> Floats:
        """E[U]: equation (13). Likewise."""
        return self._shaped(self._mean(self._mean_parts.usage))

    def mean_rate(self) -> Floats:
        """E[U] / E[T]: the usage per unit of age of all failures together."""
        return self._shaped(self._mean_parts.usage.sum(axis=1) / self._mean_parts.age.sum(axis=1))

    def bx_age(self, fraction: ArrayLike, usage: ArrayLike) -> Floats:
        """The BX curve: the age at which `cdf` reaches `fraction` within this usage; infinite if it never does."""
        earliest = self._log_age_at(-np.log1p(-_fractions(fraction).min())).min()

        def at(fractions: Floats, usage: float) -> Floats:
            quadrature = self._quadrature(min(earliest, *self.modes.landmarks(self._typical, _log(usage))), np.inf)
            values = self._in_log_age(quadrature.nodes, _within(_log(usage)))
            return np.exp(self._solve(quadrature.integral(values), fractions))

        return self._pointwise(at, fraction, usage)

    def bx_point(self, fraction: float) -> AgeAndUsage:
        """Where the BX curve crosses the line usage = `mean_rate` × age."""
        log_rate = np.log(self.mean_rate()).reshape(-1, 1)
        # The point cannot come before that fraction has failed at any usage.
        earliest = self._log_age_at(float(-np.log1p(-_fractions(fraction))))[:, 0]
        quadrature = self._quadrature(earliest.min(), np.inf)

        def shortfall(log_age: Floats, draws: Ints) -> Floats:
            """In cube roots, which straighten the foot of F for the root finder."""
            within = _within(log_age[:, None] + log_rate[draws])
            values = Surface(self.modes, self._draws[draws])._in_log_age(quadrature.nodes, within)
            failing = quadrature.integral(values)(log_age[:, None])[:, 0]
            return np.cbrt(failing) - np.cbrt(fraction)

        from scipy.optimize import elementwise  # late: it would add a tenth to every command's start

        low = np.minimum(earliest, self._centre + _FAR) - 0.01  # just under, since `earliest` is itself approximate
        all_draws = (np.arange(len(earliest)),)
        # The bracket doubles each time, so seven times take it past `_FAR`.
        bracket = elementwise.bracket_root(shortfall, low, low + 0.5, xmin=low, args=all_draws, maxiter=7).bracket
        root = elementwise.find_root(shortfall, bracket, args=all_draws, tolerances={"xatol": 1e-7})
        log_age = np.where(root.success, root.x, np.inf)
        return AgeAndUsage(self._shaped(np.exp(log_age)), self._shaped(np.exp(log_age + log_rate[:, 0])))

    @property
    def _draws(self) -> Floats:
        return np.atleast_2d(self.theta)

    @property
    def _typical(self) -> Floats:
        return self._draws[0]

    @property
    def _centre(self) -> float:
        return float(np.mean([law.age.centre for law in self.modes.laws]))

    def _shaped(self, values: Floats) -> Floats:
        return values if self.theta.ndim > 1 else values[0]

    def _pointwise(self, at: Callable[[Floats, float], Floats], points: ArrayLike, usage: ArrayLike) -> Floats:
        """`points` are ages or fractions. `at` is given all that have one usage, so that they share one integral."""
        points, usage = np.broadcast_arrays(np.asarray(points, float), np.asarray(usage, float))
        if not ((points >= 0) & (usage >= 0)).all():
            raise ValueError("ages and usages must be numbers of at least 0")
        values = np.empty((len(self._draws), *points.shape))
        for one_usage in np.unique(usage):
            values[:, usage == one_usage] = at(points[usage == one_usage], one_usage)
        return self._shaped(values)

    def _in_log_age(self, log_age: Floats, factor: _UsageFactor) -> Floats:
        """Σ t h_m(t) exp(−H(t)) × factor_m: the density of failure in log age, with each mode's part scaled."""
        log_age = np.clip(np.atleast_1d(log_age), self._centre - 2 * _FAR, self._centre + _FAR)
        laws = list(self.modes.split(self._draws))
        in_age = [law.age_terms(theta, log_age) for law, theta in laws]
        total_hazard = sum(mode.cumulative for mode in in_age)
        parts = [
            np.exp(mode.log_hazard - total_hazard) * factor(law, theta, log_age)
            for mode, (law, theta) in zip(in_age, laws, strict=True)
        ]
        return np.sum(parts, axis=0)

    def _up_to(self, ages: Floats, usage: float, factor_at: Callable[[Floats], _UsageFactor]) -> Floats:
        """The integral of `_in_log_age` from age zero to each age."""
        log_ages = _log(ages)
        low = min(log_ages[ages > 0].min(initial=np.inf), *self.modes.landmarks(self._typical, _log(usage)))
        quadrature = self._quadrature(low, log_ages.max())
        values = self._in_log_age(quadrature.nodes, factor_at(_log(usage)))
        return quadrature.integral(values)(log_ages)

    def _quadrature(self, low: float, top: float) -> Quadrature:
        """Up to the log age `top`. Its even panels run from a little under `low` until nearly all have failed."""
        latest = self._centre + _EVEN_ABOVE
        even_from = float(np.clip(low, self._centre - _EVEN_BELOW, latest)) - 2
        even_to = min(top, self._nearly_all_failed_at, latest) + 1
        width = max(self.modes.resolution(self._typical), (even_to - even_from) / _MOST_PANELS)
        return Quadrature.over(even_from, even_to, top, width)

    @cached_property
    def _nearly_all_failed_at(self) -> float:
        return float(np.median(self._log_age_at(_NEARLY_ALL_FAILED)))

    def _log_age_at(self, hazard: float) -> Floats:
        """Draws × 1: where the cumulative hazard of failure at any usage reaches this."""
        return self._solve(self._total_hazard, np.array([hazard]))

    def _total_hazard(self, log_age: Floats) -> Floats:
        return self.modes.age_hazards(self._draws, log_age).sum(axis=0)

    def _solve(self, rising: Callable[[Floats], Floats], targets: Floats) -> Floats:
        """Draws × targets: the log ages, by bisection and interpolation; infinite where a target is never reached."""
        log_age, half_width = np.full((len(self._draws), len(targets)), self._centre), _FAR
        reached = rising(log_age + _FAR) >= targets
        for _ in range(_BISECTIONS):
            log_age += np.where(rising(log_age) < targets, half_width / 2, -half_width / 2)
            half_width /= 2
        below, above = rising(log_age - half_width), rising(log_age + half_width)
        share_of_bracket = divide(targets - below, above - below, 0.5)
        return np.where(reached, log_age + half_width * (2 * share_of_bracket - 1), np.inf)

    @cached_property
    def _mean_parts(self) -> AgeAndUsage:
        """Draws × nodes: each node's part of the two means, by the trapezoid rule in v.

        Log age is median + scale × sinh(v), so the nodes are close near the median and far apart in the tails. They
        reach further up than down, because a mean weights old ages most.
        """
        median = min(float(np.median(self._log_age_at(_HALF_FAILED))), self._centre + 3)  # it may never be reached
        scale = 2 * self.modes.resolution(self._typical)
        lowest, highest = np.arcsinh(-_FAR / 3 / scale), np.arcsinh(_FAR / 1.1 / scale)
        v, step = np.linspace(lowest, highest, _MEAN_NODES, retstep=True)
        log_age, weights = median + scale * np.sinh(v), step * scale * np.cosh(v)
        of_age = self._in_log_age(log_age, lambda law, theta, log_age: np.exp(log_age))
        of_usage = self._in_log_age(log_age, lambda law, theta, log_age: law.mean_usage(theta, log_age))
        return AgeAndUsage(of_age * weights, of_usage * weights)

    def _mean(self, parts: Floats) -> Floats:
        never_failing = np.exp(-self._total_hazard(np.array([self._centre + _FAR]))[:, 0])
        total = parts.sum(axis=1)
        exists = (never_failing < _NEGLIGIBLE_SURVIVORS) & (parts[:, -1] < _NEGLIGIBLE_TAIL * total)
        return np.where(exists, total, np.inf)


def _log(values: ArrayLike) -> Floats:
    """Finite at zero and at infinity."""
    return np.clip(log_or_floor(np.asarray(values, float)), -_LARGEST_LOG, _LARGEST_LOG)


def _fractions(fraction: ArrayLike) -> Floats:
    fractions = np.asarray(fraction, float)
    if not ((fractions > 0) & (fractions < 1)).all():
        raise ValueError("the fraction failing must lie between 0 and 1: B10 is 0.1")
    return fractions


def _within(log_usage: Floats) -> _UsageFactor:
    """W(u | t)."""
    return lambda law, theta, log_age: -np.expm1(-law.usage_hazard(theta, log_age, log_usage).value)


def _at_usage(log_usage: Floats) -> _UsageFactor:
    """u g(u | t)."""
    return lambda law, theta, log_age: np.exp(law.usage_log_density(theta, log_age, log_usage).value)
