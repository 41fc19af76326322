"""Looks into the columns that would be ignored, for those that change the figures: counts, and a claim's status."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import islice

from schemas.errors import UserError
from tasks.ingest.filters import rule_line, tested_columns
from tasks.ingest.headers import columns_line, header_words, note_lookalikes, place_columns
from tasks.ingest.limits import SAMPLE_ROWS
from tasks.ingest.request import ReadRequest, quoted

_QUANTITY = (
    "qty|quantity|quantities|units|pcs|pieces|menge|anzahl|stück|stückzahl|cantidad|quantité|quantità|aantal|antal"
)
_COUNTED = {
    "shipments": ("shipped|sold|delivered|dispatched|produced|built|shipments", "ship|shipment|sales|sale|in|service"),
    "returns": ("returned|returns|claims|failures|repairs|claimed", "return|claim|failure|failed|repair|rma"),
    "lab_tests": ("specimens|samples|items", "tested|in|state|group"),
    "life_table": ("freq|frequency|n|specimens|samples|items", "tested|in|state|group"),
}
"""By table: the words for its units in the plural, and other words that may stand beside a word for a count."""
_PERHAPS_COUNTS = re.compile(rf"(.* )?({_QUANTITY})( .*)?|n|number|num|volume|freq|frequency|weights?|sales|cases")
_OF_SOMETHING_ELSE = re.compile(r"\b(parts?|labou?r|price|cost|per|stock|usage|measure|remaining|id|code)\b")
_WHOLE = re.compile(r"-?((\d{1,7}|\d{1,3}([,.\s'’]\d{3}){1,2})([.,]0+)?|\d([.,]\d+)?[eE]\+?0?\d)-?(\s*[a-zA-Z]{2,5})?")
"""In any way that the reader of numbers takes, and too short for a date or a serial number."""

_STATUS = re.compile(r"\b(status|state|decision|disposition|outcome|resolution|result|approval)\b")
_NOT_PAID = re.compile(r"(?i)\b(reject|den(y|ied)|declin|refus|cancel|void|withdr|abgelehnt|storn|not (approv|cover))")
_MOST_STATUSES = 20
"""A column with more different values is free text."""


def columns_to_read(name: str, headers: list[str], rows: Iterable[list[str]], request: ReadRequest) -> dict[str, int]:
    """The position of each declared column that the file has. `rows` are only read if a header gives cause."""
    places = place_columns(name, headers, request)
    tested = tested_columns(name, headers, request).values()
    spare = {at: " ".join(header_words(header)) for at, header in enumerate(headers) if at not in places.values()}
    count = next((column for column in ("quantity", "count") if column in request.table.names), None)
    counts = {}
    if count and count not in places and count not in request.source.columns:
        counts = {at: words for at, words in spare.items() if _may_name_counts(words, request.table.name)}
    statuses = [at for at in spare if request.table.name == "returns" and is_status(headers[at]) and at not in tested]
    sample = sampled_columns(rows, len(headers)) if counts or statuses else []
    counts = {at: words for at, words in counts.items() if _holds_counts(words, sample[at])}
    if count and counts:
        ids = sample[places["unit_id"]] if "unit_id" in places else []
        places |= _place_counts(name, headers, count, counts, sample, ids, request)
    for at in statuses:
        _warn_of_unpaid(name, headers[at].strip(), sample[at], request)
    note_lookalikes(name, headers, places, request)
    return places


def sampled_columns(rows: Iterable[list[str]], width: int) -> list[list[str]]:
    sample = list(islice(rows, SAMPLE_ROWS))
    return [[row[at].strip() if at < len(row) else "" for row in sample] for at in range(width)]


def _names_counts(words: str, table: str) -> bool:
    """Whether a header can mean nothing but the number of this table's units."""
    units, beside = _COUNTED.get(table, ("", ""))
    other = rf"(?:{units}|{beside}|total|unit|of|number|no|num|n)"
    by_word = rf"({other} )*({_QUANTITY}|counts?|cnt)( ({other}|{_QUANTITY}))*"
    by_number = rf"(total )?((number|no|num|n) (of )?)?({units})|number in (state|group)"
    return bool(re.fullmatch(f"{by_word}|{by_number}", words))


