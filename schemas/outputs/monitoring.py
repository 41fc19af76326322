"""Output tables that hold the forecast against what happened."""

from schemas.outputs.common import PRODUCT, SHIP_MONTH
from schemas.tables import Column, Table

HISTORY = Table(
    "history",
    "product and past calendar month, or fiscal period",
    (
        PRODUCT,
        Column("month", "date", "First day of the month or fiscal period"),
        Column("actual", "number", "Returns inside the warranty, reported in the month"),
        Column("expected", "number", "What the life model alone expects of the units then at risk"),
        Column("calendar_effect", "number", "The estimated multiplier on the hazard; 1 with drift off"),
    ),
)

CLAIMS_BY_AGE = Table(
    "claims_by_age",
    "product, ship month and month in service",
    (
        PRODUCT,
        SHIP_MONTH,
        Column(
            "months_in_service", "integer", "The age that the figures run up to; a replacement's is the first unit's"
        ),
        Column("units", "integer", "Units shipped, less those whose records begin at a later age"),
        Column("claims_per_thousand", "number", "Cumulative claims per thousand units: those so far and those to come"),
        Column("cost_per_unit", "number", "Their cost per unit; null with no cost"),
        Column(
            "is_forecast", "flag", "False while nearly all the units have reached this age, and the row is data alone"
        ),
        Column("claims_so_far", "number", "Cumulative claims reported"),
        Column("claims_to_come", "number", "Cumulative claims forecast; at the end of cover, the share of the reserve"),
        Column("counted_from", "integer", "The months in service before the records begin; 0 for a whole curve"),
    ),
)

ALERTS = Table(
    "alerts",
    "finding",
    (
        PRODUCT,
        Column(
            "kind",
            "text",
            "`segment`, `ship_month`, `calendar_month`, `failure_mode`, `cost`, `poor_fit` or `forecast_miss`",
        ),
        Column("subject", "text", "`attribute=level`, the month as YYYY-MM, the mode, or the earlier freeze date"),
        Column("actual", "number", "Returns seen"),
        Column("expected", "number", "Returns expected"),
        Column("p_value", "number", "Before adjustment for the number of tests"),
        Column("message", "text", "What was found and what to look at"),
    ),
)

ALERT_DETAILS = Table(
    "alert_details",
    "row of `alerts`, which it joins by product, kind and subject",
    (
        Column("rank", "integer", "1 for the largest excess cost, either way. Alerts with no cost follow, by claims"),
        PRODUCT,
        Column("kind", "text", "As in `alerts`"),
        Column("subject", "text", "As in `alerts`"),
        Column("is_new", "flag", "False if the previous freeze raised it too"),
        Column("first_raised", "date", "The first freeze of its unbroken run"),
        Column("failure_mode", "text", "The mode behind it; `all` for a segment that is worse in many"),
        Column("attribute", "text", "Of a `segment`"),
        Column("level", "text", "Of a `segment`: the category, or the band of a number"),
        Column("first_ship_month", "date", "First day of the first ship month affected"),
        Column("last_ship_month", "date", "First day of the last"),
        Column("units", "number", "Units exposed"),
        Column("excess_claims_so_far", "number", "Claims beyond those expected; negative for a shortfall"),
        Column("excess_claims_to_come", "number", "Further excess of the units shipped, if it lasts; null if unknown"),
        Column("excess_cost_so_far", "number", "The cost of the former; null with no cost"),
        Column("excess_cost_to_come", "number", "The cost of the latter"),
    ),
)

NOTICE_HEADLINES = {
    "reserve_moved": "Check this reserve before booking it.",
    "not_fitted": "These figures are incomplete.",
    "adjustment": "Check this adjustment.",
    "incomplete_claims": "The newest claims look missing.",
    "claims_left_out": "Some claims are not counted.",
}
"""By kind, the gravest first."""

NOTICES = Table(
    "notices",
    "thing that a reader must know before any figure",
    (
        Column("kind", "text", ", ".join(f"`{kind}`" for kind in NOTICE_HEADLINES) + "; later releases may add kinds"),
        Column("product", "text", "The product, where the notice is of one"),
        Column("headline", "text", "The kind, as a short sentence"),
        Column("message", "text", "What was found, its likely cause, and what to do"),
    ),
)

FORECAST_CHANGES = Table(
    "forecast_changes",
    "product and cause; the causes sum to the whole change",
    (
        PRODUCT,
        Column("cause", "text", "`new_shipments`, `experience`, `changed_model`, `longer_horizon` or `campaigns`"),
        Column("change", "number", "Change in expected total returns: those reported plus those in the reserve"),
        Column("previous_freeze_date", "date", "The freeze compared with"),
        Column("previous_total", "number", "Expected total returns then"),
        Column("current_total", "number", "Expected total returns now"),
    ),
)

TABLES = (HISTORY, CLAIMS_BY_AGE, ALERTS, ALERT_DETAILS, NOTICES, FORECAST_CHANGES)
