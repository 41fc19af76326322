"""The likelihood of one failure mode: exact, right- and interval-censored and left-truncated rows."""

from dataclasses import replace

import numpy as np

from warranty_core.arrays import LARGEST_EXPONENT, TINY, Floats, Ints, log_or_floor
from warranty_core.errors import NoFiniteMaximumError
from warranty_core.fleet import Fleet
from warranty_core.fleet.binning import combine, cut_within, log_scale
from warranty_core.life.distributions import Distribution, Exponential, LocationScale
from warranty_core.life.fitting.newton import Newton
from warranty_core.life.fitting.observations import Pullback

_BINS = 64
"""Per kind of row. A refit's cost grows with it, and binning's bias mostly cancels (see `Refitter`), so few will do."""
_FIRST_GUESS_HAZARDS = (1e-12, 2.0)
"""Limits on the cumulative hazard that a search starts from: positive, and short of where nearly all have failed."""


class LifeLikelihood:
    """With hazard h and cumulative hazard H, a row's log-likelihood is (Meeker and Escobar, 1998)

        log h(t) − H(t)                       for a failure at the age t,
        −H(t) + log(1 − exp(H(t) − H(u)))     for a failure between t and u,
        −H(t)                                 for a unit that worked at t,

    plus H(e) if it was watched only from the age e. Rows that failed in another mode count as working until then.

    Where claims recur, a claim has no time at risk (see `Fleet.recurrent`): it gives log h(t), or log(H(u) − H(t)),
    and in another mode nothing.
    """

    def __init__(self, distribution: Distribution, rows: Fleet, mode: int) -> None:
        in_mode, interval = rows.mode == mode, ~np.isnan(rows.age_upper)
        self._distribution, self._rows, self._in_mode = distribution, rows, in_mode
        self._exact = np.flatnonzero(in_mode & ~interval)
        self._interval = np.flatnonzero(in_mode & interval)
        self._truncated = np.flatnonzero(rows.entry > 0)
        self._order = np.concatenate([self._exact, self._interval, np.flatnonzero(~in_mode)])
        self._restore = np.argsort(self._order, kind="stable")
        self._at_risk = ~rows.failed[self._order]
        # One call of the distribution serves all: each row's t in `_order`, then every u, then every e.
        self._log_ages = log_or_floor(
            np.concatenate([self._ages()[self._order], rows.age_upper[self._interval], rows.entry[self._truncated]])
        )

    def _ages(self) -> Floats:
        """Each row's t. Another mode's failure in an interval censors this one at the interval's middle."""
        return np.where(self._in_mode, self._rows.age, self._rows.exit_age)

    def newton(self) -> Newton | None:
        """The same likelihood with second derivatives, for the families that have them."""
        if self._rows.recurrent or not isinstance(self._distribution, LocationScale | Exponential):
            return None
        rows = self._rows
        return Newton.of(self._distribution, self._ages(), self._in_mode, rows.count, rows.entry, rows.age_upper)

    def __call__(self, theta: Floats) -> tuple[Floats, Pullback]:
        rows, exact, intervals = len(self._order), len(self._exact), len(self._interval)
        interval_starts, interval_ends = slice(exact, exact + intervals), slice(rows, rows + intervals)
        entries = slice(rows + intervals, None)
        hazards = self._distribution.terms(theta, self._log_ages, exact)

        recurrent = self._rows.recurrent
        ordered_terms = (
            -np.where(self._at_risk, hazards.cumulative[:, :rows], 0) if recurrent else -hazards.cumulative[:, :rows]
        )
        ordered_terms[:, :exact] += hazards.log_hazard - self._log_ages[:exact]  # from per log age to per age
        within_interval = hazards.cumulative[:, interval_ends] - hazards.cumulative[:, interval_starts]
        within_interval = np.clip(within_interval, TINY, None if recurrent else LARGEST_EXPONENT)
        ordered_terms[:, interval_starts] += np.log(within_interval if recurrent else -np.expm1(-within_interval))
        terms = ordered_terms[:, self._restore]
        terms[:, self._truncated] += hazards.cumulative[:, entries]

        def pullback(weights: Floats) -> Floats:
            # The derivative of the weighted log-likelihood in H at each age. That in log h is the row's weight.
            slopes = np.empty((max(len(theta), len(weights)), len(self._log_ages)))
            slopes[:, :rows] = -weights[:, self._order]
            in_log_hazard = -slopes[:, :exact]
            if recurrent:
                slopes[:, :rows] *= self._at_risk
            slopes[:, interval_ends] = weights[:, self._interval] / (
                within_interval if recurrent else np.expm1(within_interval)
            )
            slopes[:, interval_starts] -= slopes[:, interval_ends]
            slopes[:, entries] = weights[:, self._truncated]
            return np.column_stack(
                [
                    np.vecdot(slopes, d_cumulative) + np.vecdot(in_log_hazard, d_log_hazard)
                    for d_cumulative, d_log_hazard in zip(hazards.d_cumulative, hazards.d_log_hazard, strict=True)
                ]
            )

        return terms, pullback


