"""What the row checks hand on."""

from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from tasks.validate.findings import Finding
from tasks.validate.reconciliation import Reconciler
from tasks.validate.slices import ReadingSlice


@dataclass(frozen=True)
class CheckedTable:
    sql: str
    """A SELECT, for `session`, of the accepted rows with every declared column."""
    rows: int
    """Rows accepted."""
    known: int
    """Rows known at the freeze, accepted or not."""
    present: frozenset[str]
    """Declared columns that the files have."""


@dataclass(frozen=True)
class Checked:
    tables: dict[str, CheckedTable]
    """By input name; only those supplied."""
    placements: Path
    """Parquet of (claim, lot, units): the shipments rows that each accepted return came from."""
    later_returns: Path
    """Parquet of (product, lot, failure_date, usage, cost): the returns left out as not a unit's first."""
    reconciler: Reconciler
    reading_slices: dict[str, tuple[ReadingSlice, ...]]
    """Of the telemetry and the covariates, where supplied. Every lot is in one slice of each."""
    products: tuple[str, ...]
    nevada: bool
    findings: tuple[Finding, ...]
    """The checks that caught something, worst first."""
    complete_through: dict[str, date] = field(default_factory=dict)
    """For the products whose newest claims have not arrived: the last day whose claims are all in."""
    months_per_column: int = 1
    """The length of a Nevada chart's return periods."""
    campaign_claims: Path | None = None
    """Parquet of the claims that are a campaign's work; None if no campaign is known at the freeze."""
    period_ends: tuple[date, ...] = ()
    """Of the fiscal calendar, if there is one."""
