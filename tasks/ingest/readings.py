"""How one column's values are read, and how its values settle a choice between two readings."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import duckdb

from schemas.errors import UserError
from schemas.tables import Column
from tasks.common.database import identifier
from tasks.ingest.cells import Cells
from tasks.ingest.request import ReadRequest, quoted
from tasks.ingest.sql import any_row, one_of, stored

_NO_VALUE = ("null", "\\n")
_MISSING = (*_NO_VALUE, "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "none", "-", "--", "–", "—", "(blank)")
_ZERO_DATES = ("0000-00-00", "0000-00-00 00:00:00", "00000000", "00.00.0000", "00/00/0000")
_STRAYS_PER_MAJORITY = 0.05
"""Up to this many for each value that fits the commoner reading are slips; it is the default quarantine limit too."""
_FEW_VALUES = 200_000
"""Up to this many different values, reading each once and joining is quicker than reading every row."""


@dataclass(frozen=True)
class Reading:
    value: str
    """SQL for the typed value; NULL where the cell is blank or cannot be read."""
    remedy: str | None = None
    """What is wrong with a cell that gives no value. None if that cannot happen."""
    blank: str = "false"
    """SQL for whether a filled cell only says that the value is missing."""
    steps: tuple[str, ...] = ()
    """Named expressions for `value` to use, each able to use those before it."""
    cheap: bool = True
    """Whether it can be worked out again in every query; if not, the table is stored."""
    lookup: str = ""
    """A join that follows the steps."""
    last_step: str | None = None
    """A named expression that follows the join."""

    def rows(self, sql: str) -> str:
        """`sql` with all that `value` uses."""
        sql = layered(sql, self.steps)
        sql = f"SELECT * FROM ({sql}) {self.lookup}" if self.lookup else sql
        return layered(sql, filter(None, [self.last_step]))


class Sighting(NamedTuple):
    """How often a form of value occurs, and where first."""

    rows: int
    file: str
    row: int
    text: str

    def __str__(self) -> str:
        return f"{quoted(self.text)} ({self.file} row {self.row})"


@dataclass
class Votes:
    """Values that fit only one reading, by reading, and those that fit both with different results."""

    only: dict[str, Sighting] = field(default_factory=dict)
    either: Sighting | None = None

    def add(self, reading: str | None, seen: Sighting) -> None:
        if reading is None:
            self.either = combined([self.either, seen])
        else:
            self.only[reading] = combined([self.only.get(reading), seen])

    def winner(self, refuse: Callable[[str], UserError]) -> str | None:
        """A few strays among many are left to be rejected as rows. More mean that the column mixes both readings."""
        ranked = sorted(self.only, key=lambda reading: -self.only[reading].rows)
        if len(ranked) > 1 and self.only[ranked[1]].rows > _STRAYS_PER_MAJORITY * self.only[ranked[0]].rows:
            raise refuse(f"has both {self.only[ranked[0]]} and {self.only[ranked[1]]}")
        return ranked[0] if ranked else None


def combined(sightings: Iterable[Sighting | None]) -> Sighting:
    seen = list(filter(None, sightings))
    return min(seen, key=lambda sighting: (sighting.file, sighting.row))._replace(
        rows=sum(sighting.rows for sighting in seen)
    )


def unanimous(readings: Iterable[str | None]) -> str | None:
    distinct = set(filter(None, readings))
    return distinct.pop() if len(distinct) == 1 else None


def layered(sql: str, steps: Iterable[str]) -> str:
    for step in steps:
        sql = f"SELECT *, {step} FROM ({sql})"
    return sql


@dataclass(frozen=True)
class CellColumn:
    """One column of one set of cells."""

    db: duckdb.DuckDBPyConnection
    cells: Cells
    column: Column
    request: ReadRequest
    weight: str = "1"
    """SQL for how many of the file's rows a row of the cells stands for."""

    @property
    def cell(self) -> str:
        return identifier(self.column.name)

    @property
    def type(self) -> str:
        return self.cells.types.get(self.column.name, "VARCHAR")

    @property
    def text(self) -> str:
        if self.type in ("DOUBLE", "FLOAT") or self.type.startswith("DECIMAL"):
            # pandas stores whole numbers as floats once one is missing, and the missing one as NaN.
            return f"nullif(nullif(regexp_replace({self.cell}::VARCHAR, '\\.0+$', ''), 'nan'), '-nan')"
        return self.cell if self.type == "VARCHAR" else f"{self.cell}::VARCHAR"

    @property
    def stored(self) -> str | None:
        """SQL for the value, where a workbook holds it as a number."""
        return identifier(f"stored_{self.column.name}") if self.column.name in self.cells.stored else None

    @property
    def title(self) -> str:
        return f"column {quoted(self.cells.headers[self.column.name])}"

    @property
    def place(self) -> tuple[str, str]:
        """The names of its table and its column."""
        return self.request.table.name, self.column.name

    @property
    def is_id(self) -> bool:
        return self.column.name.endswith("_id")

    @property
    def blank(self) -> str:
        """ "NA" may be a product's name; and a count of "n/a" or "-" is not the 1 that a blank one stands for."""
        if self.column.kind == "text" and not self.is_id:
            markers: tuple[str, ...] = _NO_VALUE
        elif self.column.kind == "integer" and self.column.default is not None:
            return "false"
        else:
            markers = _MISSING + _ZERO_DATES * (self.column.kind in ("date", "timestamp"))
        return one_of(f"lower({self.text})", markers)

    def named(self, step: str) -> str:
        return identifier(f"{step} of {self.column.name}")

    def any(self, condition: str) -> bool:
        return any_row(self.db, self.cells.sql, condition)

    def distinct(self) -> "CellColumn":
        """A row for each different value, so that it is read once. The column itself if it has too many."""
        [(count,)] = self.db.sql(f"SELECT approx_count_distinct({self.cell}) FROM ({self.cells.sql})").fetchall()
        if count > _FEW_VALUES:
            return self
        values = self._stored(f"""
            SELECT {self.cell}, count(*) AS _rows, arg_min(_file, _row) AS _file, min(_row) AS _row
            FROM ({self.cells.sql}) GROUP BY {self.cell}""")
        return replace(self, cells=replace(self.cells, sql=values), weight="_rows")

    def looked_up(self, reading: Reading) -> Reading:
        """A reading of the rows of `distinct`, as one of the column that they came from."""
        if self.weight == "1":
            return reading
        key, value = self.named("key"), self.named("found")
        values = self._stored(
            f"SELECT {self.cell} AS {key}, {reading.value} AS {value} FROM ({reading.rows(self.cells.sql)})"
        )
        lookup = f"LEFT JOIN ({values}) ON {key} = {self.cell}"
        # For a small file, planning the join in every later query costs more than storing its result.
        return Reading(value, reading.remedy, reading.blank, cheap=self.cells.rows > _FEW_VALUES, lookup=lookup)

    def _stored(self, sql: str) -> str:
        return stored(self.db, sql, self.request.scratch(".parquet"))

    def tally(self, form: str, steps: Iterable[str] = (), limit: int | None = None) -> dict[str, Sighting]:
        """The filled cells, grouped by the text that `form` gives. DuckDB visits the rows; Python sees the groups."""
        groups = self.db.sql(f"""
            SELECT {form} AS _form, sum({self.weight}), arg_min(_file, _row), min(_row), arg_min({self.text}, _row)
            FROM ({layered(self.cells.sql, steps)}) WHERE {self.text} IS NOT NULL
            GROUP BY _form LIMIT {"NULL" if limit is None else limit}""").fetchall()
        return {form: Sighting(*seen) for form, *seen in sorted(group for group in groups if group[0] is not None)}

    def note(self, check: str, seen: Sighting, what: str) -> None:
        self.request.note(check, seen.rows, f"{seen.file}, {self.title}: {what}.")
