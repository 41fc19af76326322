"""The `cumulative_exposure` model: units age faster or slower as their sensors' readings vary.

It is that of Hong and Meeker, "Field Failure Prediction Using Dynamic Environmental Data", whose equation numbers this
package cites. Exposure by age t is u(t) = ∫ exp(β·x(s)) ds, and exposure at failure has a baseline distribution:
their (1) and (2). The integrand exp(β·x) is the *acceleration*.

- The readings: `scale` transforms them, `process` and `calendar` describe them, `process_fit` and `mixed_model` fit.
- The life model: `lives`, `exposure` and `exposed_fleet` sum up each cell's past, for `likelihood` and `mode_fit`.
- The forecast: `outlook_fit` boils a history down to the `outlook` that `model` needs, also under `scenarios`.
"""

from warranty_core.life.models.cumulative_exposure.fitting import (
    CumulativeExposureSettings,
    fit_cumulative_exposure,
    reason_to_choose,
)
from warranty_core.life.models.lifetime import fit_lifetime
from warranty_core.life.models.seam import ModelKind

CUMULATIVE_EXPOSURE = ModelKind(
    "cumulative_exposure",
    fit_cumulative_exposure,
    reason_to_choose,
    {"time_only": fit_lifetime},
    CumulativeExposureSettings,
    inputs=("covariates",),
)
