"""Every reason for which a row is left out. The first that applies is the row's verdict."""

from dataclasses import dataclass
from typing import Literal

from schemas.inputs import ABSOLUTE_ZERO, COVARIATES, RETURNS
from schemas.tables import Column, Table
from tasks.common.database import identifier, literal

AFTER_FREEZE, UNREADABLE, UNKNOWN_UNIT, HELD_BACK = "after_freeze", "unreadable", "unknown_unit", "held_back"
CAMPAIGN_WORK = "campaign_work"
LARGEST_NUMBER = 1e15
"""Near this a float stops holding every whole number, and no count, cost or usage comes close."""

KNOWN_FROM = {
    "shipments": ("ship_date", "observed_from"),
    "returns": ("failure_date", "report_date"),
    "telemetry": ("date",),
    "covariates": ("date",),
}
"""A row becomes known at the latest of these. Other tables are not cut at the freeze."""

BLANK_AFTER_FREEZE = {"in_service_date", "removed_date", "paid_date"}


def known_from(table: str) -> str:
    return f"greatest({', '.join(KNOWN_FROM.get(table, ['NULL']))})"


def shown_cell(table: Table, headers: dict[str, str], name: str) -> str:
    """SQL for a column, under the file's own header, and its value."""
    value = f"{identifier(name)}::VARCHAR"
    if table.column(name).kind == "timestamp":
        value = f"replace({value}, ' 12:00:00', '')"
    return f"{literal(f'column `{headers.get(name, name)}`')} || coalesce(' = ' || {value}, ' is blank')"


@dataclass(frozen=True)
class Check:
    name: str
    column: str | None
    """The column to show to the user."""
    message: str
    condition: str | None = None
    """SQL on one row; None for a check across rows, which the table's script makes."""
    outcome: Literal["quarantined", "counted"] = "quarantined"
    repeats: bool = False
    """Whether the row repeats another, which stays and whose place is in `kept_file` and `kept_row`."""


def _day_order(name: str, column: str, earlier: str) -> Check:
    message = f"`{column}` is before `{earlier}`. Correct one of the two dates."
    return Check(name, column, message, f"{column}::DATE < {earlier}::DATE")


_NO_PRODUCT = Check("missing_product", "product", "The row does not say which of the products it is. Fill it in.")
_UNKNOWN_READER = Check(
    UNKNOWN_UNIT,
    "unit_id",
    "No accepted shipment up to the freeze has this id, so the reading is not used. "
    "If the unit has shipped, write its id the same way in both tables.",
    outcome="counted",
)

LIKE_LINES = ("duplicate_claim", "duplicate_return", "looks_like_line", "cost_below_minimum", "quantity_below_minimum")
"""What lines and credits are rejected as without `claim_lines`."""
_SET_LINES = "set claim_lines = true under [inputs.returns]"
_OF_LINES = (
    Check("duplicate_line", "cost", "Duplicate line: another file has the same row. Export each line once."),
    Check(
        "line_of_other_unit",
        "claim_id",
        "The claim's first line is of another unit or shipment. Correct the row; or, if a number can cover several "
        'units, write claim_id = "" in `columns` under [inputs.returns].',
    ),
    Check(
        "unmatched_credit",
        "cost",
        "The credit matches no claim known at the freeze, by number or by unit and failure date, so it is not "
        "deducted. Give it its claim's number, or remove it.",
    ),
    Check(
        "credit_exceeds_claim",
        "cost",
        "The claim's credits come to more than its cost. It is no claim, and the excess is deducted from no other. "
        "Correct the credit, or add the claim's missing lines.",
    ),
    Check(
        "credited_in_full",
        "cost",
        "The row is of a claim that was credited in full, which is no claim.",
        outcome="counted",
    ),
    Check(
        "credit_of_unknown_cost", "cost", "The credit's claim has no cost, and counts without one.", outcome="counted"
    ),
    Check("further_line", "cost", "The row is a further line of a claim, and is added to its cost.", outcome="counted"),
    Check("credit", "cost", "The row is a credit for part of a claim, and is deducted from it.", outcome="counted"),
)

