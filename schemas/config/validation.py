"""The [validation] section."""

from pydantic import Field

from schemas.config.base import Section


class Validation(Section):
    max_quarantined: float = Field(0.05, ge=0, le=1)
    """Share of a table's rows that may be rejected; above it the run stops."""
