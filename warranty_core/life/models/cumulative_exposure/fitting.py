"""Fits the cumulative-exposure model: the covariate process first, and then each failure mode given the histories."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from warranty_core.arrays import Floats
from warranty_core.life.models.cumulative_exposure.exposed_fleet import ExposedFleet
from warranty_core.life.models.cumulative_exposure.mode_fit import compare_baselines, estimated, hazard_power
from warranty_core.life.models.cumulative_exposure.model import CumulativeExposure
from warranty_core.life.models.cumulative_exposure.outlook_fit import OutlookFit, hazard_columns
from warranty_core.life.models.cumulative_exposure.quadrature import TWO_NODES
from warranty_core.life.models.cumulative_exposure.reporting import process_notes, process_rows
from warranty_core.life.models.cumulative_exposure.scenarios import CovariateChange
from warranty_core.life.models.lifetime import Lifetime, average_trials, mode_samples
from warranty_core.life.models.options import ModelSettings
from warranty_core.life.models.seam import FitTask, Fitted, Member, Resampler, with_rows
from warranty_core.life.models.weights import leading


@dataclass(frozen=True)
class CumulativeExposureSettings(ModelSettings):
    covariate_errors: str = "auto"
    """How a unit's readings vary around their mean: `independent`, `var1`, or `auto` to choose by BIC."""


def reason_to_choose(task: FitTask) -> str | None:
    histories = task.background.histories
    if histories is None or np.isnan(histories.values).all():
        return None
    return f"covariates are configured and have readings ({', '.join(histories.transforms)})"


def fit_cumulative_exposure(task: FitTask) -> Resampler:
    """Each replicate pairs a random-weight refit of the life model with a draw of the process."""
    options = task.options
    exposed = ExposedFleet.of(task, options.settings_of(CumulativeExposureSettings).covariate_errors)
    process, scale, outlook_fit = exposed.process, exposed.scale, OutlookFit(exposed)
    by_mode = [compare_baselines(exposed, mode, by_age) for mode, by_age in enumerate(mode_samples(task.observations))]

    outlooks = []
    for mode, trials in enumerate(by_mode):
        distribution, _, _ = leading(trials).fitted()
        baseline, beta = estimated(leading(trials))
        outlooks.append(outlook_fit.mode_outlook(mode, beta, hazard_power(distribution, baseline)))
    # Two nodes keep the variance of what a unit with readings will add, which is all that a ratio of hazards needs.
    rough_outlooks = tuple(replace(outlook, rule_if_read=TWO_NODES) for outlook in outlooks)
    accelerations = [outlook_fit.accelerations(outlook) for outlook in outlooks]
    columns = hazard_columns(outlook_fit.cell_states(), accelerations, task.fleet.failures())
    unchanged = CovariateChange.of(scale, process, multiply={}, add={})
    changes = {
        name: CovariateChange.of(scale, process, what_if.multiply, what_if.add)
        for name, what_if in options.what_ifs.items()
        if what_if.covariates
    }

    def build(life: Lifetime) -> tuple[CumulativeExposure, CumulativeExposure]:
        model = CumulativeExposure(
            life.distributions, tuple(outlooks), process.calendar, outlook_fit.knots, unchanged, task.fleet.recurrent
        )
        return model, replace(model, outlooks=rough_outlooks)

    def resampled(wait_draws: Floats) -> Fitted:
        fitted = average_trials(by_mode, build, options, wait_draws)
        drawn = process.draw(options.rng("covariate process"), len(wait_draws))
        drawn = drawn._replace(between_factor=drawn.between_factor ** (1 - outlook_fit.unread_share))
        as_estimated = process.as_estimated().joined()[0]
        members = [member.extended(as_estimated, rows) for member, rows in with_rows(fitted.members, drawn.joined())]
        return replace(
            fitted,
            members=tuple(members),
            notes=tuple(process_notes(exposed)),
            columns=columns,
            variants={name: tuple(_under(change, member) for member in members) for name, change in changes.items()},
            tables={"covariate_process": list(process_rows(exposed))},
        )

    return resampled


def _under(change: CovariateChange, member: Member) -> Member:
    assert isinstance(member.model, CumulativeExposure) and isinstance(member.rough, CumulativeExposure)  # noqa: PT018
    return replace(member, model=replace(member.model, change=change), rough=replace(member.rough, change=change))
