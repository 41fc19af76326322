"""Boils the process and each cell's history down to the numbers in `outlook`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from warranty_core.arrays import Floats, Ints, divide
from warranty_core.fleet import FurtherColumn, Role
from warranty_core.fleet.columns import averaged_columns
from warranty_core.life.models.cumulative_exposure.calendar import AGE_TREND, FEATURES
from warranty_core.life.models.cumulative_exposure.expansion import (
    Expansion,
    bounded_exp,
    outer_squares,
    quadratic_forms,
)
from warranty_core.life.models.cumulative_exposure.exposed_fleet import ExposedFleet
from warranty_core.life.models.cumulative_exposure.outlook import (
    CellAccelerations,
    CellState,
    ErrorsOverSpans,
    ModeOutlook,
    RelativeAcceleration,
)
from warranty_core.life.models.cumulative_exposure.process import LONGEST_LAG, CovariateProcess
from warranty_core.life.models.cumulative_exposure.quadrature import normal_rule
from warranty_core.life.models.repeats import stands_for_units

_KNOT_STEPS = np.array([0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512])
"""Steps past the freeze between which a fading error is taken as constant. It fades ever more slowly."""
_FADED = 0.01
"""The share of an error below which it is dropped, since each further knot is a column for every cell."""
_SPAN_STEPS = np.unique(np.geomspace(1, LONGEST_LAG, 40).round().astype(np.intp))
"""The spans at which `ErrorsOverSpans` is tabulated: about a fifth apart, for linear interpolation."""
_LONGER_SPANS = 2.0 ** np.arange(1, 12)
"""Multiples of the longest of those, up to two million steps. That far out, variance and memory go as 1 / span."""
_QUADRATURE_STEPS = 12
"""Half of the variance over this span sizes the quadrature. It is a judgement, for speed: over fewer steps errors
vary more, but add too little exposure to matter."""
_SHORTEST_PAST = 1e-3
"""In years. A mean over less would be the difference of two nearly equal integrals."""
_LEAST_EXPOSURE = 1e-200
"""Keeps the logarithm finite where that difference still rounds to 0."""
_HALF_A_FAILURE = 0.5
"""Added to each mode's count, so that one with no failures still has a say in the bins."""


@dataclass(frozen=True)
class OutlookFit:
    exposed: ExposedFleet

    @property
    def knots(self) -> Floats:
        """The times past the freeze at which `CellAccelerations.fading` changes."""
        return self._knot_steps * self.exposed.process.step

    @property
    def unread_share(self) -> float:
        """Of the failures. As far as units with no readings fail, the life model itself fixes their level."""
        fleet, was_read = self.exposed.fleet, self.exposed.states.was_read
        return float(np.average(~was_read[fleet.failed].all(axis=1), weights=fleet.count[fleet.failed]))

    @property
    def _knot_steps(self) -> Ints:
        error_left = np.abs(self.exposed.process.persistence_powers()[_KNOT_STEPS + 1]).max(axis=(1, 2))
        return _KNOT_STEPS[: 1 + np.count_nonzero(error_left > _FADED)]

    @property
    def _silent_steps(self) -> Floats:
        """From each cell's last reading to the freeze."""
        exposed = self.exposed
        return np.maximum(exposed.fleet.elapsed - exposed.states.last_age, 0) / exposed.process.step

    @property
    def _age_features(self) -> Floats:
        """The part of each cell's features that is not the calendar's."""
        fleet = self.exposed.fleet
        at_freeze = self.exposed.process.calendar.features(np.zeros(len(fleet)), fleet.earlier_age + fleet.elapsed)
        return at_freeze * (np.arange(FEATURES) == AGE_TREND)

    def cell_states(self) -> CellState:
        """A draw of B must not move a level that readings have fixed. So a cell is anchored at its own readings as far
        as they tell its effect, and beyond that at all the readings, as far as the life model has fixed it."""
        fleet, states, covariances = self.exposed.fleet, self.exposed.states, self.exposed.process.covariances
        dated = (fleet.dated & ~fleet.planned) * 1.0
        effect_told = 1 - divide(states.effect_variance, np.trace(covariances.between), 1.0)[:, None]
        of_all_readings = self.exposed.mean_features
        anchor = effect_told * states.mean_features + (1 - effect_told) * self.unread_share * of_all_readings
        return CellState(
            dated_share=dated,
            dated_elapsed=dated * fleet.elapsed,
            unread=self.exposed.unread * 1.0,
            error_left=states.was_read.all(axis=1) * covariances.memory ** np.round(self._silent_steps),
            effect_covariance=states.flat_effect_covariance,
            anchor_features=anchor - self._age_features,
        )

    def mode_outlook(self, mode: int, beta: Floats, hazard_power: float) -> ModeOutlook:
        fleet, states, process = self.exposed.fleet, self.exposed.states, self.exposed.process
        failures = fleet.count * (fleet.mode == mode)
        failures_effect = divide(failures @ states.effect, failures @ states.was_read)
        errors = _errors_over_spans(process, beta)

        effect_variance = quadratic_forms(beta[None, :], states.flat_effect_covariance)[0]
        if_read = effect_variance[~self.exposed.unread & stands_for_units(fleet)]
        error_variance = np.interp(_QUADRATURE_STEPS * process.step, errors.spans, errors.variance) / 2
        usual_variance = (float(np.median(if_read)) if len(if_read) else 0.0) + error_variance
        return ModeOutlook(
            origin=beta,
            failures_effect=failures_effect,
            coefficients=process.coefficients_at(failures_effect),
            stretches=beta[:, None] * (process.coefficients_at(np.ones(len(beta))) - process.coefficients),
            hazard_power=hazard_power,
            error_acceleration=_error_acceleration(process, beta),
            errors=errors,
            rule_if_read=normal_rule(hazard_power * np.sqrt(max(usual_variance, 0))),
            rule_if_unread=normal_rule(hazard_power * np.sqrt(max(effect_variance.max() + usual_variance, 0))),
        )

    def accelerations(self, outlook: ModeOutlook) -> CellAccelerations:
        """The past is the mean acceleration so far, over the calendar's in those dates. The future is exp(β·level)."""
        process, beta, power = self.exposed.process, outlook.origin, outlook.hazard_power
        calendar, on_features = process.calendar, beta @ outlook.coefficients
        duration = np.maximum(self.exposed.summed_until, _SHORTEST_PAST * calendar.year)
        dates = np.column_stack([np.zeros(len(duration)), duration]) - self.exposed.fleet.elapsed[:, None]
        by_calendar = np.maximum(np.diff(calendar.exposure(on_features[None, :], dates)).ravel(), _LEAST_EXPOSURE)
        calendar_slope = np.diff(calendar.exposure_slopes(on_features, outlook.coefficients, dates))[..., 0]
        life = self.exposed.life.expand(beta)
        past = RelativeAcceleration.of(
            life.value - np.log(by_calendar / duration), life.slope - (calendar_slope / by_calendar).T, power
        )
        level = self.exposed.states.effect + self._age_features @ process.coefficients.T
        return CellAccelerations(past, RelativeAcceleration.of(level @ beta, level, power), self._fading(beta))

    def _fading(self, beta: Floats) -> Floats:
        """Cells × knots: the mean acceleration given the last error e, over what it is in the long run.

        At l steps from the last reading, let w = βᵀΨˡ and g = w G, with G the gain. The log of that ratio is w·e less
        half of the variance that the reading removes. That is g Σ wᵀ of the errors', and βᵀVβ − (β − g)ᵀV(β − g) of
        the effect's, since whatever the effect has more, the error that was read had less.
        """
        states, process = self.exposed.states, self.exposed.process
        by_lag, silent_steps, steps = beta @ process.persistence_powers(), self._silent_steps, self._knot_steps
        factors = np.ones((len(silent_steps), len(steps)))
        for knot, middle in enumerate((steps[:-1] + steps[1:] + 1) / 2):
            whole_steps, part_step = np.divmod(np.minimum(silent_steps + middle, LONGEST_LAG - 1), 1)
            lag = whole_steps.astype(np.intp)
            on_error = by_lag[lag] + part_step[:, None] * (by_lag[lag + 1] - by_lag[lag])
            on_read = np.einsum("uj,ujk->uk", on_error, states.gain)
            squares_removed = outer_squares(beta[None, :]) - outer_squares(beta - on_read)
            of_effect = np.vecdot(states.flat_effect_covariance, squares_removed)
            of_errors = np.vecdot(on_read @ process.covariances.within, on_error)
            factors[:, knot] = bounded_exp(np.vecdot(on_error, states.last_error) - (of_effect + of_errors) / 2)
        return factors


