"""The `age_usage` model: a distribution of age at failure, times a usage rate that is independent of it."""

from warranty_core.life.models.age_usage.fitting import AgeUsageSettings, fit_age_usage
from warranty_core.life.models.seam import ModelKind
from warranty_core.life.models.two_dimensional.comparisons import COMPARISONS
from warranty_core.life.models.two_dimensional.usages import reason_to_model_usage

AGE_USAGE = ModelKind(
    "age_usage", fit_age_usage, reason_to_model_usage, COMPARISONS, AgeUsageSettings, inputs=("returns.usage",)
)
