"""Warranty forecasts from Python: DataFrames in and out, published outputs, the report's plots, and the Prefect flows.

The names here are the public API; docs/reference/python.md says what is promised of each. Everything else may change.
"""

from typing import TYPE_CHECKING, Any

from warranty_forecast._importing import import_quietly
from warranty_forecast._namesakes import require_our_packages, warn_of_namesakes

require_our_packages()
warn_of_namesakes()

if TYPE_CHECKING:
    from warranty_forecast._errors import DamagedOutputError as DamagedOutputError
    from warranty_forecast._errors import DataError as DataError
    from warranty_forecast._errors import ForecastWarning as ForecastWarning
    from warranty_forecast._errors import UserError as UserError
    from warranty_forecast._flows import alt_plan_flow as alt_plan_flow
    from warranty_forecast._flows import backfill_flow as backfill_flow
    from warranty_forecast._flows import backtest_flow as backtest_flow
    from warranty_forecast._flows import refresh_flow as refresh_flow
    from warranty_forecast._flows import validate_flow as validate_flow
    from warranty_forecast._plots import plot as plot
    from warranty_forecast._reading import read as read
    from warranty_forecast._runs import backtest as backtest
    from warranty_forecast._runs import forecast as forecast
    from warranty_forecast._tables import Tables as Tables

# Each name is imported on first use, so that only the flows need Prefect and only `plot` needs Matplotlib.
_HOMES = {
    "DamagedOutputError": "_errors",
    "DataError": "_errors",
    "ForecastWarning": "_errors",
    "Tables": "_tables",
    "UserError": "_errors",
    "alt_plan_flow": "_flows",
    "backfill_flow": "_flows",
    "backtest": "_runs",
    "backtest_flow": "_flows",
    "forecast": "_runs",
    "plot": "_plots",
    "read": "_reading",
    "refresh_flow": "_flows",
    "validate_flow": "_flows",
}
__all__ = list(_HOMES)


def _load(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_our_packages()  # again, since the path may have changed
    value = globals()[name] = getattr(import_quietly(f"{__name__}.{_HOMES[name]}"), name)
    return value


if not TYPE_CHECKING:  # or a type checker would accept any misspelt name
    __getattr__ = _load


def __dir__() -> list[str]:
    return __all__
