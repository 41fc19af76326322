"""Output tables about the inputs."""

from schemas.outputs.common import PRODUCT, SHIP_MONTH
from schemas.tables import Column, Table

RISK_SET = Table(
    "risk_set",
    "product, ship month and population",
    (
        PRODUCT,
        SHIP_MONTH,
        Column("population", "text", "`connected` or `not_connected`"),
        Column("shipped", "integer", "Units known at the freeze; the sum of the next four"),
        Column("failed", "integer", "Returned inside the warranty and gone for good; 0 where claims recur"),
        Column("removed", "integer", "Left service in working order"),
        Column("expired", "integer", "Reached the end of every mode's warranty"),
        Column("at_risk", "integer", "Still under warranty"),
    ),
)

CLAIMS_HISTORY = Table(
    "claims_history",
    "product, failure mode and month with a covered claim",
    (
        PRODUCT,
        Column("failure_mode", "text", "Failure mode; no row sums the modes"),
        Column("month", "date", "First day of the month, or fiscal period, in which the claims were reported"),
        Column("claims", "integer", "Covered claims known at the freeze"),
        Column("cost", "number", "Their cost as reported; null where none has one"),
    ),
)

CLAIMS_BY_COHORT = Table(
    "claims_by_cohort",
    "product and ship month with a covered claim",
    (PRODUCT, SHIP_MONTH, *CLAIMS_HISTORY.columns[-2:]),
)

QUARANTINE = Table(
    "quarantine",
    "rejected row",
    (
        Column("table", "text", "Input table"),
        Column("file", "text", "File that holds the row"),
        Column("row", "integer", "Row in that file"),
        Column("reason", "text", "Why it was rejected, and the remedy"),
        Column("raw", "text", "The row as written"),
    ),
)

DATA_QUALITY = Table(
    "data_quality",
    "table and check",
    (
        Column("table", "text", "Input table"),
        Column("check", "text", "What was checked or counted"),
        Column("product", "text", "The product, where the check is of one"),
        Column("rows_checked", "integer", "Rows looked at; units, for a check of a product's units"),
        Column("rows_failed", "integer", "Rows that the check caught"),
        Column("outcome", "text", "`passed`, `counted`, `quarantined`, `warning` or `failed`"),
        Column("left_out", "flag", "True where the rows caught are among those that `rows_accepted` leaves out"),
        Column("message", "text", "What it means and what to do"),
    ),
)

COMPLETENESS = Table(
    "completeness",
    "product whose newest claims have not arrived",
    (
        PRODUCT,
        Column("complete_through", "date", "The last day whose claims are all in"),
        Column("is_judged", "flag", "True if the day was judged from the data, false if it was configured"),
        Column("held_back", "integer", "Returns reported after that day, which count as still to come"),
    ),
)

RECONCILIATION = Table(
    "reconciliation",
    "product and fate of the returns known at the freeze; each column sums to that of the input",
    (
        Column("product", "text", "The product; null for rows that could not be placed"),
        Column("fate", "text", "`covered`, or the check in `data_quality` that left the claim or its cost out"),
        Column("rows", "integer", "Rows of the input"),
        Column("claims", "integer", "Returns that they make; a credit or a further line is none"),
        Column("charges", "number", "The costs above 0; null, like the next three, if the returns have no `cost`"),
        Column("credits", "number", "The costs below 0, as a negative number"),
        Column("cost", "number", "Charges plus credits"),
        Column("unpaid_cost", "number", "Of that, what has no `paid_date` by the freeze; null without that column"),
        Column("currency", "text", "Of these amounts, if the config or the returns name it"),
    ),
)

TABLES = (RISK_SET, CLAIMS_HISTORY, CLAIMS_BY_COHORT, QUARANTINE, DATA_QUALITY, COMPLETENESS, RECONCILIATION)
