"""What reading the input files hands to the later stages."""

from dataclasses import dataclass
from datetime import date


@dataclass(frozen=True)
class Note:
    """Something skipped or assumed while reading, for the `data_quality` table."""

    check: str
    rows: int
    message: str


@dataclass(frozen=True)
class TypedTable:
    sql: str
    """A SELECT, cheap to run many times, of every declared column in its declared type (NULL where absent or blank;
    defaults are not filled in), then `_file`, `_row` (as a person would find it), `_raw` (the row as written) and
    `_problem` (NULL, or what could not be read and the remedy). Timestamps are wall-clock time in the config's zone."""
    rows: int
    """Data rows read, including those with a `_problem`."""
    present: frozenset[str]
    """Declared columns that the files have."""
    headers: dict[str, str]
    """Our column name -> the file's header, for messages."""
    files: dict[str, str]
    """File name as shown to the user -> SHA-256."""
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True)
class Ingested:
    tables: dict[str, TypedTable]
    """By input name; only those supplied. A Nevada chart supplies shipments and returns."""
    nevada_through: date | None = None
    """The last day of a Nevada chart's last return month; None for ordinary inputs."""
