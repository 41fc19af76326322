"""The config's warranty terms, as tables for the SQL and as the core's Warranty."""

from collections.abc import Iterable, Mapping

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from schemas.config import DAYS_IN, Config, ProductSections
from schemas.config.warranty import ModeLimits, WarrantySection
from schemas.names import by_mode
from tasks.common.database import create_table
from warranty_core.cover.terms import REMAINING, RENEWED, ModeTerms, Warranty

_TICKS_IN_DAY = 86_400_000_000
_LIMITS = {"age_limit": pa.int64(), "usage_limit": pa.float64()}
_SETTINGS = pa.schema(
    {
        "product_id": pa.int32(),
        "product": pa.string(),
        "general_age_limit": pa.int64(),
        "general_usage_limit": pa.float64(),
        "mode_limits": pa.list_(pa.struct(_LIMITS)),
        "recurs": pa.bool_(),
        "replaces": pa.bool_(),
        "renews": pa.bool_(),
        "time_unit": pa.int64(),
        "lag_configured": pa.bool_(),
        "at_period_end": pa.bool_(),
    }
)
_MODE_TERMS = pa.schema({"product_id": pa.int32(), "failure_mode": pa.string(), "of_mode": pa.struct(_LIMITS)})


def core_warranty(settings: ProductSections, modes: Iterable[str]) -> Warranty:
    """In the product's unit of time, with the terms of these modes only."""
    terms, unit = settings.warranty, DAYS_IN[settings.model.time_unit]
    return Warranty(
        (terms.age_limit or np.inf) / unit,
        terms.usage_limit or np.inf,
        terms.after_claim,
        RENEWED if terms.renews else REMAINING,
        mode_terms(terms.by_mode, modes, unit),
    )


def mode_terms(configured: Mapping[str, ModeLimits], modes: Iterable[str], days_in_unit: float) -> dict[str, ModeTerms]:
    """Under the modes' own spellings."""
    return {
        mode: ModeTerms(limits.age_limit and limits.age_limit / days_in_unit, limits.usage_limit)
        for mode, limits in by_mode(configured, modes).items()
    }


def create_terms(db: DuckDBPyConnection, config: Config, products: tuple[str, ...]) -> None:
    """Creates `settings`, a row per product, and `mode_terms`, a row per spelling of a mode with limits of its own."""
    spellings = [mode for (mode,) in db.execute("SELECT DISTINCT failure_mode FROM returns").fetchall() if mode]
    settings, of_modes = [], []
    for index, product in enumerate(products):
        sections = config.for_product(product)
        terms, model = sections.warranty, sections.model
        settings.append(
            {
                "product_id": index,
                "product": product,
                **{f"general_{name}": limit for name, limit in _in_ticks(terms).items()},
                "mode_limits": [_in_ticks(limits) for limits in terms.by_mode.values()] or None,
                "recurs": terms.recurs,
                "replaces": terms.replaces,
                "renews": terms.renews,
                "time_unit": _ticks(DAYS_IN[model.time_unit]),
                "lag_configured": model.sales_lag is not None,
                "at_period_end": model.return_age == "period_end",
            }
        )
        of_modes += [
            {"product_id": index, "failure_mode": spelling, "of_mode": _in_ticks(limits)}
            for spelling, limits in by_mode(terms.by_mode, spellings).items()
        ]
    create_table(db, "settings", pa.Table.from_pylist(settings, _SETTINGS))
    create_table(db, "mode_terms", pa.Table.from_pylist(of_modes, _MODE_TERMS))
    for column in ("recurs", "mode_limits"):
        db.execute(f"CREATE MACRO any_{column}() AS {any(row[column] for row in settings)}")


def _in_ticks(limits: WarrantySection | ModeLimits) -> dict[str, float | None]:
    return {"age_limit": limits.age_limit and _ticks(limits.age_limit), "usage_limit": limits.usage_limit}


def _ticks(days: float) -> int:
    return round(days * _TICKS_IN_DAY)
