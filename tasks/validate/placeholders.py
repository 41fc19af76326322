"""Values that a system writes where it has none, such as 9999-12-31 or 999999999, in any column of any input."""

from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from typing import Any

from duckdb import DuckDBPyConnection

from schemas.tables import Column, Table
from tasks.common.database import identifier, literal
from tasks.ingest.typed import TypedTable
from tasks.validate.checks import BLANK_AFTER_FREEZE, KNOWN_FROM, LARGEST_NUMBER, shown_cell
from tasks.validate.findings import Finding, Outcome, rows_named

_NEVER = date(2070, 1, 1)
"""Nothing is dated this far ahead in earnest. SQL Server's last small date is in 2079, and 2099 and 9999 are common."""
_CLOCKS_END = date(2038, 1, 19)
"""Of 32-bit Unix time."""
_UNIX_EPOCH = date(1970, 1, 1)
_TURN_OF_YEAR = (1230, 1231, 101, 102)
"""Month and day. Calendars start on 1 January, or for Excel on 30 December, and a time zone may move that by a day."""
_LEAST_GAP = timedelta(days=3653)
"""Ten years without a shipment."""
_MOST_EARLY_DAYS = 3
"""Systems have few placeholders between them. More days than this are an older generation of units."""

_FILLERS = sorted(
    {10**digits - step for digits in range(4, 16) for step in (1, 0.1, 0.01, 0.001)}
    | {2**bits - 1 for bits in (15, 16, 24, 31, 32)}
    | {2**15, 2**31}
)
"""Fields full of nines, and the ends of the integer types."""
_SHORT_FILLER, _SHORT_FACTOR, _LONG_FACTOR = 100_000, 10, 2
"""A filler is a placeholder if it is so many times every other value. One as short as 9,999 may well be a price."""


@dataclass(frozen=True)
class Placeholders:
    table: Table
    typed: TypedTable
    conditions: dict[str, str]
    """By column: SQL that is true of its placeholders. Only for the columns that may have one."""

    @property
    def sql(self) -> str:
        """The input with its placeholders blank, and `_placeholder`, which shows one that its row cannot do without."""
        blanked = ", ".join(
            f"if({condition}, NULL, {identifier(name)}) AS {identifier(name)}"
            for name, condition in self.conditions.items()
        )
        fatal = [
            f"if({condition} AND {self._is_needed(name)}, {shown_cell(self.table, self.typed.headers, name)}, NULL)"
            for name, condition in self.conditions.items()
        ]
        columns = f"* REPLACE ({blanked})" if blanked else "*"
        first_fatal = f"coalesce({', '.join([*fatal, 'NULL::VARCHAR'])})"
        return f"SELECT {columns}, {first_fatal} AS _placeholder FROM ({self.typed.sql})"

    def _is_needed(self, name: str) -> str:
        column = self.table.column(name)
        if name not in self.table.one_of:
            return str(column.required or column.default is not None)
        others = (other for other in self.table.one_of if other != name)
        return " AND ".join(f"({identifier(other)} IS NULL OR {self.conditions.get(other, False)})" for other in others)

    def findings(self, db: DuckDBPyConnection, known: int) -> list[Finding]:
        """Of the placeholders that are read as blank."""
        found = []
        for name, condition in self.conditions.items():
            rows = f"""
                FROM ({self.typed.sql})
                WHERE {condition} AND NOT ({self._is_needed(name)}) AND {_known(self.table, self.conditions)}
            """
            count, places = rows_named(db, rows, shown_cell(self.table, self.typed.headers, name))
            if count:
                # For these, a date that never comes is a usual way to say "not yet", and blank means just that.
                outcome: Outcome = "counted" if name in BLANK_AFTER_FREEZE else "warning"
                title = self.table.column(name).title
                message = (
                    f"`{title}` holds a placeholder, which is read as blank; the rest of the row counts: {places}. "
                    "Give the true value, or leave it blank."
                )
                found.append(Finding(self.table.name, f"placeholder_{title}", known, count, outcome, message))
        return found


