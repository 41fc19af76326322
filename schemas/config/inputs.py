"""The [inputs] section."""

from typing import Any, Literal

from pydantic import Field, model_validator

from schemas.config.base import Section


class Source(Section):
    path: str
    """A file, folder, glob or URL."""
    columns: dict[str, str] = Field(default_factory=dict)
    """Our column name = the file's header."""
    layout: Literal["rows", "nevada"] = "rows"
    """`nevada` for a returns chart with a row per ship month and a column per return month."""

    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str) else value


class Inputs(Section):
    shipments: Source | None = None
    """Units shipped. Required, unless the returns are a Nevada chart."""
    returns: Source
    """Warranty claims."""
    telemetry: Source | None = None
    """Usage counters or use rates."""
    planned_shipments: Source | None = None
    """Units that will ship after the freeze."""

    def sources(self) -> dict[str, Source]:
        return {name: source for name, source in self if source is not None}
