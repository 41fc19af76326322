"""Fits the bivariate Weibull, and says when it suits the data."""

from dataclasses import dataclass
from functools import partial

from warranty_core.errors import FitError, NoFiniteMaximumError
from warranty_core.life.models.age_usage.fitting import AgeUsageSettings, age_usage_fit
from warranty_core.life.models.bivariate_weibull.law import Hougaard
from warranty_core.life.models.options import ModelSettings
from warranty_core.life.models.seam import FitTask, Resampler
from warranty_core.life.models.two_dimensional.comparisons import fit_usage_only
from warranty_core.life.models.two_dimensional.fitting import JointFit
from warranty_core.life.models.two_dimensional.law import LEAST_SPREAD, LogRates
from warranty_core.life.models.two_dimensional.usages import reason_to_model_usage, require_usage

_CLEARLY_BETTER = 2.0
"""In AIC: the price of one parameter. A closer call goes to `age_usage`, which can take any distribution."""


@dataclass(frozen=True)
class BivariateWeibullSettings(ModelSettings):
    common_shape: bool = False
    """One shape for age and usage."""


def _as_weibull(task: FitTask) -> FitTask:
    return task.with_options(distribution="weibull")


def _other_distributions(task: FitTask) -> list[str]:
    return sorted({task.options.distribution_for(mode) for mode in task.fleet.modes} - {"auto", "weibull"})


def _joint_fit(task: FitTask) -> JointFit:
    if LogRates.of(task.observations.rows).sd <= LEAST_SPREAD:
        raise NoFiniteMaximumError(
            "every return's usage is the same multiple of its age, so the dependence runs to 0",
            "Check that the usage was read rather than worked out from the age, or use the age_usage model.",
        )
    law_of = partial(Hougaard, common_shape=task.options.settings_of(BivariateWeibullSettings).common_shape)
    return JointFit(_as_weibull(task), law_of)


def fit_bivariate_weibull(task: FitTask) -> Resampler:
    require_usage(task.fleet, "bivariate_weibull")
    notes = [
        f'The distribution "{name}" is not used, since both margins of this model are Weibull. `age_usage` can use it.'
        for name in _other_distributions(task)
    ]
    return partial(_joint_fit(task).resampled, notes=notes)


def fit_one_dimensional(task: FitTask) -> Resampler:
    """Jung and Bai's rival: usage is taken to be proportional to age, and one Weibull is fitted on that one scale."""
    return fit_usage_only(_as_weibull(task))


def reason_to_choose(task: FitTask) -> str | None:
    """It has to beat `age_usage` on the same returns."""
    reason = reason_to_model_usage(task)
    if reason is None or _other_distributions(task) or task.options.settings_of(AgeUsageSettings).separate_fit:
        return None
    task = _as_weibull(task) if len(task.fleet.modes) > 1 else task  # every family for every mode is too slow here
    try:
        gain = age_usage_fit(task).aic - _joint_fit(task).aic
    except FitError:
        return None
    if gain > _CLEARLY_BETTER:
        return f"{reason}, and it fits them better than age_usage (AIC {gain:.1f} lower)"
    return None
