"""What reading the input files hands to the later stages."""

from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from schemas.errors import UserError
from schemas.fiscal import FiscalCalendar
from schemas.inputs import PERIOD_ENDS
from tasks.ingest.stamps import Stamp


@dataclass(frozen=True)
class Note:
    """Something skipped or assumed while reading, for the `data_quality` table."""

    check: str
    rows: int
    message: str
    warns: bool = False
    """Whether the figures may be wrong unless someone looks, so that the summary and the report must show it."""
    left_out: bool = False
    """Whether its rows are rows of data, which the table does not have."""


@dataclass(frozen=True)
class TypedTable:
    sql: str
    """A SELECT, cheap to run many times, of every declared column in its declared type (NULL where absent or blank;
    defaults are not filled in), then `_file`, `_row` (as a person would find it), `_raw` (the row as written) and
    `_problem` (NULL, or what could not be read and the remedy). Timestamps are wall-clock time in the config's zone."""
    rows: int
    """Data rows read, including those with a `_problem`, but not those that a note has `left_out`."""
    present: frozenset[str]
    """Declared columns that the files have."""
    headers: dict[str, str]
    """Our column name -> the file's header, for messages."""
    files: dict[str, str]
    """File name as shown to the user -> SHA-256."""
    notes: tuple[Note, ...] = ()

    @property
    def rows_left_out(self) -> int:
        return sum(note.rows for note in self.notes if note.left_out)


@dataclass(frozen=True)
class Ingested:
    tables: dict[str, TypedTable]
    """By input name; only those supplied. A Nevada chart supplies shipments and returns."""
    nevada_through: date | None = None
    """The last day of a Nevada chart's last return month; None for ordinary inputs."""
    months_per_column: int = 1
    """The length of a Nevada chart's return periods."""
    by_age_shipped_through: date | None = None
    """The last day of the newest ship period, if the chart runs by time in service."""
    stamps: dict[Path, Stamp] = field(default_factory=dict)
    """Of the local files, from before they were read."""
    fiscal: FiscalCalendar | None = None
    dated: frozenset[str] = frozenset()
    """The inputs whose queries use `:freeze_date`. Another freeze must read those again."""
    origins: dict[date, "Ingested | UserError"] = field(default_factory=dict)
    """In a backtest with such inputs: what was read at each origin, or why nothing could be."""

    def at(self, origin: date) -> "Ingested":
        found = self.origins.get(origin, self)
        if isinstance(found, UserError):
            raise found
        return found

    @property
    def files(self) -> dict[str, dict[str, str]]:
        """By input, the SHA-256 of each file."""
        of_calendar = {PERIOD_ENDS.name: self.fiscal.files} if self.fiscal else {}
        of_origins = {
            f"{name} at {day}": found.tables[name].files
            for day, found in self.origins.items()
            if isinstance(found, Ingested)
            for name in sorted(found.dated)
        }
        return {name: table.files for name, table in self.tables.items()} | of_calendar | of_origins
