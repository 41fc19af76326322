"""Finds the header row, and our columns in it."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from schemas.errors import UserError
from schemas.inputs import SHIPMENTS, SYNONYMS
from schemas.names import did_you_mean, nearest
from schemas.tables import Table
from tasks.ingest.pages import Page, Record, check_width
from tasks.ingest.request import ReadRequest, quoted, toml_string, toml_table

_UNIT_IN_BRACKETS = re.compile(r"\s*[(\[][^\d()\[\]]*[)\]]\s*$")
_CURRENCY_SUFFIX = re.compile(r"(?i)[\s_]+(usd|eur|gbp|jpy|cny|inr|chf|sek|nok|dkk|pln|cad|aud|brl|mxn)\s*$")
_HEADERS_LISTED = 25


@dataclass(frozen=True)
class Header:
    page: Page
    record: Record
    score: tuple[bool, int]
    """Whether it has all that is required, and how many columns were recognised."""


def header_key(header: str) -> str:
    """Headers that differ only by case, spacing or punctuation are one."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", header).casefold())) or header.strip()


def header_words(header: str) -> list[str]:
    """In lower case, without a unit in brackets: `QtyShipped (pcs)` gives qty and shipped."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _UNIT_IN_BRACKETS.sub("", unicodedata.normalize("NFKC", header)))
    return re.findall(r"[^\W_]+", spaced.replace("#", " number ").casefold())


def listed(texts: Iterable[str]) -> str:
    shown = [quoted(text.strip()) for text in texts if text.strip()]
    return ", ".join(shown[:_HEADERS_LISTED]) + ", …" * (len(shown) > _HEADERS_LISTED)


def best_headers(pages: list[Page], score: Callable[[list[str]], tuple[bool, int]]) -> list[Header]:
    """For each sheet that has any rows, or once for a text file, the row most like the header."""
    best: dict[str | None, Header] = {}
    for page in pages:
        for record in page.top():
            if filled := record.filled:
                check_width(page.name, len(record.cells))
                header, rival = Header(page, record, score(record.cells)), best.get(page.sheet)
                # Among rows that are all unrecognised, the first of the widest is the one to show the user.
                if not rival or header.score > rival.score or (not rival.score[1] and filled > rival.record.filled):
                    best[page.sheet] = header
    return list(best.values())


def choose_header(
    name: str, pages: list[Page], score: Callable[[list[str]], tuple[bool, int]], request: ReadRequest
) -> Header:
    headers = best_headers(pages, score)
    if not headers:
        raise UserError(f"{name}: the file is empty. Export it again.")
    complete = [header for header in headers if header.score[0]]
    named = [header for header in complete if header_key(header.page.sheet or "") == header_key(request.table.name)]
    if len(complete) > 1 and not named:
        sheets = [toml_string(str(header.page.sheet)) for header in complete]
        remedy = request.remedy(f"sheet = {sheets[0]} or another", "save the one to read as a file of its own")
        raise UserError(f"{name}: the sheets {', '.join(sheets)} could each hold the {request.table.name}; {remedy}.")
    header = max(named or headers, key=lambda header: header.score)
    if len(complete) > 1:
        request.note("sheet", 0, f"{name}: only the sheet {quoted(str(header.page.sheet))} was read.")
    if (above := header.record.row - 1) > 0:
        request.note("title_rows", above, f"{header.page.name}: skipped {above} row(s) above the header.")
    return header


def find_columns(headers: list[str], table: Table, mapping: dict[str, str]) -> dict[str, list[int]]:
    """The positions that match each column, by the strictest comparison that finds any."""
    spellings: list[tuple[list[str], Callable[[str], str]]] = [
        ([header.strip() for header in headers], str.strip),
        ([header_key(header) for header in headers], header_key),
        ([header_key(_UNIT_IN_BRACKETS.sub("", header)) for header in headers], header_key),
    ]
    found: dict[str, list[int]] = {}
    for column in sorted(table.columns, key=lambda column: (bool(column.attribute), column.name not in mapping)):
        name, wanted = column.name, mapping.get(column.title, column.title)
        # A header that the user gave to one column is not another's just because it has that one's name.
        # An attribute may be any column, also one that is read for another purpose.
        is_free = name in mapping or column.attribute
        taken = [] if is_free else [position for positions in found.values() for position in positions]
        for keys, spell in spellings if wanted else []:
            key = spell(wanted)
            if positions := [position for position, other in enumerate(keys) if other == key and position not in taken]:
                found[name] = positions
                break
    return found


def lacking(table: Table, found: set[str]) -> list[tuple[str, ...]]:
    """The requirements that are not met, each as the columns that would meet it."""
    needs = [(column.name,) for column in table.columns if column.required] + [table.one_of] * bool(table.one_of)
    return [names for names in needs if found.isdisjoint(names)]


def score_header(headers: list[str], request: ReadRequest) -> tuple[bool, int]:
    found = find_columns(headers, request.table, request.source.columns)
    return not lacking(request.table, set(found)), len(found)


def propose_columns(headers: list[str], table: Table, mapping: dict[str, str]) -> dict[str, int]:
    """Positions for the columns that `mapping` and our own names do not find, from common synonyms."""
    found = find_columns(headers, table, mapping)
    taken = {position for positions in found.values() for position in positions}
    keys = [header_key(_CURRENCY_SUFFIX.sub("", _UNIT_IN_BRACKETS.sub("", header))) for header in headers]
    proposed = {}
    for name in (column.name for column in table.columns if not column.attribute):
        synonyms = [] if name in found else [name, *SYNONYMS.get(name, name).split(",")]
        for synonym in map(header_key, synonyms):
            if synonym in keys and keys.index(synonym) not in taken:
                proposed[name] = keys.index(synonym)
                taken.add(proposed[name])
                break
    return proposed


def columns_line(mapping: dict[str, str]) -> str:
    return toml_table("columns", {name: toml_string(header) for name, header in mapping.items()})


def check_mapping(request: ReadRequest) -> None:
    titles = [column.title for column in request.table.columns]
    for name in request.source.columns:
        if name not in titles:
            raise UserError(
                f"{request.section} columns: unknown column `{name}`. "
                + did_you_mean(name, titles, f"The columns are {', '.join(titles)}.")
                + " Our name goes on the left, the file's header on the right."
            )


def place_columns(name: str, headers: list[str], request: ReadRequest) -> dict[str, int]:
    """The position of each declared column that the file has."""
    table, mapping = request.table, request.source.columns
    found = find_columns(headers, table, mapping)
    for column, positions in found.items():
        if len(positions) > 1:
            twins = " and ".join(f"{quoted(headers[position])} (column {position + 1})" for position in positions)
            raise UserError(
                f"{name}: {twins} could each be `{table.column(column).title}`. Rename or remove all but one."
            )
    places = {column: positions[0] for column, positions in found.items()}
    request.headers |= dict.fromkeys(header.strip() for header in headers)
    proposed = {column: headers[at].strip() for column, at in propose_columns(headers, table, mapping).items()}
    unused = [header.strip() for at, header in enumerate(headers) if at not in places.values() and header.strip()]
    missing = lacking(table, set(found))
    missing += [(c,) for c in table.names if mapping.get(c) and c not in found and (c,) not in missing]
    if missing:
        raise UserError(_explain_missing(name, headers, unused, missing, proposed, request))
    return places


def note_lookalikes(name: str, headers: list[str], places: dict[str, int], request: ReadRequest) -> None:
    """Points out the ignored headers that look like one of our columns."""
    table, mapping = request.table, request.source.columns
    unused = [header.strip() for at, header in enumerate(headers) if at not in places.values() and header.strip()]
    proposed = {column: headers[at].strip() for column, at in propose_columns(headers, table, mapping).items()}
    for column in (column.name for column in table.columns if not column.attribute):
        header = proposed.get(column) or _nearest(column, unused, cutoff=0.85)
        if header and column not in places and column not in mapping:
            remedy = request.remedy(columns_line(mapping | {column: header}), "rename it")
            request.note("ignored_column", 0, f"{name}: {quoted(header)} is ignored. If it is `{column}`, {remedy}.")


def require_attributes(files: str, found: Iterable[str], request: ReadRequest) -> None:
    """Some file of the shipments must have each. A plan needs only those that its `columns` names."""
    mapping = request.source.columns
    for column in request.table.columns:
        needed = request.table.name == SHIPMENTS.name or mapping.get(column.title)
        if column.attribute and needed and column.name not in found:
            wanted = mapping.get(column.title) or column.title
            near = _nearest(wanted, list(request.headers), cutoff=0.6)
            remedy = request.remedy(columns_line(mapping | {column.title: near or "its header"}), "rename it")
            raise UserError(
                f"{files}: no column {quoted(wanted)}, which [model] attributes names. Its headers are "
                f"{listed(request.headers)}. {f'Did you mean {quoted(near)}? ' if near else ''}"
                f"Correct the name there, or {remedy}."
            )


def _nearest(wanted: str, headers: list[str], cutoff: float) -> str | None:
    return nearest(wanted, headers, cutoff, header_key)


def _explain_missing(
    name: str,
    headers: list[str],
    unused: list[str],
    missing: list[tuple[str, ...]],
    proposed: dict[str, str],
    request: ReadRequest,
) -> str:
    mapping, wants, guesses = dict(request.source.columns), [], []
    for columns in missing:
        wants.append(" or ".join(f"{quoted(mapping[c])} for `{c}`" if mapping.get(c) else f"`{c}`" for c in columns))
        near = [(c, proposed[c]) for c in columns if c in proposed]
        near += [(c, header) for c in columns if (header := _nearest(mapping.get(c) or c, unused, cutoff=0.6))]
        synonyms = ((c, synonym) for c in columns for synonym in SYNONYMS.get(c, c).split(","))
        near += [(c, header) for c, synonym in synonyms if (header := _nearest(synonym, unused, cutoff=0.85))]
        column, header = near[0] if near else (columns[0], "its header")
        guesses += [quoted(header)] * bool(near)
        mapping[column] = header
    remedy = request.remedy(columns_line(mapping), "rename it in the file")
    advice = f"Did you mean {' and '.join(guesses)}? Then {remedy}." if guesses else f"If it has the column, {remedy}."
    if sum(bool(header.strip()) for header in headers) == 1:
        advice += f" If that is several headers, {request.remedy('`separator`', 'separate them by commas')}."
    return f"{name}: no column {', and no column '.join(wants)}. Its headers are {listed(headers)}. {advice}"
