"""Sorts a database's failures into the user's mistakes and those worth another try."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import duckdb

from schemas.errors import UserError
from tasks.common.faults import is_out_of_memory
from tasks.ingest.databases.addresses import DatabaseAddress
from tasks.ingest.databases.sessions import Session

_DENIED = re.compile(r"(?i)authenticat|password|access denied|login failed|pg_hba")
"""Never tried again, since that can lock the account."""
_OUT_OF_REACH = re.compile(
    r"(?i)refused|timed? ?out|unreachable|no route|reset by|closed the connection|eof detected|network error"
    r"|translate host|resolve host|name or service|name resolution|can't connect|cannot connect|could not connect"
    r"|failed to establish|lost connection|unavailable|starting up|shutting down|recovery mode|not yet accepting"
    r"|too many|slots are reserved|is the server running|could not set lock"
)
"""Drivers give no code for a failure to connect. One that is not known here is taken for a mistake."""
_BUSY = re.compile(r"(?i)database is locked|conflict with recovery|could not serialize|deadlock")
_LONGEST_MESSAGE = 1000


@contextmanager
def connection_failures(address: DatabaseAddress) -> Iterator[None]:
    try:
        yield
    except UserError:
        raise
    except Exception as error:
        message = _message(error)
        said = f"{address.shown}: cannot connect: {address.without_secrets(message)[:_LONGEST_MESSAGE]}"
        if _DENIED.search(message):
            raise UserError(f"{said}\nCheck the user and the password.") from None
        if "Unique file handle conflict" in message:
            raise UserError(f"{address.shown}: this program has the file open. Close that connection first.") from None
        out_of_reach = _OUT_OF_REACH.search(message) or isinstance(error, ConnectionError | TimeoutError)
        if out_of_reach and "does not exist" not in message:  # of a host's addresses, one may refuse and one answer
            raise ConnectionError(said) from None
        raise UserError(f"{said}\nCheck `database`.") from None


@contextmanager
def query_failures(address: DatabaseAddress, session: Session, section: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if isinstance(error, MemoryError | duckdb.InterruptException) or is_out_of_memory(error):
            raise
        # Our own disk's faults have a number. ADBC reports the server's, in mid-stream, as an OSError with none.
        if isinstance(error, OSError) and error.errno and not session.is_lost():
            raise
        message = address.without_secrets(_message(error))[:_LONGEST_MESSAGE]
        if session.is_lost() or _BUSY.search(message):
            raise ConnectionError(f"{address.shown}: the query under {section} was cut off: {message}") from None
        raise UserError(
            f"{address.shown}: the query under {section} failed: {message}\n"
            "Correct `query`. It may only read, and its one parameter is :freeze_date."
        ) from None


def _message(error: Exception) -> str:
    """The database's own words, without what SQLAlchemy and ADBC put around them."""
    cause = getattr(error, "orig", None) or error
    text = re.sub(r"^(\w+: )?(\[libpq\] )?(Failed to [\w ]+|Execution error \[\w+\]): ", "", str(cause))
    return text.partition("\nQuery was:")[0].strip() or type(cause).__name__