def too_early_before(db: DuckDBPyConnection, shipments: TypedTable, freeze: date) -> date:
    """Round dates before this day are placeholders: they lie too far before the fleet to be of it.

    Too far is ten years, and half of the time since the first real shipment, so that an old fleet keeps its oldest.
    """
    query = f"""
        SELECT DISTINCT ship_date::DATE AS day, {_is_round("ship_date")} FROM ({shipments.sql})
        WHERE ship_date < freeze_end() AND NOT coalesce(observed_from BETWEEN freeze_end() AND {literal(_NEVER)}, false)
        ORDER BY day LIMIT {_MOST_EARLY_DAYS + 1}
    """
    days = db.execute(query).fetchall()

    def bound(first: date) -> date:
        return first - min(max(_LEAST_GAP, (freeze - first) / 2), first - date.min)

    first = days[0][0] if days else freeze
    for (day, is_round), (next_day, _) in pairwise(days):
        if not is_round:
            break
        if day < bound(next_day):
            first = next_day
    return bound(first)


def find_placeholders(db: DuckDBPyConnection, table: Table, typed: TypedTable, too_early: date) -> Placeholders:
    """Looks once, so that the columns that have none, which are nearly all, cost nothing afterwards.

    A column's extremes mostly clear it, and are far quicker to find than its placeholders.
    """

    def aggregated(*aggregates: str) -> tuple[Any, ...]:
        return db.execute(f"SELECT {', '.join(aggregates)} FROM ({typed.sql})").fetchall()[0]

    present, conditions = [column for column in table.columns if column.name in typed.present], {}
    for column in (column for column in present if column.kind == "timestamp"):
        moment, condition = identifier(column.name), _is_placeholder_date(column, too_early)
        reaches_far = f"min({moment}) < {literal(too_early)} OR max({moment}) >= {literal(_CLOCKS_END)}"
        if aggregated(reaches_far)[0] and aggregated(f"bool_or({condition})")[0]:
            conditions[column.name] = condition
    known = _known(table, conditions)
    for name in (column.name for column in present if column.kind in ("number", "integer")):
        size = f"abs({identifier(name)}::DOUBLE)"
        largest, largest_ordinary = aggregated(f"max({size})", f"max({size}) FILTER ({known})")
        if largest_ordinary is not None and (largest_ordinary in _FILLERS or not largest_ordinary < LARGEST_NUMBER):
            ordinary = f"NOT {_is_filler(size)} AND {size} < {LARGEST_NUMBER} AND {known}"
            (largest_ordinary,) = aggregated(f"max({size}) FILTER ({ordinary})")
        if largest is not None and largest != largest_ordinary:
            conditions[name] = _is_placeholder_amount(name, largest_ordinary)
    return Placeholders(table, typed, {name: f"coalesce({test}, false)" for name, test in conditions.items()})


def _is_round(moment: str) -> str:
    return f"({moment} < {literal(_UNIX_EPOCH)} OR 100 * month({moment}) + day({moment}) IN {_TURN_OF_YEAR})"


def _is_placeholder_date(column: Column, too_early: date) -> str:
    moment = identifier(column.name)
    never = f"{moment} >= {literal(_NEVER)} OR {moment}::DATE = {literal(_CLOCKS_END)}"
    return f"({never} OR {moment} < {literal(too_early)} AND {_is_round(moment)})"


def _is_filler(size: str) -> str:
    return f"({size} >= {_FILLERS[0]} AND {size} IN ({', '.join(f'{filler!r}::DOUBLE' for filler in _FILLERS)}))"


def _is_placeholder_amount(name: str, largest_ordinary: float | None) -> str:
    size = f"abs({identifier(name)}::DOUBLE)"
    short_bar = _SHORT_FACTOR * largest_ordinary if largest_ordinary else _SHORT_FILLER
    bar = f"if({size} < {_SHORT_FILLER}, {short_bar}, {_LONG_FACTOR * (largest_ordinary or 0)})"
    # Elsewhere an impossible number rejects its row, but a claim is a claim whatever its cost.
    impossible = f" OR NOT {size} < {LARGEST_NUMBER}" if name == "cost" else ""
    return f"({_is_filler(size)} AND {size} > {bar}{impossible})"


def _known(table: Table, conditions: dict[str, str]) -> str:
    """SQL: whether a row is known at the freeze, by those of its dates that are real."""
    later = (
        f"coalesce({name} >= freeze_end() AND NOT {conditions.get(name, False)}, false)"
        for name in KNOWN_FROM.get(table.name, ())
    )
    return f"NOT ({' OR '.join([*later, 'false'])})"
