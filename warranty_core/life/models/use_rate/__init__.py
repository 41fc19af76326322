"""The `use_rate` model of Hong and Meeker (2010): life in cycles, and each unit's own rate of use.

Section and equation numbers in this package are those of the 2009 preprint, "Warranty Prediction Based on Auxiliary
Use-rate Information". A unit is *connected* if telemetry gives its rate.
"""

from warranty_core.life.models.lifetime import fit_lifetime
from warranty_core.life.models.seam import ModelKind
from warranty_core.life.models.use_rate.choice import reason_to_choose
from warranty_core.life.models.use_rate.fitting import fit_use_rate

USE_RATE = ModelKind("use_rate", fit_use_rate, reason_to_choose, {"time_only": fit_lifetime}, inputs=("telemetry",))
