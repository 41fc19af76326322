"""Hazards under the cumulative-exposure model: Hong and Meeker's (9), by quadrature in place of simulated paths.

A unit's exposure to date is known. What it adds from the freeze on is random, and is taken as lognormal with the mean
and variance that the covariate process gives for that unit. Survival is averaged over it; or, where claims recur,
the number of claims.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from warranty_core.arrays import Floats, divide, end_to_end, log_or_floor
from warranty_core.fleet import Units
from warranty_core.life.distributions import Distribution
from warranty_core.life.models.cumulative_exposure.calendar import INSTANT, MEAN, CovariateCalendar
from warranty_core.life.models.cumulative_exposure.expansion import bounded_exp, matrix_products, quadratic_forms
from warranty_core.life.models.cumulative_exposure.likelihood import ModeParameters
from warranty_core.life.models.cumulative_exposure.outlook import CellAccelerations, CellState, ModeOutlook
from warranty_core.life.models.cumulative_exposure.process import ProcessDraws
from warranty_core.life.models.cumulative_exposure.quadrature import AT_THE_MEAN
from warranty_core.life.models.cumulative_exposure.scenarios import CovariateChange

_LARGEST_SEASON_CORRECTION = 1.0
"""In log exposure. The correction is of first order, and is not to be trusted beyond a factor of e."""
_ALMOST_ALL = 1 - 1e-15
"""The largest share of survival that can be lost and leave a finite cumulative hazard in floating point."""


@dataclass(frozen=True)
class CumulativeExposure:
    """Its parameters are each mode's `ModeParameters`, and then `ProcessDraws`.

    A cell that is marked `planned` starts a life with no exposure at the date −`elapsed`, and keeps its own level. That
    also serves for a replacement that is yet to come.
    """

    distributions: tuple[Distribution, ...]
    outlooks: tuple[ModeOutlook, ...]
    calendar: CovariateCalendar
    knots: Floats
    """See `CellAccelerations.fading`."""
    change: CovariateChange
    recurrent: bool = False
    """Whether units go on after a claim, so that the hazards are expected numbers of claims."""

    def cumulative_hazard(self, theta: Floats, units: Units, ages: Floats, usage_limit: float) -> Floats:
        hazards = np.zeros((len(self.distributions), len(theta), *ages.shape))
        unread = units.record("state", CellState).unread.round() == 1
        for is_unread in np.unique(unread):
            cells = np.flatnonzero(unread == is_unread)
            hazards[:, :, cells] = self._hazards(theta, units.take(cells), ages[cells], usage_limit, bool(is_unread))
        return hazards

    def _parameters(self, theta: Floats) -> tuple[list[ModeParameters], ProcessDraws]:
        columns = end_to_end(len(baseline.parameters) + len(self.change.scale) for baseline in self.distributions)
        pairs = zip(columns, self.distributions, strict=True)
        by_mode = [ModeParameters.of(theta[:, of_mode], distribution) for of_mode, distribution in pairs]
        return by_mode, ProcessDraws.of(theta[:, columns[-1].stop :])

    def _hazards(self, theta: Floats, units: Units, ages: Floats, usage_limit: float, unread: bool) -> Floats:
        """−log E exp(−H(u)) over a standard normal Z, where u = past × exp(s Z) + future × exp(σ Z − σ²/2).

        s is the standard deviation of β·b for cells that are `unread`, and 0 for the others. σ² is the variance of the
        log of future exposure. One Z drives both, since the same unit effect is most of either. Where claims recur,
        the result is E H(u).
        """
        state = units.record("state", CellState)
        if_shipped = state.dated_elapsed + (1 - state.dated_share) * units.elapsed
        elapsed = np.where(units.planned, units.elapsed, if_shipped)[:, None]
        if np.isfinite(usage_limit):
            ages = np.fmin(ages, self.change.age_at_usage(usage_limit, units.use_rate[:, None], elapsed))
        dates = np.pad(ages, ((0, 0), (1, 0))) - elapsed  # of the start of service, and then of each age
        looks_ahead = dates.max() > INSTANT * self.calendar.year
        by_mode, process = self._parameters(theta)
        hazards = []
        for mode, (baseline, beta) in enumerate(by_mode):
            outlook, accelerations = self.outlooks[mode], CellAccelerations.of(units, mode)
            by_calendar = _since_first(self.calendar.exposure(beta @ outlook.coefficients, np.minimum(dates, 0)))
            past = accelerations.past.at(outlook, beta)[..., None] * by_calendar
            past_sd = np.sqrt(_effect_variance(state, beta, process))[..., None] if unread else 0.0
            future, variance, rule = np.zeros(()), np.zeros(()), AT_THE_MEAN
            if looks_ahead:
                future = self._future_mean(outlook, state, accelerations, beta, process, np.maximum(dates, 0))
                variance = self._future_variance(outlook, state, beta, process, np.maximum(dates, 0))
                rule = outlook.rule_if_read
            if unread:
                rule = outlook.rule_if_unread
            future_sd, future_median = np.sqrt(variance), future * np.exp(-variance / 2)
            at_nodes = []
            for node in rule.nodes:
                past_at_node = past * np.exp(node * past_sd) if unread else past
                log_exposure = log_or_floor(past_at_node + future_median * np.exp(node * future_sd))
                at_nodes.append(
                    self.distributions[mode].cumulative_hazard(baseline, log_exposure.reshape(len(theta), -1))
                )
            averaged = _linearly if self.recurrent else _through_survival
            hazards.append(averaged(at_nodes, rule.weights).reshape(past.shape))
        return np.array(hazards)

    def _future_mean(
        self,
        outlook: ModeOutlook,
        state: CellState,
        accelerations: CellAccelerations,
        beta: Floats,
        process: ProcessDraws,
        dates: Floats,
    ) -> Floats:
        """The mean exposure added from each cell's first date to each later one: its own factor × ∫ exp(βᵀB f(s)) ds.

        The factor is exp(β·level) times E exp(β·(b − its mean)) and E exp(β·e). In a scenario β acts on the changed
        level, and on everything that swings around it as β × `swing_factor`.
        """
        change = self.change
        shifts = process.coefficient_shifts.reshape(len(beta), *outlook.coefficients.shape)
        coefficients, swing_beta = outlook.coefficients + shifts, beta * change.swing_factor
        on_features = np.einsum("dj,djf->df", swing_beta, coefficients)
        on_features[:, MEAN] += np.vecdot(beta - swing_beta, coefficients @ change.coming_features)
        level = accelerations.future.slope + outlook.coefficients @ change.coming_features
        log_factor = (
            _effect_variance(state, swing_beta, process) / 2
            + process.within_factor * outlook.error_acceleration.at(swing_beta - outlook.origin)
            + beta @ change.shift(level).T
            - np.einsum("dj,djf->df", swing_beta, shifts) @ state.anchor_features.T
        )
        by_calendar = np.maximum(_since_first(self._faded_exposure(on_features, accelerations.fading, dates)), 0)
        by_calendar *= self._season_correction(outlook, state, accelerations, dates)
        return accelerations.future.at(outlook, beta, log_factor)[..., None] * by_calendar

    def _faded_exposure(self, on_features: Floats, fading: Floats, dates: Floats) -> Floats:
        """The calendar's exposure from the freeze, with each cell's own factor on it between each two knots."""
        exposure = self.calendar.exposure(on_features, dates)
        if len(self.knots) == 1:
            return exposure
        at_knots = self.calendar.exposure(on_features, self.knots)[:, None, :]
        faded_at_knots = np.pad(np.cumsum(np.diff(at_knots) * fading[:, :-1], axis=-1), ((0, 0), (0, 0), (1, 0)))
        cell, knot = np.arange(len(dates))[:, None], np.searchsorted(self.knots, dates, side="right") - 1
        return exposure * fading[cell, knot] + (faded_at_knots - at_knots * fading)[:, cell, knot]

    def _season_correction(
        self, outlook: ModeOutlook, state: CellState, accelerations: CellAccelerations, dates: Floats
    ) -> Floats:
        """A factor, to first order, for how far a cell's season is larger or smaller than the outlook's."""
        if not outlook.stretches.any():
            return np.ones(())
        on_features = outlook.origin @ outlook.coefficients
        exposure = _since_first(self.calendar.exposure(on_features[None, :], dates))
        log_slopes = divide(
            _since_first(self.calendar.exposure_slopes(on_features, outlook.stretches, dates)), exposure
        )
        # Of the levels that a cell may have, the harsher count for more: weighting N(m, V) by exp(p β·b) adds p V β.
        tilt = outlook.hazard_power * matrix_products(state.effect_covariance, outlook.origin[None])
        further_effect = accelerations.future.slope + tilt - outlook.failures_effect
        return bounded_exp(np.einsum("uj,jut->ut", further_effect, log_slopes), _LARGEST_SEASON_CORRECTION)

    def _future_variance(
        self, outlook: ModeOutlook, state: CellState, beta: Floats, process: ProcessDraws, dates: Floats
    ) -> Floats:
        """Of the log of that exposure, taken as that of the span's mean of β·(b + e).

        With m the span's memory of the last reading, it is (1 − m)² βᵀVβ + Var(mean of β·e) − m² Var(β·e).
        """
        errors, span = outlook.errors, _since_first(dates)
        memory = state.error_left[:, None] * np.interp(span, errors.spans, errors.memory)
        of_errors = np.interp(span, errors.spans, errors.variance) - errors.variance_of_one * memory**2
        of_effect = _effect_variance(state, beta * self.change.swing_factor, process)[..., None]
        return of_effect * (1 - memory) ** 2 + np.maximum(of_errors, 0)


def _since_first(values: Floats) -> Floats:
    return values[..., 1:] - values[..., :1]


def _effect_variance(state: CellState, beta: Floats, process: ProcessDraws) -> Floats:
    """Draws × cells: βᵀVβ, the variance of β·b."""
    return np.maximum(process.between_factor * quadratic_forms(beta, state.effect_covariance), 0)


def _linearly(hazards: Sequence[Floats], weights: Floats) -> Floats:
    return sum((weight * hazard for hazard, weight in zip(hazards, weights, strict=True)), np.zeros(()))


def _through_survival(hazards: Sequence[Floats], weights: Floats) -> Floats:
    """−log Σ w exp(−H), worked out from the first and lowest H so that it keeps its digits at both extremes."""
    lowest, *higher = hazards
    if not higher:
        return lowest
    lost = -sum(weight * np.expm1(lowest - hazard) for hazard, weight in zip(higher, weights[1:], strict=True))
    return lowest - np.log1p(-np.minimum(lost, _ALMOST_ALL))
