"""Where a database is, and what of that may be shown."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote, quote_plus

from schemas.config import Config
from schemas.errors import UserError
from schemas.names import did_you_mean
from tasks.ingest.files import database_format

if TYPE_CHECKING:
    from sqlalchemy import URL

_EXAMPLE = "postgresql://host:5432/name (with user:password@ before the host)"
"""Not as one URL, since whatever is shown loses a URL's user and password."""
_SECRET_WORDS = "pass|pwd|secret|token|key|credential|auth|odbc_connect|dsn"
_SECRET_KEY = re.compile(f"(?i){_SECRET_WORDS}")
_MISPLACED_SECRET = re.compile(rf"(?i)[;:&,\s]\w*({_SECRET_WORDS})\w*\s*=")
"""As in JDBC's host;password=..., which would be taken for part of the host's or the database's name, and shown."""
_USER_KEY = re.compile(r"(?i)user(name)?|uid")
_LONGER_THAN_A_WORD = 8
"""A shorter secret is blanked only as a whole word, so that the message can still be read."""
_IN_CONNECTION_STRING = re.compile(r"(\w+)\s*=\s*(?:\{((?:[^}]|\}\})*)\}|([^;]*))")
"""A setting of ODBC's, such as PWD={a;b}."""


@dataclass(frozen=True)
class DatabaseAddress:
    shown: str = field(compare=False)
    """Without credentials."""
    dialect: str
    file: Path | None = None
    url: "URL | None" = field(default=None, repr=False)

    def without_secrets(self, text: str) -> str:
        """A driver's message, which may quote what it was given."""
        settings = self._settings()
        secrets = {spelt for key, value in settings if _SECRET_KEY.search(key) for spelt in _spellings(value)}
        for secret in sorted(secrets, key=len, reverse=True):
            whole_word = rf"(?<![^\W_]){re.escape(secret)}(?![^\W_])"
            text = re.sub(whole_word if len(secret) < _LONGER_THAN_A_WORD else re.escape(secret), "***", text)
        # A schema often has its user's name, so that is blanked only where it stands for the user.
        for user in (re.escape(value) for key, value in settings if _USER_KEY.fullmatch(key)):
            text = re.sub(rf"(?i)(\b(?:user|role|login|uid)\W+|://){user}(?!\w)", r"\1***", text)
        return text

    def _settings(self) -> list[tuple[str, str]]:
        """The URL's user, password and query, and what a connection string in that holds."""
        if not self.url:
            return []
        found = [("user", self.url.username or ""), ("password", self.url.password or "")]
        for key, values in self.url.normalized_query.items():
            for value in values:
                inner = _IN_CONNECTION_STRING.findall(value)
                found += [(key, value), *((name, braced or bare) for name, braced, bare in inner)]
        return [(key, value) for key, value in found if value]


def _spellings(secret: str) -> set[str]:
    """As it is, without ODBC's escapes, as in a URL, and as Python quotes it."""
    return {secret, secret.replace("}}", "}"), quote(secret, safe=""), quote_plus(secret), repr(secret)[1:-1]}


def find_database(written: str, section: str, config: Config) -> DatabaseAddress:
    """`written` is the value of `database` under `section`. No error quotes it, unless it is plainly a file's name."""
    place, variable = f"`database` under {section}", None
    if written.startswith("env:") and "://" not in written:
        variable = written.removeprefix("env:").strip()
        written = os.environ.get(variable, "").strip()
        if not re.fullmatch(r"[\w.-]+", variable):
            raise UserError(f'{place}: write the name of a variable, as in "env:WAREHOUSE_URL".')
        if not written:
            raise UserError(
                f"{place}: the environment variable {variable} is not set. Set it to a URL such as {_EXAMPLE}, "
                "where the run takes place: for a schedule, in the environment of `warranty serve` or of the worker."
            )
        place = f"{variable}, which {place} names"
    if "://" not in written:
        is_a_name = not re.search("[=@;]", written) and (
            not variable or bool(re.search(r"(?i)(db|sqlite3?)$", written))
        )
        return _file(written, place, config, may_show=is_a_name)
    url = _parsed(written, place)
    dialect = url.get_backend_name()
    if dialect in ("sqlite", "duckdb"):
        return _file((url.database or "").removeprefix("file:"), place, config, may_show=True)
    port = f":{url.port}" if url.port else ""
    shown = f"env:{variable}" if variable else f"{url.drivername}://{url.host or ''}{port}/{url.database or ''}"
    return DatabaseAddress(shown, dialect, url=url)


def _parsed(written: str, place: str) -> "URL":
    from sqlalchemy import make_url  # late: files do not need it
    from sqlalchemy.exc import ArgumentError

    try:
        url = make_url(re.sub("^postgres(?=[+:])", "postgresql", written))  # libpq and many hosts write it so
    except (ArgumentError, ValueError):
        url = None
    # With a bare @ in a password, the rest of the password would be taken for the host, looked up and shown.
    user, _, after_user = written.partition("://")[2].partition(":")
    password, _, after_password = after_user.partition("@")
    misread = url and url.username and ("?" in user or "@" in after_password or re.search(r"\?\w+=", password))
    if not url or misread:
        raise UserError(
            f"{place}: the URL cannot be read. Write it as {_EXAMPLE}. "
            "In a password or another value, write @ as %40, ? as %3F and % as %25."
        )
    if _MISPLACED_SECRET.search(f"{url.host}/{url.database}"):
        raise UserError(
            f"{place}: the URL has a setting in the name of its host or database. Write it as {_EXAMPLE}, "
            "with any other settings after a ?, joined by &."
        )
    return url


def _file(written: str, place: str, config: Config, may_show: bool) -> DatabaseAddress:
    if "://" in config.locate(written):
        raise UserError(
            f"{place}: the config is at a URL, and a database file must be on this machine. "
            f"Give its absolute path, or a URL such as {_EXAMPLE}."
        )
    path = Path(config.locate(written))
    if not os.path.isfile(path):  # noqa: PTH113  (unlike Path's, it takes a name that is too long)
        if not may_show:
            raise UserError(f"{place}: neither a file nor a URL. Write a SQLAlchemy URL, such as {_EXAMPLE}.")
        beside = [other.name for other in path.parent.glob("*") if other.is_file()]
        raise UserError(f"{place}: no such file, {path}. {did_you_mean(path.name, beside, 'Check the path.')}")
    if not (dialect := database_format(path)):
        raise UserError(
            f"{place}: {path.name} is neither a DuckDB nor a SQLite database. "
            "For a CSV, Parquet or workbook file, write `path` in place of `database` and `query`."
        )
    return DatabaseAddress(path.name, dialect, file=path.resolve())
