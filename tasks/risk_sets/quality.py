"""What building the risk sets found out about the data, and what it assumed."""

import math
from collections.abc import Iterator
from dataclasses import replace

from duckdb import DuckDBPyConnection

from tasks.common.database import run_script
from tasks.common.run import Run
from tasks.validate import Checked, Finding

_RETURN_TALLIES = {
    "past_age_limit": ("returns", "The return is outside the warranty's age limit, so it is kept out of the fit."),
    "past_usage_limit": ("returns", "The return is outside the warranty's usage limit, so it is kept out of the fit."),
    "later_return": ("returns", "The unit had been returned before. Only its first covered return is its failure."),
    "not_tied_to_unit": (
        "returns",
        "The claim cannot be tied to one unit, so nobody knows which units have claimed or been replaced before. "
        "To use each unit's own history, give a `unit_id` on every shipment and return.",
    ),
    "dead_on_arrival": ("returns", "The return is before the unit's `in_service_date`. It is a first-day failure."),
    "first_day": ("returns", "The unit failed on its day of entry, and is taken to fail somewhere in its first day."),
}
_UNIT_TALLIES = {
    "in_service_date_unknown": (
        "shipments",
        "The unit's in-service date is unknown, so its age allows for a sales lag and the age limit is not "
        "applied to its return.",
    ),
    "no_usable_reading": (
        "telemetry",
        "The unit is connected but has no reading from its time in service. It is modelled as not connected.",
    ),
    "counter_reset": ("telemetry", "The unit's counter was reset. Its use is added up across the reset."),
    "zero_use": ("telemetry", "The unit has not been used. Its use rate is 0."),
    "use_extrapolated": (
        "telemetry",
        "The unit's last reading is over 60 days before the freeze or its exit. Its rate is taken to have held.",
    ),
}
_RESTARTS = (
    "A unit's next claim often has a lower `usage`, so its counter is taken to start again at every replacement."
)
_NEVADA_AGES = {
    "interval": "Returns are interval-censored in their period",
    "period_end": "Returns are at the end of their period, as in ReliaSoft",
}

_UNITS_TO_JUDGE = 20
"""With fewer, the normal approximations in `_constant_use` do not hold."""
_STANDARD_ERRORS = 3.5
"""Chance passes this about once in 2,000 products, so a large portfolio seldom gets a false warning."""
_TREND_THAT_MATTERS = 1.15
"""The late rate over the early one, or its inverse. In a large fleet far smaller trends are significant."""
_ERRATIC_SHARE = 0.25
"""Up to this share of units may double or halve their rate before a constant one is in doubt."""


def risk_set_findings(db: DuckDBPyConnection, run: Run, checked: Checked) -> list[Finding]:
    run_script(db, __package__, "tallies")
    changes = db.execute("FROM rate_changes").fetchall()
    of_units = [
        *_tallies(db, "unit_tallies", _UNIT_TALLIES),
        *(_constant_use(product, units, *sums) for product, units, *sums in changes if units >= _UNITS_TO_JUDGE),
    ]
    findings = [
        *_tallies(db, "return_tallies", _RETURN_TALLIES),
        *(replace(finding, counts="units") for finding in of_units),
    ]
    for (product,) in db.execute(
        "SELECT product FROM products SEMI JOIN restarting_products USING (product_id)"
    ).fetchall():
        findings.append(Finding("returns", "counter_restarts", 0, 0, "counted", _RESTARTS, product))
    if checked.nevada:
        for product in checked.products:
            convention = run.config.for_product(product).model.return_age
            message = f'{_NEVADA_AGES[convention]} (`model.return_age = "{convention}"`). Months are of equal length.'
            rows = checked.tables["returns"].rows
            findings.append(Finding("returns", "nevada_convention", rows, 0, "counted", message, product))
    return findings


def _tallies(db: DuckDBPyConnection, view: str, checks: dict[str, tuple[str, str]]) -> Iterator[Finding]:
    for product, checked, *counts in db.execute(f"SELECT product, checked, {', '.join(checks)} FROM {view}").fetchall():
        for (check, (table, message)), caught in zip(checks.items(), counts, strict=True):
            if caught:
                yield Finding(table, check, checked, caught, "counted", message, product)


def _constant_use(product: str, units: int, total: float, squares: float, erratic: int) -> Finding:
    """Compares each unit's rate in the second half of its life with that in the first.

    The changes are (late - early) / (late + early), which noise alone leaves symmetric about zero.
    """
    mean = total / units
    error = math.sqrt(max(squares / units - mean**2, 0) / (units - 1))
    ratio = (1 + mean) / max(1 - mean, 1e-6)
    noise = math.sqrt(units * _ERRATIC_SHARE * (1 - _ERRATIC_SHARE))
    if abs(mean) > _STANDARD_ERRORS * error and not 1 / _TREND_THAT_MATTERS < ratio < _TREND_THAT_MATTERS:
        evidence = f"a typical unit's rate in the second half of its life is {ratio:.2f} times that in the first"
    elif erratic > _ERRATIC_SHARE * units + _STANDARD_ERRORS * noise:
        evidence = f"{erratic / units:.0%} of units doubled or halved their rate between the halves of their lives"
    else:
        message = "Units' rates are about the same in both halves of their lives."
        return Finding("telemetry", "constant_use_rate", units, 0, "passed", message, product)
    message = (
        f"Use rates are not constant: {evidence}. The `use_rate` model carries each unit's average rate forward, "
        'so compare it with `model.kind = "lifetime"` in a backtest.'
    )
    return Finding("telemetry", "constant_use_rate", units, erratic, "warning", message, product)