def _error_acceleration(process: CovariateProcess, beta: Floats) -> Expansion:
    """log E exp(β·e) = βᵀΣβ / 2 + the covariates' excesses."""
    within, excess = process.covariances.within, process.excess(beta)
    return Expansion(
        value=np.array([beta @ within @ beta / 2 + excess.value.sum()]),
        slope=(within @ beta + excess.slope)[None, :],
        curvature=(within + np.diag(excess.curvature)).reshape(1, -1),
    )


def _errors_over_spans(process: CovariateProcess, beta: Floats) -> ErrorsOverSpans:
    """With γ_l = βᵀΨˡΣβ, the mean of n errors has the variance γ_0 / n + 2 Σ_{l<n} (n − l) γ_l / n².

    Its memory is Σ_{l≤n} γ_l / (n γ_0).
    """
    autocovariance = beta @ process.persistence_powers() @ process.covariances.within @ beta
    variance = [autocovariance[0] / n + 2 * (n - np.arange(1, n)) @ autocovariance[1:n] / n**2 for n in _SPAN_STEPS]
    memory = divide(np.cumsum(autocovariance[1:])[_SPAN_STEPS - 1] / _SPAN_STEPS, autocovariance[0])
    return ErrorsOverSpans(
        spans=np.append(_SPAN_STEPS, LONGEST_LAG * _LONGER_SPANS) * process.step,
        variance=np.append(variance, variance[-1] / _LONGER_SPANS),
        memory=np.append(memory, memory[-1] / _LONGER_SPANS),
        variance_of_one=float(autocovariance[0]),
    )


def hazard_columns(
    state: CellState, by_mode: Sequence[CellAccelerations], failures: Floats
) -> dict[str, FurtherColumn]:
    """The columns that the model's hazard reads, and two that binning goes by.

    Those keep apart cells whose relative hazards differ, and never mix cells with readings and without.
    """
    relative_hazard = np.zeros(len(state.unread))
    for accelerations, count in zip(by_mode, failures, strict=True):
        of_mode = np.sqrt(accelerations.past.raised) * np.sqrt(accelerations.future.raised)
        relative_hazard += (count + _HALF_A_FAILURE) * of_mode / of_mode.mean()
    columns = {
        "log_relative_hazard": FurtherColumn(np.log(relative_hazard), Role.BINNED),
        "nan_if_unread": FurtherColumn(np.where(state.unread > 0, np.nan, 0.0), Role.BINNED),
        **averaged_columns("state", state),
    }
    for mode, accelerations in enumerate(by_mode):
        columns |= accelerations.columns(mode)
    return columns
