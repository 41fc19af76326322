"""Applies `keep` and `drop`, before any value is read: a row that is left out has no say in how the rest are."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

import duckdb

from schemas.config.inputs import Source
from schemas.errors import UserError
from schemas.names import did_you_mean
from schemas.tables import Column, Table
from tasks.common.database import identifier
from tasks.ingest.cells import Cells
from tasks.ingest.headers import find_columns, listed
from tasks.ingest.request import ReadRequest, quoted, toml_string, toml_table
from tasks.ingest.sql import one_of

_VALUES_SHOWN = 8
_WHOLE_NUMBER = r"^(-?[0-9]+)\.0+$"
"""A code of 1 is written 1.0 by a program that held it as a float."""
_MIDNIGHT = " 00:00:00"


@dataclass(frozen=True)
class _RowRule:
    setting: str
    header: str
    values: list[str]

    @property
    def column(self) -> str:
        """Its name among the cells. In hexadecimal, since SQL does not tell names apart by case."""
        return f"_{self.setting} {self.header.encode().hex()}"

    @property
    def shown(self) -> str:
        return f"coalesce({identifier(self.column)}, '')"

    def lists(self, values: Iterable[str]) -> str:
        """SQL for whether the row has one of these."""
        key = rf"regexp_replace(replace(lower({self.shown}), '{_MIDNIGHT}', ''), '{_WHOLE_NUMBER}', '\1')"
        return one_of(key, map(_key, values))

    @property
    def passes(self) -> str:
        """A ragged row's cells cannot be trusted, so it goes on to the quarantine."""
        return f"(_problem IS NOT NULL OR {'NOT ' * (self.setting == 'drop')}{self.lists(self.values)})"


def _key(value: str) -> str:
    plain = unicodedata.normalize("NFC", value).replace("\xa0", " ").strip().lower()
    return re.sub(_WHOLE_NUMBER, r"\1", plain.replace(_MIDNIGHT, ""))


def _rules(source: Source) -> list[_RowRule]:
    settings = {"keep": source.keep, "drop": source.drop}
    return [_RowRule(name, header, values) for name, rules in settings.items() for header, values in rules.items()]


def rule_line(setting: str, rules: dict[str, list[str]]) -> str:
    return toml_table(setting, {header: f"[{', '.join(map(toml_string, rules[header]))}]" for header in rules})


def tested_columns(name: str, headers: list[str], request: ReadRequest) -> dict[str, int]:
    """By their names among the cells, the positions of the columns that `keep` and `drop` look at."""
    tested = {}
    for rule in _rules(request.source):
        found = find_columns(headers, Table("", "", (Column("tested", "text", ""),)), {"tested": rule.header})
        positions = found.get("tested", [])
        place = f"`{rule.setting}` under {request.section}"
        if len(positions) > 1:
            raise UserError(f"{name}: {place} names {quoted(rule.header)}, which heads several columns. Rename them.")
        if not positions:
            advice = did_you_mean(rule.header, [header.strip() for header in headers], "Use one of them.")
            raise UserError(
                f"{name}: no column {quoted(rule.header)}, which {place} names. Its headers are {listed(headers)}. "
                + advice
            )
        tested[rule.column] = positions[0]
    return tested


def filtered(db: duckdb.DuckDBPyConnection, parts: list[Cells], request: ReadRequest) -> list[Cells]:
    """The parts that still have rows. A row that several rules leave out is counted under the first."""
    rules = _rules(request.source)
    for rule in rules:
        _warn_of_unmatched(db, parts, rule, request)
    for rule in rules:
        left_out = [_commonest(db, [cells], rule, f"NOT {rule.passes}") for cells in parts]
        values = _described(sum((commonest for _, commonest in left_out), Counter()))
        message = f"`{rule.setting}` left out the rows whose {quoted(rule.header)} is {values}."
        parts = [
            replace(cells, sql=f"SELECT * FROM ({cells.sql}) WHERE {rule.passes}", rows=cells.rows - rows)
            for cells, (rows, _) in zip(parts, left_out, strict=True)
            if rows < cells.rows
        ]
        if not parts:
            raise UserError(
                f"{request.place}: no row is left. {message} Correct `{rule.setting}` under {request.section}."
            )
        if total := sum(rows for rows, _ in left_out):
            request.note(f"left_out_by_{rule.setting}", total, message, left_out=True)
    return parts


def _warn_of_unmatched(db: duckdb.DuckDBPyConnection, parts: list[Cells], rule: _RowRule, request: ReadRequest) -> None:
    """Not an error: a status may have no rows this month."""
    found = {_key(value) for value in _commonest(db, parts, rule, rule.lists(rule.values), limit=None)[1]}
    if unmatched := [quoted(value) for value in rule.values if _key(value) not in found]:
        request.warn(
            "unmatched_value",
            0,
            f"`{rule.setting}` lists {', '.join(unmatched)}, but no row has that under {quoted(rule.header)}. "
            f"Its values are {_described(_commonest(db, parts, rule, 'true')[1])}. Correct or remove what is listed.",
        )


def _commonest(
    db: duckdb.DuckDBPyConnection,
    parts: list[Cells],
    rule: _RowRule,
    condition: str,
    limit: int | None = _VALUES_SHOWN + 1,
) -> tuple[int, Counter[str]]:
    """The number of rows that meet the condition, and their commonest values."""
    rows = " UNION ALL ".join(f"SELECT {rule.shown} AS value FROM ({cells.sql}) WHERE {condition}" for cells in parts)
    found = db.sql(f"""
        SELECT value, count(*), sum(count(*)) OVER () FROM ({rows})
        GROUP BY value ORDER BY 2 DESC, 1 LIMIT {limit or "NULL"}""").fetchall()
    return int(found[0][2]) if found else 0, Counter({value: count for value, count, _ in found})


def _described(values: Counter[str]) -> str:
    shown = (f"{quoted(value)} ({rows:,})" for value, rows in values.most_common(_VALUES_SHOWN))
    return ", ".join(shown) + ", …" * (len(values) > _VALUES_SHOWN)
