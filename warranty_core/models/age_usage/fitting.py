"""Fits the `age_usage` model by the joint likelihood, or as in the paper."""

from functools import partial

import numpy as np

from warranty_core.models.age_usage.law import RATE_LAWS
from warranty_core.models.seam import FitTask, Resampler
from warranty_core.models.two_dimensional.fitting import JointFit, require_usage


def age_usage_fit(task: FitTask) -> JointFit:
    settings = task.options.settings
    # The paper's two separate likelihoods multiply to the joint one of a warranty with no usage limit.
    limit = np.inf if settings.get("separate_fit") else task.warranty.usage_limit
    return JointFit(task, RATE_LAWS[settings.get("rate_distribution", "lognormal")], limit)


def fit_age_usage(task: FitTask) -> Resampler:
    require_usage(task.fleet, "age_usage")
    settings = task.options.settings
    notes = [
        f"The usage rate is {settings.get('rate_distribution', 'lognormal')}, and independent of the age at failure."
    ]
    if settings.get("separate_fit") and np.isfinite(task.warranty.usage_limit):
        notes.append(
            "Age and rate were fitted separately, as separate_fit asks. That overlooks the failures beyond the usage "
            "limit, so the forecast runs low."
        )
    return partial(age_usage_fit(task).resampled, notes=notes)
