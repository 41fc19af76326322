"""Runs the inputs' queries: those of one database in one transaction, which starts anew if the connection is lost."""

import logging
import shutil
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from datetime import date
from importlib.util import find_spec
from pathlib import Path

from schemas.config import Config
from schemas.config.inputs import Source
from schemas.errors import UserError
from tasks.ingest.databases.addresses import DatabaseAddress, find_database
from tasks.ingest.databases.duckdb_files import DuckDBSession
from tasks.ingest.databases.failures import connection_failures, query_failures
from tasks.ingest.databases.queries import Query, read_query
from tasks.ingest.databases.sessions import Session
from tasks.ingest.databases.snapshots import write_snapshot
from tasks.ingest.databases.spooling import Spool
from tasks.ingest.files import InputFile, Snapshot
from tasks.ingest.request import section_of

log = logging.getLogger(__name__)

RETRY_DELAYS = (1.0, 4.0, 10.0)
"""In seconds; enough for a restart. Under Prefect, the stage's own retries come on top."""

_IN_OUR_TIME_ZONE = ("postgresql", "duckdb", "sqlite")
"""The first two are told the config's, and the last has none."""

_Readers = dict[Query, list[str]]
"""The inputs that each query of one database is for. Inputs with the same query share its rows, as with one file."""


def take_snapshots(
    sources: Mapping[str, Source], config: Config, freeze: date | None, work: Path
) -> dict[str, Snapshot]:
    """By input, for those that have a `database`."""
    databases: dict[DatabaseAddress, _Readers] = {}
    for name, source in sources.items():
        if source.database and source.query:
            address = find_database(source.database, section_of(name), config)
            query = read_query(source.query, address.dialect, section_of(name), config)
            if query.uses_freeze and not freeze:
                raise UserError(
                    f"`query` under {section_of(name)} is run before the freeze is set. Remove :freeze_date."
                )
            databases.setdefault(address, {}).setdefault(query, []).append(name)
    snapshots: dict[str, Snapshot] = {}
    for address, readers in databases.items():
        spools, sees_one_state = _fetch_with_retries(address, readers, freeze, work, config.timezone)
        for (query, names), spool in zip(readers.items(), spools, strict=True):
            name, path = f"{' and '.join(names)} query", spool.path.with_suffix(".parquet")
            at_freeze = f" with :freeze_date = {freeze}" if query.uses_freeze else ""
            if not spool.rows:
                raise UserError(
                    f"{address.shown}: the {name} gave no rows{at_freeze}. Correct `query` under "
                    f"{section_of(names[0])}, or load the tables that it reads."
                )
            origin = f"{name}: read from {address.shown}{at_freeze}."
            if len(readers) > 1 and not sees_one_state:
                origin += " The queries ran one after another, so a load in between would show in only some of them."
            if query.uses_freeze and address.dialect not in _IN_OUR_TIME_ZONE:
                origin += f" Its day ends in the database's own time zone, which may not be {config.timezone}."
            snapshot = Snapshot(InputFile(path, name, write_snapshot(spool, path)), origin, query.uses_freeze)
            snapshots |= dict.fromkeys(names, snapshot)
    return snapshots


def _fetch_with_retries(
    address: DatabaseAddress, readers: _Readers, freeze: date | None, work: Path, timezone: str
) -> tuple[list[Spool], bool]:
    """Each query's rows, and whether they are all of one state of the database."""
    delays = list(RETRY_DELAYS)
    work.mkdir(parents=True, exist_ok=True)
    while True:
        folder = Path(tempfile.mkdtemp(prefix="queries-", dir=work.absolute()))
        spools = [Spool(folder / f"{number}.spool") for number in range(len(readers))]
        try:
            with _session(address, folder, timezone) as session:
                for (query, names), spool in zip(readers.items(), spools, strict=True):
                    with closing(spool), query_failures(address, session, section_of(names[0])):
                        session.fetch(query, freeze, spool)
                return spools, session.sees_one_state
        except ConnectionError as error:
            shutil.rmtree(folder, ignore_errors=True)
            if not delays:
                tries = len(RETRY_DELAYS) + 1
                raise ConnectionError(f"{error}\nTried {tries} times. Check `database`, and that it is up.") from None
            log.warning("%s\nTrying again in %.0f s.", error, delays[0])
        time.sleep(delays.pop(0))


@contextmanager
def _session(address: DatabaseAddress, work: Path, timezone: str) -> Iterator[Session]:
    """The drivers are imported late: they are extras, or slow to import."""
    session: Session
    with connection_failures(address):
        if address.file and address.dialect == "duckdb":
            session = DuckDBSession(address.file, work, timezone)
        elif address.url and address.url.drivername == "postgresql" and find_spec("adbc_driver_postgresql"):
            from tasks.ingest.databases.postgres import PostgresSession

            session = PostgresSession(address.url, timezone)
        else:
            from tasks.ingest.databases.dialects import DialectSession

            session = DialectSession(address, timezone)
    try:
        yield session
    finally:
        with suppress(Exception):  # a lost connection cannot be closed, and nothing was to be committed
            session.close()
