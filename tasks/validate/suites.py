"""Great Expectations suites: those that the table declarations imply, and users' own."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import great_expectations.expectations as gxe
from great_expectations.exceptions import GreatExpectationsError
from great_expectations.expectations.expectation import Expectation
from great_expectations.expectations.expectation_configuration import ExpectationConfiguration

from schemas.config import Config
from schemas.errors import UserError
from schemas.tables import Table

_IDENTIFIERS = {"shipments": "unit_id", "returns": "claim_id"}
_SAVED_KEYS = ("type", "kwargs", "meta", "notes", "description", "severity")


@dataclass(frozen=True)
class Suite:
    origin: str
    """`declared`, or the user's file as the config names it."""
    expectations: list[Expectation]


def declared_suite(table: Table, present: frozenset[str]) -> Suite:
    """What must be true of the rows that the row checks accepted."""
    expectations: list[Expectation] = [gxe.ExpectTableColumnsToMatchSet(column_set=table.names)]
    for column in (column for column in table.columns if column.name in present):
        if column.required:
            expectations.append(gxe.ExpectColumnValuesToNotBeNull(column=column.name))
        if column.minimum is not None:
            expectations.append(gxe.ExpectColumnValuesToBeBetween(column=column.name, min_value=column.minimum))
        if column.name == _IDENTIFIERS.get(table.name):
            expectations.append(gxe.ExpectColumnValuesToBeUnique(column=column.name))
    return Suite("declared", expectations)


def read_suite(config: Config, path: str) -> Suite:
    """Built one by one, since `ExpectationSuite` drops an invalid expectation without raising."""
    try:
        document = json.loads(Path(config.locate(path)).read_bytes())
    except OSError as error:
        raise UserError(f"{path}: cannot read the suite ({error.strerror}). Check `validation.suites`.") from None
    except ValueError as error:
        raise UserError(f"{path}: not valid JSON: {error}. Save the suite as UTF-8 JSON.") from None
    saved = document.get("expectations") if isinstance(document, dict) else None
    if not isinstance(saved, list):
        raise UserError(f'{path}: a suite is {{"expectations": [{{"type": ..., "kwargs": {{...}}}}, ...]}}.')
    return Suite(path, [_expectation(path, number, entry) for number, entry in enumerate(saved, 1)])


def _expectation(path: str, number: int, entry: Any) -> Expectation:
    try:
        entry = {"type": entry.get("expectation_type"), "kwargs": {}, **entry}  # the key's name before version 1
        return ExpectationConfiguration(**{key: entry[key] for key in _SAVED_KEYS if key in entry}).to_domain_obj()
    except (GreatExpectationsError, AttributeError, TypeError, ValueError) as error:
        reason = " ".join(str(error).split())
        raise UserError(
            f"{path}: expectation {number}, {json.dumps(entry)}, is not valid: {reason}. "
            "Correct its `type` or `kwargs`."
        ) from None
