"""The refresh's checks alone."""

from dataclasses import dataclass
from datetime import date

from flows.earlier import check_earlier_freezes
from flows.request import Request
from flows.runner import Runner
from tasks.alt_plan import brief_products
from tasks.common.run import Run
from tasks.ingest import ingest
from tasks.publish import REFRESH, read_earlier
from tasks.risk_sets import build_risk_sets
from tasks.validate import Checked, Finding, check_rows, compare_with_previous, run_gate, worst_first


@dataclass(frozen=True)
class Verdict:
    """Of inputs that a refresh would accept."""

    freeze: date
    rows: dict[str, tuple[int, int]]
    """By table: rows accepted, and rows known at the freeze."""
    products: tuple[str, ...]
    findings: tuple[Finding, ...]
    """Worst first."""


def validate(runner: Runner, request: Request) -> Verdict:
    run = Run(request.config, request.freeze, runner.work)
    checked = runner.run(check_rows, run, runner.run(ingest, request.config, runner.work, request.freeze))
    unmet = runner.run(run_gate, run, checked)
    risk_sets = runner.run(build_risk_sets, run, checked)
    if run.config.wants_plans:
        runner.run(brief_products, run, risk_sets)
    shrunk = runner.run(compare_with_published, run, checked, request.output)
    damaged = runner.run(check_earlier_freezes, run, request.output, run.config.wants_plans, request.fiscal)
    findings = worst_first([*checked.findings, *unmet, *risk_sets.findings, *shrunk, *damaged])
    rows = {name: (table.rows, table.known) for name, table in checked.tables.items()}
    return Verdict(run.freeze, rows, risk_sets.products, findings)


def compare_with_published(run: Run, checked: Checked, output: str) -> tuple[Finding, ...]:
    """Warns of inputs that have shrunk since the latest earlier freeze."""
    earlier = read_earlier(output, REFRESH, run.freeze, ["data_quality"])
    return compare_with_previous(run, checked, earlier.tables["data_quality"]) if earlier else ()