def life_bins(rows: Fleet, kinds: Ints, cells: int = _BINS) -> Ints:
    """Joint bins of exit and entry age, within each kind of row."""
    kinds = combine(kinds, np.isnan(rows.age_upper), rows.entry > 0, rows.is_recurring_claim)
    return cut_within(kinds, [log_scale(ages) for ages in (rows.age, rows.age_upper, rows.entry)], rows.count, cells)


def with_early_failures(rows: Fleet) -> Fleet:
    """A failure at age zero lies somewhere before the first positive failure age."""
    last_ages = np.fmax(rows.age, rows.age_upper)
    at_zero = rows.failed & (last_ages <= 0)
    if not at_zero.any():
        return rows
    positive_ages = last_ages[rows.failed & ~at_zero]
    if not len(positive_ages):
        positive_ages = last_ages[last_ages > 0]
    if not len(positive_ages):
        raise NoFiniteMaximumError("every age is zero", "Check the time column.")
    return replace(rows, age_upper=np.where(at_zero, positive_ages.min(), rows.age_upper))


def require_failures(rows: Fleet, mode: int, free_shape: bool) -> None:
    """Names the kinds of data for which there is no maximum to search for."""
    in_mode = rows.mode == mode
    if not in_mode.any():
        raise NoFiniteMaximumError("there are no failures", "Wait for failures, or forecast from a prior.")
    last_ages = np.fmax(rows.age, rows.age_upper)
    if (last_ages <= rows.entry).all():
        raise NoFiniteMaximumError("no unit was watched for any length of time", "Check the ages at entry.")
    if free_shape and rows.age.max() <= last_ages[in_mode].min():
        raise NoFiniteMaximumError("no unit is known to have outlived the first failure, so the shape is unknown")


def rough_level(rows: Fleet, mode: int) -> tuple[float, float]:
    """A log age in the middle of the data, and a first guess of the cumulative hazard there.

    The guess is that of a constant hazard: age × failures / exposure.
    """
    in_mode, ages = rows.mode == mode, rows.exit_age
    centre = float(np.average(np.log(ages[in_mode]), weights=rows.count[in_mode]))
    at_risk = rows.count * ~rows.is_recurring_claim
    exposure = np.sum(at_risk * (ages - rows.entry))
    if exposure > 0:
        # Censored data say most about ages near the survivors', which may be far above the failures'.
        centre = (centre + float(np.average(log_or_floor(ages), weights=at_risk * ages))) / 2
    hazard = rows.count[in_mode].sum() * np.exp(centre) / max(exposure, TINY)
    return centre, float(
        np.clip(hazard, _FIRST_GUESS_HAZARDS[0], np.inf if rows.recurrent else _FIRST_GUESS_HAZARDS[1])
    )
