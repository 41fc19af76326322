"""Picks the columns of the shipments that may explain the rates, from their headers and first rows."""

import re
from collections.abc import Iterator

from schemas.inputs import SHIPMENTS
from schemas.names import name_key
from tasks.ingest.headers import header_words
from tasks.ingest.ignored import is_status
from tasks.ingest.request import toml_string
from tasks.init.matching import TableMatch

_LIKELY = re.compile(
    r"\b(plant|factory|site|line|shift|supplier|vendor|region|country|market|zone|dealer|distributor|channel|customer|"
    r"variant|version|revision|rev|firmware|lot|batch|type|class|code|id|no|number)\b"
)
"""Words for a category, even where its values are numbers, or the first rows all have the same."""
_NOT_KNOWN_AT_SHIPMENT = re.compile(r"\b(fail\w*|claim\w*|return\w*|repair\w*|defect\w*|fault\w*|age|date|time\w*)\b")
_NUMBER, _DATE = re.compile(r"-?\d+([.,]\d+)?"), re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{1,4}\b.*")
_LEAST_REPEATS = 2
"""Rows a value, in a category. With fewer it is a serial number or free text."""


def likely_attributes(match: TableMatch) -> dict[str, str]:
    """The kind of each, by header."""
    if match.table is not SHIPMENTS:
        return {}
    ignored = ((header, match.sample[at]) for at, header in enumerate(match.headers) if header in match.ignored)
    return {header: kind for header, cells in ignored if (kind := _kind(header, [cell for cell in cells if cell]))}


def _kind(header: str, cells: list[str]) -> str | None:
    words, values = " ".join(header_words(header)), len({name_key(cell) for cell in cells})
    if not cells or (is_status(header) and words != "state") or _NOT_KNOWN_AT_SHIPMENT.search(words):
        return None
    is_named = bool(_LIKELY.search(words))
    if (all(map(_DATE.fullmatch, cells)) and not is_named) or (values == 1 and not is_named):
        return None
    if not is_named and values > 2 and all(map(_NUMBER.fullmatch, cells)):
        return "log" if min(float(cell.replace(",", ".")) for cell in cells) > 0 else "linear"
    return "category" if values * _LEAST_REPEATS <= len(cells) else None


def attribute_lines(attributes: dict[str, str]) -> Iterator[str]:
    """Switched off, since only the user knows that a column was settled when its unit shipped."""
    if attributes:
        yield "# Columns of the shipments that may explain the rates. Keep only those that are known when a unit ships."
        yield "# [model.attributes]"
        yield from (f'# {toml_string(header)} = "{kind}"' for header, kind in attributes.items())
        yield ""
