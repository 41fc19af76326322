"""Output tables about single units and their sensors."""

from schemas.outputs.common import PRODUCT
from schemas.tables import Column, Table

UNIT_RISK = Table(
    "unit_risk",
    "unit at risk that has an id",
    (
        PRODUCT,
        Column("unit_id", "text", "Serial number"),
        Column("age", "number", "At the freeze; from shipment where the in-service date is unknown"),
        Column("failure_probability", "number", "Chance of a return inside the warranty within the forecast's horizon"),
        Column("remaining_life_lower", "number", "Lower prediction bound on the time from the freeze to failure"),
        Column("remaining_life_median", "number", "Median time to failure, whatever the warranty; may be infinite"),
        Column("remaining_life_upper", "number", "Upper prediction bound; infinite if the unit may well never fail"),
        Column("level", "number", "Of the interval"),
        Column("time_unit", "text", "Of `age` and remaining life"),
    ),
)

COVARIATE_PROCESS = Table(
    "covariate_process",
    "product, covariate and parameter of the process that the `cumulative_exposure` model forecasts it by",
    (
        PRODUCT,
        Column("covariate", "text", "The covariate"),
        Column("transform", "text", "`linear`, `log` or `arrhenius`; estimates are on this scale"),
        Column(
            "parameter",
            "text",
            "`mean`, `trend`, `age_trend` (both per year), `season_amplitude`, `unit_sd`, `noise_sd`, `persistence`, "
            "or `step` (the time between readings that `persistence` refers to, in `time_unit`)",
        ),
        Column("estimate", "number", "Maximum-likelihood estimate"),
    ),
)

TABLES = (UNIT_RISK, COVARIATE_PROCESS)
