"""Numbers, dates and the tables' codes as a reader would write them."""

from collections.abc import Iterable
from datetime import date

import pandas as pd

MISSING = "–"
_WORTH_NAMING = 0.05

_LABELS = {
    "new_shipments": "Units shipped since",
    "experience": "Actual returns against forecast",
    "changed_model": "Revised outlook",
    "campaigns": "Campaigns",
    "longer_horizon": "Looking further ahead",
    "configured": "This forecast",
    "plug_in": "Fitted curve alone",
    "run_rate": "Last quarter’s rate",
    "field_quantile": "Best for the field quantile",
    "field_warranty_fraction": "Best for the share returned in warranty",
    "homogeneous": "Best if field units were all alike",
    "compromise": "Compromise, with three levels",
}
_SCENARIOS = {
    "current_limits": "Current limits",
    "no_warranty_limit": "No warranty limit",
    "time_only": "A model of age alone",
    "usage_only": "A model of usage alone",
}


def label(code: str) -> str:
    return _LABELS.get(code, code)


def number(value: float, sign: str = "") -> str:
    """Whole, unless it is small enough for the fraction to matter."""
    if pd.isna(value):
        return MISSING
    shown = round(value, 0 if abs(value) >= 10 else 1)
    return f"{shown:{sign},.1f}".removesuffix(".0").replace("-", "−") if shown else "0"


def decimals_for(largest: float, in_money: bool) -> int:
    """For a column of figures: whole ones, unless even the largest is small, as where costs are in thousands."""
    return 0 if pd.isna(largest) or largest >= 100 else 2 if in_money else 1


def amount(value: float, decimals: int, sign: str = "") -> str:
    if pd.isna(value):
        return MISSING
    return f"{value:{sign},.{decimals}f}".replace("-", "−") if round(value, decimals) else "0"


def rate(value: float) -> str:
    """Money per unit, which is multiplied by many units: in cents, or finer where it is under one."""
    return amount(value, 4 if abs(value) < 1 else 2)


def change(value: float) -> str:
    return number(value, "+")


def share(fraction: float, sign: str = "") -> str:
    if pd.notna(fraction) and 0 < fraction < 0.0005 and not sign:
        return "<0.1%"
    return MISSING if pd.isna(fraction) else f"{number(100 * fraction, sign)}%"


def span(row: pd.Series, suffix: str = "", prefix: str = "cumulative_") -> str:
    """The interval of a row of a forecast."""
    lower, upper = row[f"{prefix}lower{suffix}"], row[f"{prefix}upper{suffix}"]
    return MISSING if pd.isna(lower) else f"{number(lower)} to {number(upper)}"


def mixture(fits: pd.DataFrame) -> str:
    """The distributions that carry a mode's forecast, from its rows of `model_fits`."""
    used = fits[fits.weight > 0].sort_values("weight", ascending=False, kind="stable")
    named = used[used.weight >= _WORTH_NAMING]
    if len(named) < 2:
        return "".join(used.candidate[:1])
    return ", ".join(f"{name} {weight:.0%}" for name, weight in zip(named.candidate, named.weight, strict=True))


def scenario(code: str, modes: Iterable[str]) -> str:
    """A user's own scenario keeps its name."""
    return (_SCENARIOS | {f"without_{mode}": f"Without {mode}" for mode in modes}).get(code, code)


def day(value: date, month: str = "%B") -> str:
    return f"{value.day} {value:{month} %Y}"


def counted(count: float, noun: str) -> str:
    shown = number(count)
    return f"{shown} {noun}" if shown == "1" else f"{shown} {noun}s"
