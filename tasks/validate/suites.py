"""Great Expectations suites: those that the table declarations imply, and users' own."""

import json
import re
from dataclasses import dataclass
from datetime import date, datetime, time
from typing import Any

import great_expectations.expectations as gxe
from great_expectations.core.suite_parameters import build_suite_parameters
from great_expectations.exceptions import GreatExpectationsError
from great_expectations.expectations.expectation import Expectation
from great_expectations.expectations.expectation_configuration import ExpectationConfiguration

from schemas.config import Config
from schemas.config.inputs import without_credentials
from schemas.errors import UserError
from schemas.tables import Table
from tasks.common.stores import read_file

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
    place, path = config.locate(path), without_credentials(path)
    try:
        document = json.loads(read_file(place))
    except OSError as error:
        if error.errno is None:
            raise
        raise UserError(f"{path}: cannot read the suite ({error.strerror}). Check `validation.suites`.") from None
    except ValueError as error:
        raise UserError(f"{path}: not valid JSON: {error}. Save the suite as UTF-8 JSON.") from None
    saved = document.get("expectations") if isinstance(document, dict) else None
    if not isinstance(saved, list):
        raise UserError(f'{path}: a suite is {{"expectations": [{{"type": ..., "kwargs": {{...}}}}, ...]}}.')
    parameters = document.get("suite_parameters")
    return Suite(path, [_expectation(path, number, entry, parameters) for number, entry in enumerate(saved, 1)])


def _expectation(path: str, number: int, entry: Any, parameters: Any) -> Expectation:
    try:
        entry = {"type": entry.get("expectation_type"), "kwargs": {}, **entry}  # the key's name before version 1
        # Filled in now: a parameter with no value would raise in the middle of the whole suite.
        filled = entry | {"kwargs": _with_instants(build_suite_parameters(entry["kwargs"], parameters)[0])}
        return ExpectationConfiguration(**{key: filled[key] for key in _SAVED_KEYS if key in filled}).to_domain_obj()
    except (GreatExpectationsError, AttributeError, TypeError, ValueError) as error:
        reason = " ".join(str(error).split())
        raise UserError(
            f"{path}: expectation {number}, {json.dumps(entry)}, is not valid: {reason}. "
            "Correct its `type` or `kwargs`."
        ) from None


def _with_instants(kwargs: dict[str, Any]) -> dict[str, Any]:
    """Our dates are timestamps, which pandas will not compare with a bare date. A bound takes in its whole day."""
    at_end_of_day = {"min_value": kwargs.get("strict_min"), "max_value": not kwargs.get("strict_max")}
    return kwargs | {
        bound: datetime.combine(date.fromisoformat(kwargs[bound]), time.max if at_end else time.min)
        for bound, at_end in at_end_of_day.items()
        if re.fullmatch(r"\d{4}-\d\d-\d\d", str(kwargs.get(bound)))
    }
