"""What `warranty validate` prints."""

from collections.abc import Sequence

from flows.console.tables import show_facts
from flows.console.terminal import show
from flows.validate import Verdict
from tasks.validate import Finding
from tasks.validate.notices import listed

_MOST_NAMES = 8


def show_verdict(verdict: Verdict) -> None:
    names = listed(verdict.products, _MOST_NAMES)
    rows = [(name, f"{accepted:,} of {known:,} rows accepted") for name, (accepted, known) in verdict.rows.items()]
    show_facts(f"Inputs as of {verdict.freeze}", [*rows, ("products", names)])
    show_findings(verdict.findings)
    show("\nThe inputs are good enough to refresh. Nothing was published.", "green")


def show_findings(findings: Sequence[Finding]) -> None:
    """Not those that stop a run: the error itself says them."""
    to_fix = [finding for finding in findings if finding.outcome in ("quarantined", "warning")]
    if to_fix:
        numbered = [(f"{number}. {finding.outcome}", str(finding)) for number, finding in enumerate(to_fix, 1)]
        show_facts("To fix, in this order", numbered)
    if counted := [("-", str(finding)) for finding in findings if finding.outcome == "counted"]:
        show_facts("Counted or assumed; nothing to fix", counted)
