"""The [inputs] section."""

import re
from datetime import date, datetime
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from schemas.config.base import Section

PLACE_KEYS = frozenset({"path", "database", "query"})
"""They say where an input's rows are, and not how to read them."""
_DATABASE_URL = re.compile(r"(postgres(ql)?|mysql|mariadb|mssql|oracle|snowflake|sqlite|duckdb)(\+\w+)?://")


class Source(Section):
    path: str = Field(default_factory=str, min_length=1)
    """A file, folder, glob or URL. An input needs this, or `database` and `query`."""
    database: str | None = Field(None, min_length=1, repr=False)
    """A SQLAlchemy URL, "env:NAME" for the variable that holds one, or a DuckDB or SQLite file."""
    query: str | None = Field(None, min_length=1)
    """A SELECT, or the path of a .sql file. It may use `:freeze_date`."""
    columns: dict[str, str] = Field(default_factory=dict)
    """Our column name = the file's header, or "" to ignore a column that has our name."""
    keep: dict[str, list[str]] = Field(default_factory=dict)
    """The file's header = the values of the rows to use, such as { Status = ["Paid"] }; "" is a blank."""
    drop: dict[str, list[str]] = Field(default_factory=dict)
    """The file's header = the values of the rows to leave out."""
    layout: Literal["rows", "nevada"] = "rows"
    """`nevada` for a chart of returns by ship period and by return period or time in service."""
    cumulative: bool | None = None
    """Charts only: whether the cells are running totals; default: judged from the cells."""
    sheet: str | int | None = None
    """A workbook's sheet, by name or by number from 1; default: the one with the required columns."""
    encoding: str | None = None
    """Such as "cp1251"; default: the byte-order mark, else UTF-8, else cp1252."""
    separator: str | None = None
    """One character, or "tab"; default: the comma, semicolon, tab or bar that reveals the header."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark; default: the one that the numbers show."""
    date_format: str | None = None
    """Such as "%d/%m/%Y"; it also settles the order of day and month in dates written otherwise."""
    month_only: Literal["start", "middle", "end"] = "start"
    """The day that a date such as 2024-03 stands for: the 1st, the 15th or the last."""
    claim_lines: bool = False
    """Returns only: several rows may make one claim, and a negative row is a credit."""
    complete_through: date | None = None
    """Returns only: claims after this day have not arrived yet; default: judged from the data."""

    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _files_or_a_query(self) -> Self:
        if self.path and (self.database or self.query):
            raise ValueError("give `path`, or `database` and `query`, but not both")
        if _DATABASE_URL.match(self.path):
            raise ValueError("`path` is a database's URL; write it as `database`, and add a `query`")
        if self.database and not self.query:
            raise ValueError('`database` needs a `query`, such as "SELECT * FROM sales"; add it')
        if self.query and not self.database:
            raise ValueError('`query` needs a `database`, such as "env:WAREHOUSE_URL"; add it')
        if not self.path and not self.database:
            raise ValueError("`path` is required, or `database` and `query`; add it")
        if self.database and (keys := [key for key in ("sheet", "encoding", "separator") if getattr(self, key)]):
            raise ValueError(f"`{keys[0]}` is for files, not for a query; remove it")
        return self

    @field_validator("keep", "drop", mode="before")
    @classmethod
    def _values_as_text(cls, rules: Any) -> Any:
        """A number, flag or date stands for the cells that show it, and one value for a list of one."""
        if not isinstance(rules, dict):
            raise ValueError('write the header and its values, such as { Status = ["Paid", "Approved"] }')
        listed = {header: values if isinstance(values, list | tuple) else [values] for header, values in rules.items()}
        for header, values in listed.items():
            if not values or not all(isinstance(value, str | int | float | date) for value in values):
                raise ValueError(f'give "{header}" one or more values, such as ["Paid", "Approved"]')
        return {header: list(map(str, values)) for header, values in listed.items()}

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str) -> str:
        try:
            "a".encode(name)
        except (LookupError, ValueError):
            raise ValueError('use a name such as "utf-8", "utf-16", "cp1252", "cp932" or "gbk"') from None
        return name

    @field_validator("separator")
    @classmethod
    def _one_character(cls, separator: str) -> str:
        if separator.lower() in ("tab", r"\t"):
            return "\t"
        if len(separator) != 1 or separator.isalnum() or separator in '"\r\n\0':
            raise ValueError('write one character, such as ";", or "tab"')
        return separator

    @field_validator("date_format")
    @classmethod
    def _whole_date(cls, pattern: str) -> str:
        sample = datetime(2024, 11, 23)
        try:
            known = set(re.findall("%(.?)", pattern)) <= set("YymbBdjaAHIMSfp%")
            back = datetime.strptime(sample.strftime(pattern), pattern) if known else None
        except (ValueError, re.error):
            back = None
        if back not in (sample, sample.replace(day=1)):
            raise ValueError(
                'write the year, month and day as strptime codes, such as "%d/%m/%Y" or "%m/%d/%y", with no zone'
            )
        return pattern


class Inputs(Section):
    shipments: Source | None = None
    """Units shipped. Required, unless the returns are a Nevada chart that has the shipped counts."""
    returns: Source
    """Warranty claims."""
    telemetry: Source | None = None
    """Usage counters or use rates."""
    covariates: Source | None = None
    """Sensor readings, with a column for each of `model.covariates`."""
    planned_shipments: Source | None = None
    """Units that will ship after the freeze."""
    lab_tests: Source | None = None
    """Life tests in the lab, for the frailty model and the test plan."""

    @model_validator(mode="after")
    def _settings_in_their_place(self) -> Self:
        for name, source in self.sources().items():
            if source.layout == "nevada" and name != "returns":
                raise ValueError(f'layout = "nevada" belongs under [inputs.returns], not [inputs.{name}]')
            if source.complete_through and name != "returns":
                raise ValueError(f"`complete_through` belongs under [inputs.returns], not [inputs.{name}]")
            if source.claim_lines and (name != "returns" or source.layout == "nevada"):
                raise ValueError(f"`claim_lines` is for returns that come as rows; remove it from [inputs.{name}]")
            if source.cumulative is not None and source.layout != "nevada":
                raise ValueError(f'`cumulative` is for returns with layout = "nevada"; remove it from [inputs.{name}]')
        if self.returns.layout != "nevada" and not self.shipments:
            raise ValueError('`shipments` is required, unless the returns have layout = "nevada"; add it')
        return self

    def sources(self) -> dict[str, Source]:
        return {name: source for name, source in self if source is not None}


def without_credentials(path: str) -> str:
    """A path as it may be shown: a URL loses its user, password and query."""
    scheme, mark, rest = path.partition("://")
    if not mark:
        return path
    if "?" in rest.rpartition("@")[0]:
        return f"{scheme}://…"  # a password and a query cannot be told apart
    query = r"[?].*" if scheme.lower() in ("http", "https") else r"[?][^/]*=.*"  # elsewhere, ? may be a glob's
    user, _, place = rest.rpartition("@")
    if scheme.lower() in ("abfs", "abfss", "az") and re.fullmatch(r"[a-z0-9-]+", user):
        place = rest  # in Azure's container@account, what stands before the @ is no user
    return f"{scheme}://{re.sub(query, '', place)}"
