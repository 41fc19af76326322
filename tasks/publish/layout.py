"""Which flow owns which outputs, and where each lies under the output folder."""

from dataclasses import dataclass
from datetime import date

from schemas.errors import UserError
from schemas.outputs import OUTPUT_TABLES, backtests
from schemas.outputs.plans import PLAN_TABLES
from schemas.outputs.runs import FORMAT_VERSION, RUNS

STAGING = "_publishing/staged"
LEASES = "_publishing/leases"
LOCK_FILE = "_publishing/lock"

PARTITION = "freeze_date="

REPORTS = "reports"
REPORT, WORKBOOK, BACKTEST_PAGE = "report.html", "close.xlsx", "backtest.html"
"""In a freeze's folder under REPORTS."""
INDEX = f"{REPORTS}/index.html"
"""Lists the freezes. It belongs to none of them, and is written anew after each."""


@dataclass(frozen=True)
class Owner:
    flow: str
    tables: tuple[str, ...]
    reports: tuple[str, ...] = ()
    """Files or folders in the run's work folder that are published as they are, where a stage has left them."""


BACKTEST = Owner("backtest", tuple(table.name for table in backtests.TABLES), reports=(BACKTEST_PAGE,))
TEST_PLAN = Owner("alt_plan", tuple(table.name for table in PLAN_TABLES))

_NOT_REFRESHED = {RUNS.name, *BACKTEST.tables, *TEST_PLAN.tables}
REFRESH = Owner(
    "refresh",
    tuple(name for name in OUTPUT_TABLES if name not in _NOT_REFRESHED),
    reports=("data_docs", REPORT, WORKBOOK),
)
OWNERS = (REFRESH, BACKTEST, TEST_PLAN)


def check_format(version: int, where: str) -> None:
    if version > FORMAT_VERSION:
        raise UserError(
            f"{where} has format version {version}, and this program knows {FORMAT_VERSION}. "
            "Upgrade it, or choose another `output`."
        )


def table_path(table: str, freeze: date) -> str:
    """One file of a fixed name, so that one rename replaces it and readers never see it twice or not at all."""
    return f"{table}/{PARTITION}{freeze}/data.parquet"


def mark_path(owner: Owner, freeze: date) -> str:
    """The flow's file in `runs`, which exists only while all its tables for that freeze are whole."""
    return f"{RUNS.name}/{PARTITION}{freeze}/{owner.flow}.parquet"


def freeze_of(path: str) -> date | None:
    """Of a table's file or a mark. None for a file that is not ours, such as a file manager's index."""
    try:
        _, partition, name = path.split("/")
        return date.fromisoformat(partition.removeprefix(PARTITION)) if name.endswith(".parquet") else None
    except ValueError:
        return None


def report_path(name: str, freeze: date) -> str:
    return f"{REPORTS}/{freeze}/{name}"
