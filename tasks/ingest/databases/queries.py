"""A query's text: read from the config or a file, and split at each `:freeze_date`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from schemas.config import Config
from schemas.config.inputs import without_credentials
from schemas.encodings import marked_encoding, strays_as_cp1252
from schemas.errors import UserError
from tasks.common.stores import read_file

PARAMETER = "freeze_date"

_SQL_FILE = re.compile(r"(?i)(?!(select|with)\s.*\sfrom\s)(.*\.sql|https?://\S*\.sql\?\S*)")
_READING_WORDS = ("select", "with", "values", "table", "from", "pivot", "unpivot")
_WITH_BACKSLASH_ESCAPES = ("mysql", "mariadb", "snowflake", "bigquery", "databricks", "clickhouse", "redshift", "hive")
_WITH_NESTED_COMMENTS = ("postgresql", "duckdb", "mssql", "databricks")
_WITH_BRACKETED_NAMES = ("sqlite", "mssql")
_WITH_HASH_COMMENTS = ("mysql", "mariadb", "bigquery")


@dataclass(frozen=True)
class Query:
    pieces: tuple[str, ...]
    """The text before, between and after the uses of `:freeze_date`."""

    @property
    def uses_freeze(self) -> bool:
        return len(self.pieces) > 1

    def text(self, placeholder: str) -> str:
        """With a driver's own way to write the parameter."""
        return placeholder.join(self.pieces)


def read_query(written: str, dialect: str, section: str, config: Config) -> Query:
    """`written` is the value of `query` under `section`."""
    place, written = f"`query` under {section}", written.strip()
    if _SQL_FILE.fullmatch(written):
        try:
            data = read_file(config.locate(written))
        except (FileNotFoundError, PermissionError, IsADirectoryError, NotADirectoryError) as error:
            raise UserError(f"{place}: cannot read {error.filename} ({error.strerror}). Check the path.") from None
        place = f"{Path(without_credentials(written)).name}, the {place}"
        written = strays_as_cp1252(data.decode(marked_encoding(data) or "utf-8", "surrogateescape"))
    return parse_query(written.removeprefix("\ufeff"), dialect, place)


def parse_query(text: str, dialect: str, place: str) -> Query:
    """Refuses all but one statement that begins as a query does: some databases commit others even in a transaction."""
    tokens = list(_tokens(text, dialect))
    while tokens and tokens[-1][0] == ";":
        tokens.pop()
    if any(token[0] == ";" for token in tokens):
        raise UserError(f"{place}: it has several statements. Write one SELECT; WITH can name its steps.")
    if next((token[0].lower() for token in tokens if token[0] != "("), "") not in _READING_WORDS:
        raise UserError(
            f"{place}: it is no SELECT, and a run only reads. "
            'Write a query such as "SELECT * FROM sales", or the path of a .sql file.'
        )
    uses = [token for token in tokens if token[0].lower() == f":{PARAMETER}"]
    starts, ends = [0, *(use.end() for use in uses)], [*(use.start() for use in uses), tokens[-1].end()]
    return Query(tuple(text[start:end] for start, end in zip(starts, ends, strict=True)))


def _tokens(text: str, dialect: str) -> Iterator[re.Match[str]]:
    """Without comments. A string or a quoted name is one token, so nothing in it is taken for SQL."""
    escaped = r"{0}(?:[^{0}\\]|\\.|{0}{0})*{0}"
    quoted = escaped if dialect in _WITH_BACKSLASH_ESCAPES else "{0}[^{0}]*{0}"
    forms = [
        "(?P<comment>--[^\r\n]*" + "|#[^\r\n]*" * (dialect in _WITH_HASH_COMMENTS) + ")",
        r"/\*",
        "[eE]" + escaped.format("'"),
        *(quoted.format(mark) for mark in "'\"`"),
        r"\$(?P<tag>(?:[^\W\d]\w*)?)\$.*?\$(?P=tag)\$",
        *[r"\[[^\]]*\]"] * (dialect in _WITH_BRACKETED_NAMES),
        r"::|(?<![\w\]\"]):\w+|\w[\w$]*|\S",
    ]
    pattern, position = re.compile("|".join(forms), re.DOTALL), 0
    while token := pattern.search(text, position):
        position = token.end()
        if token[0] == "/*":
            position = _end_of_comment(text, position, nests=dialect in _WITH_NESTED_COMMENTS)
        elif not token["comment"]:
            yield token


def _end_of_comment(text: str, start: int, nests: bool) -> int:
    """`start` itself for one that never ends, so that the database gets to complain of it."""
    depth = 1
    for mark in re.compile(r"\*/|/\*" if nests else r"\*/").finditer(text, start):
        depth += 1 if mark[0] == "/*" else -1
        if not depth:
            return mark.end()
    return start
