"""The fit as users read it: on the covariates' own scales."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from warranty_core.arrays import Floats
from warranty_core.life.distributions import Parameter
from warranty_core.life.models.cumulative_exposure.calendar import (
    AGE_TREND,
    MEAN,
    SEASON,
    TREND,
    YEARS_FOR_A_SEASON,
    YEARS_FOR_A_TREND,
)
from warranty_core.life.models.cumulative_exposure.exposed_fleet import ExposedFleet
from warranty_core.life.models.cumulative_exposure.likelihood import ModeParameters
from warranty_core.life.models.cumulative_exposure.scale import CovariateScale
from warranty_core.life.models.repeats import notes_on_unknown_wear, stands_for_units
from warranty_core.life.models.trial import Trial


@dataclass(frozen=True, kw_only=True)
class ExposureTrial(Trial):
    """Its parameters are `ModeParameters`."""

    scale: CovariateScale

    def reported(self) -> tuple[Sequence[Parameter], Callable[[Floats], Floats]]:
        """The baseline is that of a unit whose transformed covariates are all 0.

        Off the standard scale the coefficients are β / spread, and log life moves by their product with the centres.
        """
        distribution, _, _ = self.fitted()

        def report(theta: Floats) -> Floats:
            baselines, standard_beta = ModeParameters.of(theta, distribution)
            beta = standard_beta / self.scale.spread
            at_zero = [
                replace(distribution, centre=distribution.centre + log_life_shift).report(baseline[None, :])
                for baseline, log_life_shift in zip(baselines, beta @ self.scale.centre, strict=True)
            ]
            return np.hstack([np.vstack(at_zero), beta])

        coefficients = [Parameter(f"beta_{name}", "linear") for name in self.scale.transforms]
        return [*distribution.parameters, *coefficients], report


def process_rows(exposed: ExposedFleet) -> Iterator[dict[str, Any]]:
    """The table `covariate_process`. Its mean is at the readings' mean date and age, with no season."""
    process, scale, mean_features = exposed.process, exposed.scale, exposed.mean_features
    coefficients, covariances = process.coefficients * scale.spread[:, None], process.covariances
    not_waves = [MEAN, TREND, AGE_TREND]
    estimates = {
        "mean": scale.centre + coefficients[:, not_waves] @ mean_features[not_waves],
        "trend": coefficients[:, TREND],
        "age_trend": coefficients[:, AGE_TREND],
        "season_amplitude": np.hypot(*coefficients[:, SEASON].T),
        "unit_sd": np.sqrt(np.diag(covariances.between)) * scale.spread,
        "noise_sd": np.sqrt(np.diag(covariances.within)) * scale.spread,
        "persistence": np.diag(covariances.persistence),
        "step": np.full(len(coefficients), process.step),
    }
    for index, (name, transform) in enumerate(scale.transforms.items()):
        for parameter, values in estimates.items():
            yield {"covariate": name, "transform": transform, "parameter": parameter, "estimate": float(values[index])}


def process_notes(exposed: ExposedFleet) -> Iterator[str]:
    process, fleet = exposed.process, exposed.fleet
    features = {"a trend": TREND, "a trend with age": AGE_TREND, "a season": SEASON.start}
    kept = [name for name, feature in features.items() if process.coefficients[:, feature].any()]
    errors = "VAR(1)" if process.covariances.persistence.any() else "independent"
    yield f"Covariates are forecast with {', '.join([*kept, 'a level for each unit'])} and {errors} errors."
    years = process.calendar.span / process.calendar.year
    if years < YEARS_FOR_A_TREND and process.covariances.within.any():
        untold = "a trend or a season" if years < YEARS_FOR_A_SEASON else "a trend from a season"
        yield f"The readings span {12 * years:.1f} months, too few to tell {untold}."
    unread = ~exposed.states.was_read.all(axis=1) & ~fleet.planned & stands_for_units(fleet)
    if unread.any():
        yield (
            f"{fleet.count[unread].sum():,.0f} units have no readings of some covariate. They are taken to be like the "
            "units that have, in the fit and in the forecast."
        )
        yield from notes_on_unknown_wear(exposed.task, "readings")
