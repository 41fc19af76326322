"""Reliability metrics over age and usage, at given parameters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from warranty_core.arrays import Floats, Ints, divide, log_or_floor
from warranty_core.models.two_dimensional.law import Law, Modes
from warranty_core.models.two_dimensional.quadrature import Quadrature

_FAR = 60.0  # in log age from the middle of the data; as good as never
_MOST_PANELS = 150
_NEGLIGIBLE = 1e-4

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
        """Per unit of age and of usage."""

        def at(ages: Floats, usage: float) -> Floats:
            return divide(divide(self._in_log_age(_log(ages), _at_usage(_log(usage))), ages), np.array(usage))

        return self._pointwise(at, age, usage)

    def cdf(self, age: ArrayLike, usage: ArrayLike) -> Floats:
        """The chance of a failure within both this age and this usage."""
        return np.clip(self._pointwise(lambda ages, level: self._up_to(ages, level, _within), age, usage), 0, 1)

    def reliability(self, age: ArrayLike, usage: ArrayLike) -> Floats:
        return 1 - self.cdf(age, usage)

    def age_importance(self, age: ArrayLike, usage: ArrayLike) -> Floats:
        """Birnbaum's measure: the derivative of `cdf` by age."""

        def at(ages: Floats, usage: float) -> Floats:
            return divide(self._in_log_age(_log(ages), _within(_log(usage))), ages)

        return self._pointwise(at, age, usage)

    def usage_importance(self, age: ArrayLike, usage: ArrayLike) -> Floats:
        """The derivative of `cdf` by usage."""

        def at(ages: Floats, usage: float) -> Floats:
            return divide(np.maximum(self._up_to(ages, usage, _at_usage), 0), np.array(usage))

        return self._pointwise(at, age, usage)

    def mean_age(self) -> Floats:
        """Infinite if some units never fail, or if the tail is too heavy for a mean."""
        return self._shaped(self._mean(self._means.age))

    def mean_usage(self) -> Floats:
        return self._shaped(self._mean(self._means.usage))

    def mean_rate(self) -> Floats:
        """The usage per unit of age of all failures together."""
        return self._shaped(self._means.usage.sum(axis=1) / self._means.age.sum(axis=1))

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
            within = _within(log_age[:, None] + log_rate[draws])
            values = Surface(self.modes, self._draws[draws])._in_log_age(quadrature.nodes, within)
            return np.cbrt(quadrature.integral(values)(log_age[:, None])[:, 0]) - np.cbrt(fraction)

        from scipy.optimize import elementwise  # late: it would add a tenth to every command's start

        low, draws = np.minimum(earliest, self._centre + _FAR) - 0.01, (np.arange(len(earliest)),)
        bracket = elementwise.bracket_root(shortfall, low, low + 0.5, xmin=low, args=draws, maxiter=7).bracket
        root = elementwise.find_root(shortfall, bracket, args=draws, tolerances={"xatol": 1e-7})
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

    def _pointwise(self, at: Callable[[Floats, float], Floats], first: ArrayLike, usage: ArrayLike) -> Floats:
        """Points with the same usage share one integral."""
        first, usage = np.broadcast_arrays(np.asarray(first, float), np.asarray(usage, float))
        if not ((first >= 0) & (usage >= 0)).all():
            raise ValueError("ages and usages must be numbers of at least 0")
        values = np.empty((len(self._draws), *first.shape))
        for level in np.unique(usage):
            values[:, usage == level] = at(first[usage == level], level)
        return self._shaped(values)

    def _in_log_age(self, log_age: Floats, factor: _UsageFactor) -> Floats:
        """The density of failure in log age, with each mode's part scaled by its factor."""
        log_age, modes = np.atleast_1d(log_age), list(self.modes.split(self._draws))
        log_age = np.clip(log_age, self._centre - 2 * _FAR, self._centre + _FAR)
        ages = [law.age.terms(own[:, : law.age_size], log_age, len(log_age)) for law, own in modes]
        total = sum(own.cumulative for own in ages)
        parts = [np.exp(age.log_hazard - total) * factor(*mode, log_age) for age, mode in zip(ages, modes, strict=True)]
        return np.sum(parts, axis=0)

    def _up_to(self, ages: Floats, usage: float, factor: Callable[[Floats], _UsageFactor]) -> Floats:
        log_ages = _log(ages)
        low = min(log_ages[ages > 0].min(initial=np.inf), *self.modes.landmarks(self._typical, _log(usage)))
        quadrature = self._quadrature(low, log_ages.max())
        return quadrature.integral(self._in_log_age(quadrature.nodes, factor(_log(usage))))(log_ages)

    def _quadrature(self, low: float, top: float) -> Quadrature:
        last = self._centre + 10
        low = float(np.clip(low, self._centre - 15, last)) - 2
        even_to = min(top, self._oldest, last) + 1
        width = max(self.modes.resolution(self._typical), (even_to - low) / _MOST_PANELS)
        return Quadrature.over(low, even_to, top, width)

    @cached_property
    def _oldest(self) -> float:
        return float(np.median(self._log_age_at(5.0)))

    def _log_age_at(self, hazard: float) -> Floats:
        """Draws × 1: where the cumulative hazard of failure at any usage reaches this."""
        return self._solve(lambda log_age: self.modes.age_hazards(self._draws, log_age).sum(axis=0), np.array([hazard]))

    def _solve(self, rising: Callable[[Floats], Floats], targets: Floats) -> Floats:
        """Draws × targets: the log ages, by bisection and interpolation; infinite where a target is never reached."""
        log_age, step = np.full((len(self._draws), len(targets)), self._centre), _FAR
        reached = rising(log_age + _FAR) >= targets
        for _ in range(16):
            log_age += np.where(rising(log_age) < targets, step / 2, -step / 2)
            step /= 2
        below, above = rising(log_age - step), rising(log_age + step)
        return np.where(reached, log_age + step * (2 * divide(targets - below, above - below, 0.5) - 1), np.inf)

    @cached_property
    def _means(self) -> AgeAndUsage:
        """Draws × nodes: each node's part of the two means, by the trapezoid rule on a stretched log age."""
        middle = min(float(np.median(self._log_age_at(0.7))), self._centre + 3)
        scale = 2 * self.modes.resolution(self._typical)
        stretched, step = np.linspace(np.arcsinh(-_FAR / 3 / scale), np.arcsinh(_FAR / 1.1 / scale), 160, retstep=True)
        log_age, weights = middle + scale * np.sinh(stretched), step * scale * np.cosh(stretched)
        by_age = self._in_log_age(log_age, lambda law, theta, log_age: np.exp(log_age))
        by_usage = self._in_log_age(log_age, lambda law, theta, log_age: law.mean_usage(theta, log_age))
        return AgeAndUsage(by_age * weights, by_usage * weights)

    def _mean(self, parts: Floats) -> Floats:
        never = np.exp(-self.modes.age_hazards(self._draws, np.array([self._centre + _FAR])).sum(axis=0)[:, 0])
        total = parts.sum(axis=1)
        return np.where((never < 1e-9) & (parts[:, -1] < _NEGLIGIBLE * total), total, np.inf)


def _log(values: ArrayLike) -> Floats:
    """Finite at zero and at infinity, and beyond every distribution's mass at both."""
    return np.clip(log_or_floor(np.asarray(values, float)), -500, 500)


def _fractions(fraction: ArrayLike) -> Floats:
    fractions = np.asarray(fraction, float)
    if not ((fractions > 0) & (fractions < 1)).all():
        raise ValueError("the fraction failing must lie between 0 and 1: B10 is 0.1")
    return fractions


def _within(log_usage: Floats) -> _UsageFactor:
    return lambda law, theta, log_age: -np.expm1(-law.usage_hazard(theta, log_age, log_usage).value)


def _at_usage(log_usage: Floats) -> _UsageFactor:
    return lambda law, theta, log_age: np.exp(law.usage_log_density(theta, log_age, log_usage).value)
