"""PostgreSQL through ADBC, which streams a binary COPY into Arrow with no Python object per value."""

from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from datetime import date
from urllib.parse import quote, urlencode

from adbc_driver_postgresql import dbapi
from sqlalchemy import URL

from tasks.ingest.databases.queries import Query
from tasks.ingest.databases.sessions import LIBPQ_DEFAULTS, ONE_STATE_READ_ONLY, postgres_time_zone
from tasks.ingest.databases.spooling import Spool

_SETTING = "warranty.freeze_date"
"""COPY takes no parameter, and without COPY the driver holds the whole result. So the date is bound to a setting of
the transaction, which the query reads."""

_SECONDS_BETWEEN_CANCELS = 0.1

_AS_THEY_ARE = ("smallint", "integer", "bigint", "real", "double precision", "numeric", "boolean", "bytea", "interval")
_FIRST, _LAST = "'0001-01-01 00:00+00'", "'9999-12-31 00:00+00'"
"""In UTC, so that a column of dates stored as midnights there remains one."""
_WITHIN_YEARS = f"CASE WHEN {{0}} > {_LAST} THEN {_LAST} WHEN {{0}} < {_FIRST} THEN {_FIRST} ELSE {{0}} END"
_CASTS = {
    **dict.fromkeys(_AS_THEY_ARE, "{0}"),
    # `infinity` has no value in Arrow, so it becomes the placeholder that other databases use.
    **dict.fromkeys(("date", "timestamp without time zone", "timestamp with time zone"), _WITHIN_YEARS),
    "money": "{0}::numeric",  # it would come in cents
}
"""The server turns any other type into text: the driver would pass many on in their binary form."""


class PostgresSession:
    sees_one_state = True

    def __init__(self, url: URL, timezone: str) -> None:
        parts = {"host": url.host, "port": url.port, "dbname": url.database, "user": url.username}
        settings = LIBPQ_DEFAULTS | {key: value for key, value in (parts | {"password": url.password}).items() if value}
        settings |= {key: ",".join(values) for key, values in url.normalized_query.items()}
        settings["client_encoding"] = "UTF8"
        self._connection = dbapi.connect(f"postgresql://?{urlencode(settings, quote_via=quote)}")
        self._timezone, self._has_begun = timezone, False

    def fetch(self, query: Query, freeze: date | None, spool: Spool) -> None:
        """On a thread of its own: while the driver waits for the server, Python would not see a SIGTERM."""
        with self._connection.cursor() as cursor, ThreadPoolExecutor(1) as thread:
            reading = thread.submit(self._read, cursor, query, freeze, spool)
            try:
                reading.result()
            finally:
                while not wait([reading], _SECONDS_BETWEEN_CANCELS).done:
                    with suppress(dbapi.Error):
                        self._connection.adbc_cancel()

    def _read(self, cursor: dbapi.Cursor, query: Query, freeze: date | None, spool: Spool) -> None:
        if not self._has_begun:
            cursor.execute(ONE_STATE_READ_ONLY)
            cursor.execute(postgres_time_zone(self._timezone))
            cursor.execute(f"SELECT set_config('{_SETTING}', $1, true)", [str(freeze)])
            self._has_begun = True
        text = query.text(f"(current_setting('{_SETTING}')::date)")
        spool.begin(cursor.adbc_execute_schema(text).names)
        cells = [f"c{position}" for position in range(len(spool.names))]
        rows = f"({text}) AS result({', '.join(cells)})"
        # COALESCE with NULL gives a domain's base type. LIMIT 0 spares the server the query itself.
        types = ", ".join(f"pg_typeof(coalesce({cell}, NULL))::text" for cell in cells)
        cursor.execute(f"SELECT {types} FROM (SELECT) AS one LEFT JOIN (SELECT * FROM {rows} LIMIT 0) AS no ON true")
        [found] = cursor.fetchall()
        casts = (_CASTS.get(name, "{0}::text").format(cell) for cell, name in zip(cells, found, strict=True))
        cursor.execute(f"SELECT {', '.join(casts)} FROM {rows}")
        for batch in cursor.fetch_record_batch():
            spool.add_batch(batch)

    def is_lost(self) -> bool:
        try:
            self._connection.rollback()
        except dbapi.Error:
            return True
        return False

    def close(self) -> None:
        self._connection.close()
