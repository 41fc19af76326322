"""The columns of the shipments that may explain the rates."""

from typing import Literal

from pydantic import Field, field_validator

from schemas.config.base import Section
from schemas.names import name_key


class AttributeOptions(Section):
    attributes: dict[str, Literal["category", "log", "linear"]] = Field(default_factory=dict)
    """Columns of the shipments, such as plant or supplier, whose effects on each mode's rate are estimated."""

    @field_validator("attributes")
    @classmethod
    def _distinct_names(cls, attributes: dict[str, str]) -> dict[str, str]:
        spellings: dict[str, str] = {}
        for name in attributes:
            if not name.strip():
                raise ValueError('name a column of the shipments, such as { plant = "category" }')
            if (first := spellings.setdefault(name_key(name), name)) != name:
                raise ValueError(f"`{first}` and `{name}` are the same column; keep one of them")
        return attributes
