"""A fleet together with its covariate process and the exposure that each cell has had."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from warranty_core.arrays import Flags, Floats, Ints, divide
from warranty_core.errors import FitError
from warranty_core.fleet import Fleet, FurtherColumn, Role
from warranty_core.life.fitting.life_table import with_early_failures
from warranty_core.life.fitting.observations import Sample
from warranty_core.life.models.cumulative_exposure.calendar import INSTANT
from warranty_core.life.models.cumulative_exposure.exposure import LifeSpan, Pieces, all_pieces
from warranty_core.life.models.cumulative_exposure.likelihood import RowExposures, exposure_bins
from warranty_core.life.models.cumulative_exposure.lives import history_cells, readings_by_row
from warranty_core.life.models.cumulative_exposure.process import CovariateProcess, UnitStates
from warranty_core.life.models.cumulative_exposure.process_fit import fit_process
from warranty_core.life.models.cumulative_exposure.scale import CovariateScale
from warranty_core.life.models.repeats import stands_for_units
from warranty_core.life.models.seam import FitTask

_RESOLUTION = 8
"""Times the usual bins for cells of unknown age, which must here keep apart their readings as well as their ages."""
_KNOWN_EFFECT = 0.01
"""The variance of a unit effect, as a share of the readings', below which it is not worth integrating out."""
_MOSTLY_FILLED = 0.5
"""The share of a life. A cell's effect is integrated out over all of its past or none, whichever is nearer."""


@dataclass(frozen=True)
class ExposedFleet:
    task: FitTask
    fleet: Fleet
    """Survivors end at the usage limit, and each cell has its `mean_readings`."""
    scale: CovariateScale
    process: CovariateProcess
    states: UnitStates
    summed_until: Floats
    """The age at which `life` ends."""
    unread: Flags
    """Cells whose past is uncertain, because it was mostly filled from a level that is itself little known."""
    life: LifeSpan
    """This and the next two are the spans of `RowExposures`."""
    failure: LifeSpan
    before_entry: LifeSpan

    @classmethod
    def of(cls, task: FitTask, covariate_errors: str) -> ExposedFleet:
        histories, warranty = task.background.histories, task.warranty
        if histories is None or not histories.transforms:
            raise FitError(
                "The cumulative_exposure model needs covariates, and none is named. Name the columns to use."
            )
        scale, fleet = CovariateScale.of(histories), with_early_failures(task.fleet)
        values = scale.standard(histories.values)
        process, states = fit_process(histories, values, fleet.earlier_age + fleet.elapsed, covariate_errors)

        age_at_usage_limit = divide(fleet.usage_limits(warranty.usage_limit), fleet.use_rate, np.inf)
        age = np.where(fleet.failed, fleet.age, np.minimum(fleet.age, age_at_usage_limit))
        fleet = replace(fleet, age=age, entry=np.minimum(fleet.entry, age))
        instant, new = INSTANT * histories.year, np.zeros(len(fleet))
        until = np.maximum(np.where(fleet.dated, np.minimum(age, fleet.age_limits(warranty.age_limit)), age), instant)
        end = np.fmax(until, fleet.age_upper)
        readings = Pieces(histories.cell, histories.since, histories.age, values, None)
        history_cell = history_cells(fleet, histories)
        if fleet.recurrent:
            readings = readings_by_row(readings, history_cell, fleet.earlier_age, end)
            states = states.for_lives(history_cell, fleet.earlier_age)
        pieces = all_pieces(readings, process, states, fleet, end)
        life = LifeSpan.of(process, pieces, new, until)
        failure = LifeSpan.of(process, pieces, np.minimum(until, end - instant), np.where(fleet.failed, end, 0))
        before_entry = LifeSpan.of(process, pieces, new, np.minimum(fleet.entry, until))

        mean_readings = np.where(states.was_read, life.expand(np.zeros(len(scale))).slope, np.nan)
        fleet = fleet.with_columns({"mean_readings": FurtherColumn(mean_readings, Role.BINNED)})
        filled_share = life.filled_share()
        if fleet.recurrent:  # a unit's claims and its time at risk must be averaged over the same effect, or neither
            filled_share = _mean_by_unit(filled_share, history_cell, fleet.count * until * ~fleet.failed)
        mostly_guessed = (states.effect_variance > _KNOWN_EFFECT) & (filled_share > _MOSTLY_FILLED)
        unread = ~states.was_read.all(axis=1) | mostly_guessed
        return cls(task, fleet, scale, process, states, until, unread, life, failure, before_entry)

    @property
    def mean_features(self) -> Floats:
        """Over the units that have readings."""
        return self.states.mean_features[self.states.was_read.any(axis=1) & stands_for_units(self.fleet)].mean(axis=0)

    def sample(self, mode: int, beta: Floats) -> Sample:
        """The rows for one mode's likelihood, with their exposures expanded around `beta`."""
        exposures = RowExposures(
            self.life.expand(beta),
            self.failure.expand(beta),
            self.before_entry.expand(beta),
            self.states.flat_effect_covariance * self.unread[:, None],
        )
        fleet = self.fleet.with_columns(exposures.columns())
        observations = self.task.observe(fleet, _RESOLUTION)
        return Sample.of(observations.rescaled(with_early_failures), partial(exposure_bins, mode=mode))


def _mean_by_unit(values: Floats, unit: Ints, weights: Floats) -> Floats:
    return divide(np.bincount(unit, weights * values), np.bincount(unit, weights))[unit]
