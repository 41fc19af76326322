"""What a table declaration is. Arrow schemas, row checks and the docs' column tables derive from it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import pyarrow as pa

Kind = Literal["text", "integer", "number", "flag", "date", "timestamp"]


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    description: str
    required: bool = False
    default: str | int | None = None
    minimum: float | None = None
    attribute: str | None = None
    """For one of `model.attributes`, the user's name for it. It may be any text, so SQL knows it only by `name`."""

    @property
    def title(self) -> str:
        """What the user calls it."""
        return self.attribute or self.name


@dataclass(frozen=True)
class Table:
    name: str
    row: str
    """What one row stands for."""
    columns: tuple[Column, ...]
    one_of: tuple[str, ...] = ()
    """Columns of which each row needs at least one."""

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def column(self, name: str) -> Column:
        return self.columns[self.names.index(name)]

    def arrow_schema(self) -> pa.Schema:
        import pyarrow as pa  # late, so that a config error does not wait for Arrow

        types = {
            "text": pa.string(),
            "integer": pa.int64(),
            "number": pa.float64(),
            "flag": pa.bool_(),
            "date": pa.date32(),
            "timestamp": pa.timestamp("us"),
        }
        return pa.schema([(column.name, types[column.kind]) for column in self.columns])
