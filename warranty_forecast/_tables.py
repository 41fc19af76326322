"""Output tables, as the caller's DataFrames."""

from datetime import date
from importlib.util import find_spec
from typing import Any, Literal, NoReturn, get_args

import pyarrow as pa

from schemas.errors import UserError
from schemas.names import did_you_mean

Library = Literal["pandas", "polars", "arrow"]

FREEZE_DATE = "freeze_date"


class Tables(dict[str, Any]):
    """A DataFrame by the name of each output table."""

    def __missing__(self, name: str) -> NoReturn:
        advice = did_you_mean(str(name), self, f"The tables here are {', '.join(self)}.")
        raise KeyError(f"no table `{name}`. {advice}")

    def __repr__(self) -> str:
        width = max(map(len, self), default=0)
        return "\n".join(["Tables:", *(f"  {name:<{width}} {len(rows):>10,} rows" for name, rows in self.items())])


def require_library(library: Library) -> None:
    """Before the work, so that none is lost."""
    if library not in get_args(Library):
        raise UserError(f'`library` = {library!r}: use "pandas", "polars" or "arrow".')
    if library == "polars" and not find_spec("polars"):
        raise UserError('`library="polars"` needs Polars: pip install polars')


def with_freeze(rows: pa.Table, freeze: date) -> pa.Table:
    return rows.append_column(FREEZE_DATE, pa.repeat(freeze, len(rows)))


def frame_of(rows: pa.Table, library: Library) -> Any:
    if library == "polars":
        import polars

        return polars.from_arrow(rows)
    return rows.to_pandas() if library == "pandas" else rows


def tables_of(tables: dict[str, pa.Table], library: Library) -> Tables:
    return Tables({name: frame_of(rows, library) for name, rows in tables.items()})
