"""The gate: Great Expectations' view of the accepted rows."""

import logging
import shutil
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from schemas.config.inputs import without_credentials
from schemas.errors import UserError
from tasks.common.run import Run, scratch_root
from tasks.validate.checked import Checked
from tasks.validate.findings import Finding, stage_findings, worst_first
from tasks.validate.sample import gate_rows, gate_table
from tasks.validate.session import session

GATE_LOCK = threading.Lock()
"""Held while the gate runs, for it then has the whole process's Great Expectations context and warnings filters."""


def run_gate(run: Run, checked: Checked) -> tuple[Finding, ...]:
    """Stages a `data_quality` row per expectation and builds Data Docs. Gives the unmet ones that only warn."""
    suite_paths = run.config.validation.suites
    findings = [
        Finding(name, "suite_not_run", 0, 0, "warning", f"`{path}` is not run: this run has no such input.")
        for name, path in zip(suite_paths, map(without_credentials, suite_paths.values()), strict=True)
        if name not in checked.tables
    ]
    site = run.folder("data_docs")
    with GATE_LOCK, _quiet(), session(run) as db:
        from tasks.validate import expectations, suites  # late: Great Expectations takes seconds to import

        configured_suites = {name: suites.read_suite(run.config, path) for name, path in suite_paths.items()}
        with expectations.Validator(site) as validator:
            for name, table in checked.tables.items():
                rows = gate_rows(db, run, checked, name)
                declared = suites.declared_suite(gate_table(name, run), table.present)
                findings += validator.validate(name, rows, table.rows, declared)
                if name in configured_suites:
                    findings += validator.validate(name, rows, table.rows, configured_suites[name])
            if not run.is_draft:
                validator.build_data_docs()
    stage_findings(run, "gate", findings)
    ranked = worst_first(findings)
    if failed := [finding for finding in ranked if finding.outcome == "failed"]:
        remedy = 'Correct the data or the suite; an expectation with "severity": "warning" does not stop the run.'
        kept = [] if run.is_draft else [f"Data Docs, which load outside scripts when opened: {_keep(run, site)}"]
        raise UserError("\n".join([*map(str, failed), remedy, *kept]))
    return ranked


def _keep(run: Run, site: Path) -> Path:
    """A run that stops publishes nothing and its folder is removed, so the site moves to a folder beside that."""
    kept = Path(tempfile.mkdtemp(prefix="warranty-data-docs-", dir=scratch_root(run.config)), site.name)
    shutil.move(site, kept)
    return kept / "index.html"


@contextmanager
def _quiet() -> Iterator[None]:
    """Great Expectations logs tracebacks for what it also returns as results, and warns of its own internals."""
    logger = logging.getLogger("great_expectations")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)
