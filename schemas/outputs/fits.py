"""Output tables about the fitted models."""

from schemas.outputs.common import FAILURE_MODE, PRODUCT
from schemas.tables import Column, Table

_MODEL = Column("model", "text", "The model")

PARAMETERS = Table(
    "parameters",
    "product, failure mode, model, distribution and parameter; only fits that the forecast uses",
    (
        PRODUCT,
        FAILURE_MODE,
        _MODEL,
        Column("distribution", "text", "The distribution"),
        Column("parameter", "text", "The parameter, in the config's `time_unit` or in units of usage"),
        Column("estimate", "number", "Maximum-likelihood estimate"),
        Column("std_error", "number", "From the observed information"),
        Column("lower", "number", "Lower 95% confidence bound, made on a log or logit scale where there is a limit"),
        Column("upper", "number", "Upper 95% confidence bound"),
        Column("weight", "number", "The distribution's weight in the forecast"),
    ),
)

MODEL_FITS = Table(
    "model_fits",
    "product, failure mode and candidate",
    (
        PRODUCT,
        FAILURE_MODE,
        _MODEL,
        Column("candidate", "text", "The distribution tried"),
        Column("failures", "number", "Failures in this mode"),
        Column("log_likelihood", "number", "At the maximum"),
        Column("aic", "number", "Akaike's criterion"),
        Column("weight", "number", "Weight in the forecast"),
        Column("status", "text", "`used`, `unused`, `simplified`, `pooled`, `borrowed`, `skipped` or `failed`"),
        Column("reason", "text", "Why"),
        Column("replicates", "integer", "Bootstrap refits tried"),
        Column("replicates_failed", "integer", "Refits that did not converge and were left out"),
    ),
)

RELIABILITY = Table(
    "reliability",
    "product, failure mode and age",
    (
        PRODUCT,
        FAILURE_MODE,
        Column("age", "number", "In the config's `time_unit`"),
        Column("usage", "number", "Null on the curves over age alone"),
        Column("fraction_failing", "number", "Fitted share returned by this age through this mode, others competing"),
        Column("lower", "number", "Its lower confidence bound, at the forecast's level"),
        Column("upper", "number", "Its upper confidence bound"),
        Column("hazard", "number", "Fitted returns per unit at risk per `time_unit`"),
        Column("km_fraction_failing", "number", "Kaplan-Meier (per mode: Aalen-Johansen); null past the data"),
        Column("km_lower", "number", "Its lower confidence bound"),
        Column("km_upper", "number", "Its upper confidence bound"),
    ),
)

MEAN_CLAIMS = Table(
    "mean_claims",
    "product, failure mode and age",
    (
        PRODUCT,
        FAILURE_MODE,
        Column("age", "number", "Since the start of service, through any replacement, in the config's `time_unit`"),
        Column("observed", "number", "Covered claims per unit by this age, with no model; null past the data"),
        Column("observed_lower", "number", "Its lower confidence bound, at the forecast's level"),
        Column("observed_upper", "number", "Its upper confidence bound"),
        Column("fitted", "number", "The same by the life model, without drift"),
        Column("fitted_lower", "number", "Its lower confidence bound"),
        Column("fitted_upper", "number", "Its upper confidence bound"),
        Column("units_watched", "number", "Units that `observed` rests on at this age; null where a claim ends cover"),
    ),
)

NOTES = Table(
    "notes",
    "thing that a product's forecast chose or assumed",
    (
        PRODUCT,
        Column(
            "topic",
            "text",
            "`model`, `claims`, `incomplete`, `sales_lag`, `reporting_delay`, `drift`, `removals`, "
            "`family`, `cost`, `scenario`, `simulation` or `simulation_error`",
        ),
        Column("message", "text", "What, and why"),
    ),
)

TABLES = (PARAMETERS, MODEL_FITS, RELIABILITY, MEAN_CLAIMS, NOTES)
