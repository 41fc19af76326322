"""A life table with several stresses, fitted by regression. Its survivors are forecast at their own stress."""

from dataclasses import dataclass, replace

import numpy as np

from warranty_core.arrays import Floats, end_to_end, log_or_floor
from warranty_core.cover import Warranty
from warranty_core.cover.waits import Waits
from warranty_core.errors import FitError
from warranty_core.fleet import Fleet, Units
from warranty_core.fleet.stress import Relationship
from warranty_core.life.distributions import DISTRIBUTIONS
from warranty_core.life.fitting.estimation import estimate
from warranty_core.life.fitting.life_table import with_early_failures
from warranty_core.life.fitting.observations import Observations
from warranty_core.life.fitting.regression import Accelerated, StressScale, scaled_stress, stress_problem, with_stress
from warranty_core.life.models.fit import Fit
from warranty_core.life.models.lifetime import average_trials
from warranty_core.life.models.options import FitOptions
from warranty_core.life.models.seam import Candidate
from warranty_core.life.models.trial import Trial
from warranty_core.life.models.weights import required

FAMILIES = ("exponential", "weibull", "loglogistic", "lognormal")
"""Those in which stress can scale time. `auto` leaves out the first, which is a special case of the second."""
_SURVIVOR_WEIGHT = 1e-6
"""Stress is centred on the failures, which carry the information. Survivors count only if there are none."""


@dataclass(frozen=True)
class StressModel:
    """Its parameters are those of each mode's regression, end to end."""

    distributions: tuple[Accelerated, ...]

    def cumulative_hazard(self, theta: Floats, units: Units, ages: Floats, usage_limit: float) -> Floats:
        stress_by_age, log_ages = np.repeat(scaled_stress(units), ages.shape[1]), log_or_floor(ages.ravel())
        # Each mode has its family's working parameters, and a slope in stress.
        columns_by_mode = end_to_end(len(distribution.family.parameters) + 1 for distribution in self.distributions)
        hazards = [
            replace(distribution, x=stress_by_age).cumulative_hazard(theta[:, columns], log_ages)
            for distribution, columns in zip(self.distributions, columns_by_mode, strict=True)
        ]
        return np.reshape(hazards, (len(hazards), len(theta), *ages.shape))


def fit_stress_regression(
    fleet: Fleet,
    stress: Floats,
    relationship: Relationship,
    options: FitOptions | None = None,
    use_stress: float | None = None,
) -> Fit:
    """`stress` has a value per cell. With `use_stress`, the parameters include `mu` at that stress."""
    options = options or FitOptions()
    if options.pivotal:
        raise FitError("gpq intervals do not exist for a stress regression. Use `predictive`.")
    scale = StressScale.of(relationship, stress, fleet.count * np.where(fleet.failed, 1.0, _SURVIVOR_WEIGHT))
    fleet = with_stress(fleet, stress, scale)
    rows = Observations.of(fleet).rescaled(with_early_failures).rows
    no_waits = np.empty((options.replicates, 0))
    compared = [_compare(rows, mode, scale, options, use_stress) for mode in range(len(fleet.modes))]
    fitted = average_trials(compared, lambda life: (StressModel(life.distributions), None), options, no_waits)  # type: ignore[arg-type]
    return Fit("stress", "the rows have several stresses", fleet, Warranty(), fitted, Waits(), no_waits, options, {})


def _compare(rows: Fleet, mode: int, scale: StressScale, options: FitOptions, use_stress: float | None) -> list[Trial]:
    """Every family tried on a mode, with weights. Raises FitError if none fits."""
    mode_name = rows.modes[mode]
    wanted = options.distribution_for(mode_name)
    if wanted not in ("auto", *FAMILIES):
        raise FitError(f"A stress regression takes {', '.join(FAMILIES)} or auto, not {wanted}.")
    trials = []
    for family in FAMILIES[1:] if wanted == "auto" else [wanted]:
        trial = Trial(Candidate(mode_name, family, "used", failures=float(rows.failures()[mode])))
        try:
            distribution, problem, starts = stress_problem(rows, mode, DISTRIBUTIONS[family], scale)
            trials.append(trial.at(replace(distribution, use_stress=use_stress), problem, estimate(problem, starts)))
        except FitError as error:
            trials.append(trial.dropped(error))
    return required(trials)
