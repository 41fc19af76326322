"""The sentences of the alerts whose tests bring none of their own."""

from datetime import date

import numpy as np

from warranty_core.monitoring.alerts import RECENT_MONTHS
from warranty_core.monitoring.comparisons import Comparison
from warranty_core.product import Outlook

_TOO_MANY = {
    "ship_month": "Units shipped in {subject} have had {counts} from the other ship months.{mode} "
    "Check that month's parts, suppliers and process changes.",
    "calendar_month": "{subject} had {counts} from the other months.{mode} "
    "Look for what reached the whole fleet: a software update, the weather, a campaign or a backlog of claims.",
    "failure_mode": f"In the last {RECENT_MONTHS} months, mode {{subject}} had {{counts}} from its earlier record. "
    "Examine its recent returns for a new cause.",
    "forecast_miss": "Since the freeze of {subject}, the units then in the field had {counts} by that forecast. "
    "Review the reserve, and see the other alerts for a cause.",
}
_TOO_FEW = {
    "calendar_month": "{subject} had only {counts} from the other months. "
    "Check that the month's claims are all in the export.",
    "forecast_miss": "Since the freeze of {subject}, the units then in the field had only {counts} by that forecast. "
    "Check that recent claims are all in the export before releasing reserve.",
}


def message_of(outlook: Outlook, test: Comparison) -> str:
    """Empty for a finding that is not raised, such as a ship month that is better than the rest."""
    if test.message:
        return test.message
    sentence = (_TOO_MANY if test.actual > test.expected else _TOO_FEW).get(test.kind, "")
    mode = test.affected.failure_mode
    return sentence.format(
        subject=subject_of(outlook, test),
        counts=f"{test.actual:,.0f} returns, against {test.expected:,.1f} expected",
        mode=f" Mode {mode} has the largest part of the excess." if mode and len(outlook.modes) > 1 else "",
    )


def subject_of(outlook: Outlook, test: Comparison) -> str:
    if isinstance(test.subject, str):
        return test.subject
    if test.kind == "failure_mode":
        return outlook.modes[test.subject]
    if test.kind == "forecast_miss":
        return date.fromordinal(test.subject).isoformat()
    return str(np.datetime64(test.subject, "M"))