def _may_name_counts(words: str, table: str) -> bool:
    others = "|".join(units for name, (units, _) in _COUNTED.items() if name in {"shipments", "returns"} - {table})
    elsewhere = _OF_SOMETHING_ELSE.search(words) or re.search(rf"\b({others})\b", words)
    return _names_counts(words, table) or bool(_PERHAPS_COUNTS.fullmatch(words) and not elsewhere)


def _holds_counts(words: str, cells: list[str]) -> bool:
    """Most are whole numbers; the rest may be slips. Under `N` or `Number`, 1, 2, 3, ... only number the rows."""
    filled = [cell for cell in cells if cell]
    whole = [cell for cell in filled if _WHOLE.fullmatch(cell)]
    numbering = words in ("n", "num", "number") and whole == [str(row) for row in range(1, len(whole) + 1)]
    return bool(whole) and 2 * len(whole) >= len(filled) and not numbering


def _is_several(cell: str) -> bool:
    return bool(_WHOLE.fullmatch(cell)) and not re.fullmatch(r"[01]([.,]0{1,2})?", cell)


def _place_counts(
    name: str,
    headers: list[str],
    column: str,
    candidates: dict[int, str],
    sample: list[list[str]],
    ids: list[str],
    request: ReadRequest,
) -> dict[str, int]:
    """Reads a column that plainly holds the counts, and stops at one that may. A row with an id is one unit."""
    plain = [at for at, words in candidates.items() if _names_counts(words, request.table.name)]
    several = [at for at in plain or candidates if any(map(_is_several, sample[at]))]
    if not several and (ids or len(plain) != 1):
        return {}
    at = (several or plain)[0]
    header, mapping = headers[at].strip(), request.source.columns
    use = request.remedy(columns_line(mapping | {column: header}), f"rename it `{column}`")
    ignore = request.remedy(columns_line(mapping | {column: ""}), "remove the column")
    choice = f"If it holds the units on each row, {use}; if not, {ignore}."
    if not several:  # all ones so far, but a later row may have more
        request.note("count_of_ones", 0, f"{name}: {quoted(header)} was read as `{column}`.")
        return {column: at}
    example = f"{quoted(header)} has values such as {next(filter(_is_several, sample[at]))}"
    if ids and all(unit for unit, cell in zip(ids, sample[at], strict=True) if _is_several(cell)):
        request.warn("count_column", 0, f"{name}: {example}, but each row with an id counts as one unit. {choice}")
        return {}
    if len(several) > 1 or not plain:
        rivals = "".join(f", and so has {quoted(headers[other])}" for other in several[1:])
        raise UserError(f"{name}: {example}{rivals}, but each row would count as one unit. {choice}")
    request.warn("count_column", 0, f"{name}: {quoted(header)} was read as `{column}`. {choice}")
    return {column: at}


def is_status(header: str) -> bool:
    return bool(_STATUS.search(" ".join(header_words(header))))


def statuses_in(cells: list[str]) -> list[str]:
    """The commonest first; none if there are so many that the column is free text."""
    values = [value for value, _ in Counter(filter(None, cells)).most_common()]
    return values if len(values) <= _MOST_STATUSES else []


def unpaid(statuses: list[str]) -> list[str]:
    return sorted(status for status in statuses if _NOT_PAID.search(status.replace("_", " ")))


def _warn_of_unpaid(name: str, header: str, cells: list[str], request: ReadRequest) -> None:
    if refused := unpaid(statuses_in(cells)):
        drop = request.remedy(rule_line("drop", request.source.drop | {header: refused}), "remove those rows")
        request.warn(
            "claim_status",
            0,
            f"{name}: claims whose {quoted(header)} is {' or '.join(map(quoted, refused))} count like the others. "
            f"To leave them out, {drop}; to count them, list every status under `keep`.",
        )
