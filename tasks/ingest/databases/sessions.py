"""What the stage asks of a driver."""

from datetime import date
from typing import Protocol

from tasks.common.database import literal
from tasks.ingest.databases.queries import Query
from tasks.ingest.databases.spooling import Spool

ROWS_PER_BATCH = 50_000
LIBPQ_DEFAULTS = {"connect_timeout": "30", "keepalives_idle": "60", "fallback_application_name": "warranty-forecast"}
"""Without the first two, a network that has gone silent would hold a run for hours. The URL may set others."""
ONE_STATE_READ_ONLY = "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY"


def postgres_time_zone(timezone: str) -> str:
    """The statement that makes a query's days the config's. Else the server's zone would say when the freeze ends."""
    return f"SET LOCAL TIME ZONE {literal(timezone)}"


class Session(Protocol):
    """One connection, in one transaction that is never committed."""

    sees_one_state: bool
    """Whether all its queries see the database as it was at the first."""

    def fetch(self, query: Query, freeze: date | None, spool: Spool) -> None: ...

    def is_lost(self) -> bool:
        """Asked after a failure, since drivers have no common way to say so."""

    def close(self) -> None: ...