_OWN_CHECKS = {
    "shipments": (
        _day_order("in_service_before_shipment", "in_service_date", "ship_date"),
        _day_order("removed_before_shipment", "removed_date", "ship_date"),
        _day_order("removed_before_service", "removed_date", "in_service_date"),
        _day_order("removed_before_observed", "removed_date", "observed_from"),
        Check(
            "no_warranty_months",
            "warranty_months",
            "The term must be above 0 and at most 1200, which is lifetime cover. Leave it blank for the "
            "general limit, or remove the row if its units have no warranty.",
            "warranty_months <= 0 OR warranty_months > 1200",
        ),
        Check(
            "no_warranty_usage",
            "warranty_usage",
            "The limit must be above 0. Leave it blank for the general one, or remove the row if it has no warranty.",
            "warranty_usage <= 0",
        ),
        Check("duplicate_unit", "unit_id", "Duplicate unit: an earlier shipment has this id. Keep one row per unit."),
    ),
    "returns": (
        _day_order("reported_before_failure", "report_date", "failure_date"),
        *_OF_LINES,
        Check(
            UNKNOWN_UNIT,
            "unit_id",
            "Unknown unit: no accepted shipment up to the freeze has this id. Add the shipment or correct the id.",
        ),
        _NO_PRODUCT,
        Check(
            "unknown_shipment",
            "ship_date",
            "Unknown shipment: none of this product was shipped on this date. Correct the date or the product.",
        ),
        Check("before_shipment", "failure_date", "The return is before shipment. Correct one of the two dates."),
        Check(
            "before_observed",
            "failure_date",
            "The return is before the unit's `observed_from`. Correct one of the two dates.",
        ),
        Check(
            "after_removal",
            "failure_date",
            "The return is after the unit's `removed_date`. Correct one of the two dates.",
        ),
        Check(
            "duplicate_claim",
            "claim_id",
            f"Duplicate claim: another row has this id. If they are lines of one claim, {_SET_LINES}; "
            "else keep one row per claim.",
            repeats=True,
        ),
        Check(
            "duplicate_return",
            "unit_id",
            f"Duplicate claim: another row says the same of this unit. If they are lines of one claim, {_SET_LINES}; "
            "else keep one row per claim.",
            repeats=True,
        ),
        Check(
            "looks_like_line",
            "unit_id",
            f"Another row has the same unit, day and mode. If they are lines of one claim, {_SET_LINES}; "
            "else give each claim a `claim_id`.",
            repeats=True,
        ),
        Check(
            CAMPAIGN_WORK,
            "failure_mode",
            "The claim is the work of a campaign in [[adjustments]]. It counts as done, and is no failure.",
            outcome="counted",
        ),
        Check(
            HELD_BACK,
            None,
            "Reported after the last day whose claims are all in, so it counts among those still to come.",
            outcome="counted",
        ),
        Check(
            "later_return",
            "unit_id",
            "The unit had been returned before. Only its first return is its failure.",
            outcome="counted",
        ),
        Check(
            "more_than_shipped",
            "quantity",
            "More returns than units shipped. Correct the quantity, or add the missing shipments.",
        ),
    ),
    "telemetry": (_UNKNOWN_READER,),
    "covariates": (_UNKNOWN_READER,),
    "planned_shipments": (
        Check(
            "not_after_freeze",
            "ship_date",
            "The plan is for the freeze day or earlier, so it is ignored: the shipments say what happened.",
            "ship_date < freeze_end()",
            "counted",
        ),
        _NO_PRODUCT,
    ),
    "lab_tests": (
        Check(
            "failed_at_zero",
            "time",
            "A failure needs a time above 0. Give its first inspection.",
            "failed AND time = 0",
        ),
        _NO_PRODUCT,
        Check(
            "unknown_product",
            "product",
            "The product has neither shipped nor been planned, so the test is not used. Correct the name, or plan it.",
            outcome="counted",
        ),
    ),
}


