"""Runs suites through Great Expectations and reads its results."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Self

import great_expectations as gx
import pandas as pd
from great_expectations.core import ExpectationValidationResult
from great_expectations.data_context.data_context.context_factory import project_manager
from great_expectations.data_context.types.base import (
    DataContextConfig,
    InMemoryStoreBackendDefaults,
    ProgressBarsConfig,
)
from great_expectations.exceptions import DataContextRequiredError
from great_expectations.expectations.expectation import Expectation

from tasks.validate.findings import Finding, Outcome
from tasks.validate.suites import Suite

_NEEDS_EVERY_ROW = (
    "expect_table_row_count",
    "expect_column_sum",
    "expect_column_min",
    "expect_column_max",
    "expect_column_unique_value_count",
    "expect_column_proportion_of_unique_values",
    "expect_column_distinct_values_to_contain_set",
    "expect_column_distinct_values_to_equal_set",
)
"""Prefixes of the expectations that a sample can fail only because it lacks the other rows."""
_PLACE = "place_in_suite"


class Validator:
    """A context that lives in memory and writes only its Data Docs.

    Making a context makes it the whole process's, so leaving the `with` block puts back the one that was there.
    """

    def __init__(self, site: Path) -> None:
        folder = str(site.resolve()).replace("$", r"\$")  # or it would be read as a variable
        backend = {"class_name": "TupleFilesystemStoreBackend", "base_directory": folder}
        config = DataContextConfig(
            store_backend_defaults=InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
            data_docs_sites={
                "gate": {
                    "class_name": "SiteBuilder",
                    "show_how_to_buttons": False,
                    "store_backend": backend,
                    "site_index_builder": {"class_name": "DefaultSiteIndexBuilder"},
                }
            },
            progress_bars=ProgressBarsConfig(globally=False),
            analytics_enabled=False,
        )
        self._displaced = None
        with suppress(DataContextRequiredError):
            self._displaced = project_manager.get_current_project()
        self._context = gx.get_context(project_config=config, mode="ephemeral")
        self._source = self._context.data_sources.add_pandas("inputs")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        project_manager.set_project(self._displaced)

    def validate(self, table: str, rows: pd.DataFrame, table_rows: int, suite: Suite) -> list[Finding]:
        """A finding per expectation, in the suite's order. `rows` is a sample if it is short of `table_rows`."""
        name = f"{table}_{'declared' if suite.origin == 'declared' else 'own'}"
        sampled = len(rows) < table_rows
        runnable = [
            expectation.copy(update={"meta": {**(expectation.meta or {}), _PLACE: place}})
            for place, expectation in enumerate(suite.expectations)
            if not (sampled and expectation.expectation_type.startswith(_NEEDS_EVERY_ROW))
        ]
        definition = gx.ValidationDefinition(
            name=name,
            data=self._source.add_dataframe_asset(name).add_batch_definition_whole_dataframe("rows"),
            suite=self._context.suites.add(gx.ExpectationSuite(name, runnable)),
        )
        outcome = self._context.validation_definitions.add(definition).run(batch_parameters={"dataframe": rows})
        # Results come back in any order.
        results = {
            result.expectation_config.meta[_PLACE]: result for result in outcome.results if result.expectation_config
        }
        scope = f" Checked on a sample of {len(rows):,} of the {table_rows:,} rows." if sampled else ""
        findings = []
        for place, expectation in enumerate(suite.expectations):
            verdict, unexpected, detail = _read(expectation, results.get(place), rows)
            kwargs = expectation.configuration.kwargs
            check = expectation.expectation_type + (f"({kwargs['column']})" if "column" in kwargs else "")
            claim = f"{expectation.expectation_type} {json.dumps(kwargs, default=str, ensure_ascii=False)}"
            message = f"Expectation {place + 1} of the suite `{suite.origin}`, {claim}, {detail}.{scope}"
            findings.append(Finding(table, check, len(rows), unexpected, verdict, message))
        return findings

    def build_data_docs(self) -> None:
        self._context.build_data_docs()


def _read(
    expectation: Expectation, result: ExpectationValidationResult | None, rows: pd.DataFrame
) -> tuple[Outcome, int, str]:
    """The outcome, the rows that failed, and what happened."""
    if result is None:
        return "warning", 0, "needs the whole table and was not run; raise `validation.gate_rows`"
    unmet: Outcome = "failed" if expectation.severity.value == "critical" else "warning"
    if error := _exception_message(result):
        return unmet, 0, f"could not be run: {error.rstrip('.')}. The columns are {', '.join(rows.columns)}"
    unexpected = int(result.result.get("unexpected_count") or 0)
    if result.success:
        return "passed", unexpected, "is met"
    seen = result.result.get("observed_value", result.result.get("partial_unexpected_list", [])[:5])
    return unmet, unexpected, f"is not met: found {str(seen)[:200]}"


def _exception_message(result: ExpectationValidationResult) -> str | None:
    """A broken expectation does not raise. Its error is kept whole, or under each metric that failed."""
    info = result.exception_info or {}
    errors = [info] if "raised_exception" in info else info.values()
    return next((str(error["exception_message"]) for error in errors if error["raised_exception"]), None)
