"""The tests that survive control of the false-discovery rate: one alert for each cause, the costliest first."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from schemas.names import ALL, name_key
from schemas.outputs.monitoring import ALERT_DETAILS, ALERTS
from tasks.portfolio.alert_wording import message_of, subject_of
from tasks.publish import Earlier
from warranty_core.monitoring.comparisons import Comparison, Excess, discoveries
from warranty_core.product import Outlook
from warranty_core.product.clock import month_start

ALERT_TABLES = (ALERTS.name, ALERT_DETAILS.name)
_KEY = ["product", "kind", "subject"]
_NUMBER = r"(-?\d+(?:\.\d+)?(?:e[+-]\d+)?)"
_BAND = re.compile(f"(.*)={_NUMBER}to{_NUMBER}")
"""A subject such as `length=4 to 6.5`, as a key."""


class _EarlierAlert(NamedTuple):
    kind: str
    subject: str
    first_raised: date
    failure_mode: str | None


def alert_tables(
    tests: Sequence[tuple[Outlook, Comparison]], rate: float, freeze: date, previous: Earlier | None
) -> dict[str, pd.DataFrame]:
    """The rows of `alerts` and `alert_details`, by the table's name."""
    earlier = _earlier_alerts(previous) if previous and ALERTS.name in previous.tables else {}
    rows = [_row(product, alert, freeze, earlier) for (product, *_), alert in _raised(tests, rate).items()]
    ranked = pd.DataFrame(sorted(rows, key=_place), columns=list(dict.fromkeys(ALERTS.names + ALERT_DETAILS.names)))
    ranked["rank"] = np.arange(len(ranked)) + 1
    return {table.name: ranked[table.names] for table in (ALERTS, ALERT_DETAILS)}


def ranked_alerts(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """`alerts` with their details, in the order of `rank`. Release 1.0's have none, and come the clearest first."""
    alerts, details = (tables[name].astype(dict.fromkeys(_KEY, object)) for name in ALERT_TABLES)
    return alerts.merge(details, how="left", on=_KEY).sort_values(["rank", "p_value", *_KEY], ignore_index=True)


def _raised(tests: Sequence[tuple[Outlook, Comparison]], rate: float) -> dict[tuple[str, str, str], Comparison]:
    """Worded, by product, kind and subject. Those that another raised test accounts for are folded into it."""
    discovered = list(compress(tests, discoveries([test for _, test in tests], rate)))
    causes = {(outlook.product, test.kind, test.subject) for outlook, test in discovered}
    alerts: dict[tuple[str, str, str], Comparison] = {}
    for outlook, test in discovered:
        folded = any((outlook.product, *cause) in causes for cause in test.explained_by)
        if not folded and (message := message_of(outlook, test)):
            alert = replace(test, subject=subject_of(outlook, test), message=message)
            key = (outlook.product, alert.kind, str(alert.subject))
            alerts[key] = _joined(alerts[key], alert) if key in alerts else alert
    return alerts


def _joined(first: Comparison, second: Comparison) -> Comparison:
    """Two findings on one subject, such as two modes of one supplier. `affected` stays that of the first."""
    return replace(
        first,
        actual=first.actual + second.actual,
        expected=first.expected + second.expected,
        message=f"{first.message} {second.message}",
        excess=Excess(*np.add(first.excess, second.excess)),
    )


def _row(product: str, alert: Comparison, freeze: date, earlier: Mapping[str, list[_EarlierAlert]]) -> dict[str, Any]:
    affected = alert.affected
    before = next((then for then in earlier.get(name_key(product), []) if _is_same(then, alert)), None)
    since = f"It has been raised since {before.first_raised}." if before else "This alert is new."
    shipped = month_start(np.array(affected.ship_months)).tolist() if affected.ship_months else (None, None)
    return {
        "product": product,
        **{name: getattr(alert, name) for name in ("kind", "subject", "actual", "expected", "p_value")},
        "message": f"{alert.message} {since}",
        "is_new": before is None,
        "first_raised": before.first_raised if before else freeze,
        **{name: getattr(affected, name) for name in ("failure_mode", "attribute", "level", "units")},
        **dict(zip(("first_ship_month", "last_ship_month"), shipped, strict=True)),
        **{f"excess_{name}": value for name, value in alert.excess._asdict().items()},
    }


def _is_same(then: _EarlierAlert, alert: Comparison) -> bool:
    """However it was spelt then. A number's bands shift a little as units ship, and another mode is another fault."""
    subjects = name_key(then.subject), name_key(str(alert.subject))
    if then.kind != alert.kind or alert.kind != "segment":
        return then.kind == alert.kind and subjects[0] == subjects[1]
    modes = {name_key(mode) for mode in (then.failure_mode, alert.affected.failure_mode) if isinstance(mode, str)}
    return len(modes - {ALL}) <= 1 and (subjects[0] == subjects[1] or _bands_agree(*subjects))


def _bands_agree(then: str, now: str) -> bool:
    """Whether both are bands of one attribute, and one holds the middle of the other."""
    first, second = (_BAND.fullmatch(subject) for subject in (then, now))
    if not (first and second and first[1] == second[1]):
        return False
    bands = [(float(band[2]), float(band[3])) for band in (first, second)]
    return any(low <= sum(other) / 2 <= high for (low, high), other in (bands, bands[::-1]))


def _earlier_alerts(previous: Earlier) -> dict[str, list[_EarlierAlert]]:
    """By the key of the product's name. One of release 1.0 does not say when it was first raised."""
    earlier = defaultdict(list)
    for row in ranked_alerts(previous.tables).to_dict("records"):
        first_raised = row["first_raised"] if pd.notna(row["first_raised"]) else previous.freeze
        earlier[name_key(row["product"])].append(
            _EarlierAlert(row["kind"], row["subject"], first_raised, row["failure_mode"])
        )
    return earlier


def _place(row: Mapping[str, Any]) -> tuple[float, ...]:
    """By the money at stake, either way. Alerts with no cost follow, by their claims."""
    cost, claims = (
        abs(np.nansum([row[f"excess_{amount}_so_far"], row[f"excess_{amount}_to_come"]]))
        for amount in ("cost", "claims")
    )
    return -cost, -claims, row["p_value"]
