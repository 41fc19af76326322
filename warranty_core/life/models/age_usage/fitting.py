"""Fits the `age_usage` model by the joint likelihood, or as in the age × rate paper."""

from dataclasses import dataclass
from functools import partial

from warranty_core.life.models.age_usage.law import RATE_LAWS
from warranty_core.life.models.options import ModelSettings
from warranty_core.life.models.seam import FitTask, Resampler
from warranty_core.life.models.two_dimensional.fitting import JointFit
from warranty_core.life.models.two_dimensional.usages import has_usage_limit, require_usage


@dataclass(frozen=True)
class AgeUsageSettings(ModelSettings):
    rate_distribution: str = "lognormal"
    """Of the usage rate: a key of RATE_LAWS."""
    separate_fit: bool = False
    """Fit age and rate each on its own, as the paper does."""


def age_usage_fit(task: FitTask) -> JointFit:
    settings = task.options.settings_of(AgeUsageSettings)
    # The paper's two separate likelihoods, (7) and (8), multiply to the joint one of a warranty with no usage limit.
    return JointFit(task, RATE_LAWS[settings.rate_distribution], ignore_usage_limits=settings.separate_fit)


def fit_age_usage(task: FitTask) -> Resampler:
    require_usage(task.fleet, "age_usage")
    settings = task.options.settings_of(AgeUsageSettings)
    notes = [f"The usage rate is {settings.rate_distribution}, and independent of the age at failure."]
    if settings.separate_fit and has_usage_limit(task):
        notes.append(
            "Age and rate were fitted separately, as was asked. That overlooks the failures beyond the usage "
            "limit, so the forecast runs low."
        )
    return partial(age_usage_fit(task).resampled, notes=notes)
