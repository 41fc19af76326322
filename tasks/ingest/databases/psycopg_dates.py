"""Has psycopg read dates beyond Python's years, such as `infinity`, as the ADBC session does."""

from datetime import UTC, date, datetime
from typing import Any

import psycopg
from psycopg.abc import AdaptContext, Buffer
from psycopg.adapt import Loader

_FIRST_AND_LAST = {
    "date": (date(1, 1, 1), date(9999, 12, 31)),
    "timestamp": (datetime(1, 1, 1), datetime(9999, 12, 31)),
    "timestamptz": (datetime(1, 1, 1, tzinfo=UTC), datetime(9999, 12, 31, tzinfo=UTC)),
}
"""By PostgreSQL's type."""


class _WithinYears(Loader):
    def __init__(self, oid: int, context: AdaptContext | None = None) -> None:
        super().__init__(oid, context)
        usual = psycopg.adapters.get_loader(oid, self.format)
        assert usual
        self._usual = usual(oid, context)
        self._first, self._last = _FIRST_AND_LAST[psycopg.adapters.types[oid].name]

    def load(self, data: Buffer) -> Any:
        try:
            return self._usual.load(data)
        except psycopg.DataError as error:
            if "too small" in str(error):
                return self._first
            if "too large" in str(error):
                return self._last
            raise


def keep_dates_within_years(connection: Any) -> None:
    """For this one of psycopg's connections."""
    for name in _FIRST_AND_LAST:
        connection.adapters.register_loader(name, _WithinYears)
