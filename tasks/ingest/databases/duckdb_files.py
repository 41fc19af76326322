"""A DuckDB file, attached read-only. While it is, DuckDB's lock keeps writers out."""

from contextlib import ExitStack
from datetime import date
from pathlib import Path

from tasks.common.database import connect, identifier, literal
from tasks.ingest.databases.queries import PARAMETER, Query
from tasks.ingest.databases.sessions import ROWS_PER_BATCH
from tasks.ingest.databases.spooling import Spool


class DuckDBSession:
    sees_one_state = True

    def __init__(self, file: Path, work: Path, timezone: str) -> None:
        with ExitStack() as cleanup:
            self._db = cleanup.enter_context(connect(work))
            # Under the name that DuckDB itself gives it, which views, such as dbt's, refer to.
            alias = " AS attached" if file.name.lower().partition(".")[0] == "memory" else ""
            self._db.execute(f"ATTACH {literal(file)}{alias} (READ_ONLY, TYPE duckdb)")
            [(name,)] = self._db.sql("SELECT database_name FROM duckdb_databases() WHERE path IS NOT NULL").fetchall()
            self._db.execute(f"USE {identifier(name)}; SET TimeZone = {literal(timezone)}")
            self._db.execute(f"SET file_search_path = {literal(file.parent)}; BEGIN TRANSACTION READ ONLY")
            self._cleanup = cleanup.pop_all()

    def fetch(self, query: Query, freeze: date | None, spool: Spool) -> None:
        # Bound to a variable, so that the query itself stays one that DuckDB streams.
        self._db.execute(f"SET VARIABLE {PARAMETER} = ?::DATE", [freeze])
        batches = self._db.sql(query.text(f"getvariable('{PARAMETER}')")).to_arrow_reader(ROWS_PER_BATCH)
        spool.begin(batches.schema.names)
        for batch in batches:
            spool.add_batch(batch)

    def is_lost(self) -> bool:
        return False

    def close(self) -> None:
        self._cleanup.close()
