"""The periods that past claims are grouped by."""

from collections.abc import Sequence
from datetime import date

from duckdb import DuckDBPyConnection


def define_reporting_period(db: DuckDBPyConnection, period_ends: Sequence[date]) -> None:
    """Creates the macro `reporting_period(day)`: the first day of its fiscal period, or else of its calendar month."""

    def search(ends: Sequence[date], otherwise: str) -> str:
        """By halves, so that a claim meets a few comparisons however long the calendar is."""
        if not ends:
            return otherwise
        middle = len(ends) // 2
        end = f"DATE '{ends[middle]}'"
        return f"if(day::DATE > {end}, {search(ends[middle + 1 :], f'{end} + 1')}, {search(ends[:middle], otherwise)})"

    db.execute("CREATE MACRO reporting_period(day) AS " + search(period_ends, "date_trunc('month', day)::DATE"))
