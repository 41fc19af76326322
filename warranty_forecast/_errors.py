"""What the package raises and warns of."""

from schemas.errors import UserError
from tasks.publish import DamagedOutputError
from warranty_forecast._tables import Tables

__all__ = ["DamagedOutputError", "DataError", "ForecastWarning", "UserError"]


class DataError(UserError):
    """The inputs stopped the run."""

    def __init__(self, message: str, tables: Tables | None = None) -> None:
        super().__init__(message)
        self.tables = tables or Tables()
        """`data_quality` and `quarantine`, as far as the checks had come."""


class ForecastWarning(UserWarning):
    """The figures leave something out, or need a look before they are used."""