def checks_of(table: Table) -> list[Check]:
    checks = []
    if table.name in KNOWN_FROM:
        later = f"{known_from(table.name)} >= freeze_end()"
        checks.append(Check(AFTER_FREEZE, None, "Not known until after the freeze.", later, "counted"))
    unreadable = "A value cannot be read. Correct it; `quarantine` says how for each row."
    checks.append(Check(UNREADABLE, None, unreadable, "_problem IS NOT NULL"))
    placeholder = "A date or a count is a placeholder. Give the true value, or remove the row."
    checks.append(Check("placeholder", None, placeholder, "_placeholder IS NOT NULL"))
    return [*checks, *_declared_checks(table), *_OWN_CHECKS.get(table.name, ())]


def _declared_checks(table: Table) -> list[Check]:
    checks = []
    for column in (column for column in table.columns if not column.attribute):  # no attribute costs a row its place
        name, value = column.name, identifier(column.name)
        if column.required:
            checks.append(Check(f"missing_{name}", name, f"`{name}` is required. Fill it in.", f"{value} IS NULL"))
        if column.minimum is not None and table.name == COVARIATES.name:
            checks.append(_outside_transform(column))
        elif column.minimum is not None:
            fault = "negative" if column.minimum == 0 else f"below {column.minimum:g}"
            message = f"`{name}` cannot be {fault}. Correct the value or remove the row."
            if table.name == RETURNS.name and name in ("cost", "quantity"):
                message = f"`{name}` is negative. If the row is a credit or a reversal, {_SET_LINES}; else correct it."
            checks.append(Check(f"{name}_below_minimum", name, message, f"{value} < {column.minimum}"))
        if column.kind in ("number", "integer"):
            message = f"`{name}` is impossibly large or not a number. Correct the value."
            checks.append(Check(f"impossible_{name}", name, message, f"NOT abs({value}) < {LARGEST_NUMBER}"))
    if table.one_of:
        message = f"The row needs {' or '.join(f'`{name}`' for name in table.one_of)}. Fill one in."
        blank = " AND ".join(f"{identifier(name)} IS NULL" for name in table.one_of)
        checks.append(Check(f"missing_{'_or_'.join(table.one_of)}", None, message, blank))
    if "quantity" in table.names:
        checks.append(Check("zero_quantity", "quantity", "The row holds no units.", "quantity = 0", "counted"))
    return checks


def _outside_transform(column: Column) -> Check:
    name, value = column.name, identifier(column.name)
    if column.minimum == ABSOLUTE_ZERO:
        message = f"`{name}` is at or below absolute zero, {ABSOLUTE_ZERO} °C. Correct the value or leave it blank."
        return Check(f"{name}_below_absolute_zero", name, message, f"{value} <= {ABSOLUTE_ZERO}")
    message = f'`{name}` is negative, so it has no log. Correct the value, leave it blank, or use "linear".'
    return Check(f"{name}_negative", name, message, f"{value} < 0")


def screening_sql(table: Table, source: str) -> str:
    """The rows as they stood at the freeze, with numeric defaults and the verdict of the checks on single rows."""
    values = []
    for column in table.columns:
        name = value = identifier(column.name)
        if column.name in BLANK_AFTER_FREEZE:
            value = f"CASE WHEN {name} < freeze_end() THEN {name} END"
        elif isinstance(column.default, int):
            value = f"coalesce({name}, {column.default})"
        values.append(f"{value} AS {name}")
    verdicts = " ".join(
        f"WHEN {check.condition} THEN {literal(check.name)}" for check in checks_of(table) if check.condition
    )
    return f"""
        SELECT * EXCLUDE (_placeholder) REPLACE (coalesce(_problem, _placeholder) AS _problem),
            CASE {verdicts} END AS verdict
        FROM (SELECT {", ".join(values)}, _file, _row, _raw, _problem, _placeholder FROM ({source}))
    """
