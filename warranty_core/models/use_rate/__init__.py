"""The `use_rate` model of Hong and Meeker (2010): life in cycles, and each unit's own rate of use."""

from warranty_core.models.lifetime import fit_lifetime
from warranty_core.models.seam import ModelKind
from warranty_core.models.use_rate.fitting import fit_use_rate, reason_to_choose

USE_RATE = ModelKind("use_rate", fit_use_rate, reason_to_choose, {"time_only": fit_lifetime}, inputs=("telemetry",))
