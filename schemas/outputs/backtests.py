"""Output tables of the backtest."""

from dataclasses import replace

from schemas.outputs.common import PRODUCT
from schemas.tables import Column, Table

BACKTEST = Table(
    "backtest",
    "product, origin, period and forecaster",
    (
        PRODUCT,
        Column("origin", "date", "The earlier freeze that the forecast was made at"),
        Column("period", "integer", "Periods after the origin"),
        Column("period_end", "date", "Last day of the period"),
        Column("forecaster", "text", "`configured`, `plug_in` or `run_rate`"),
        Column("level", "number", "Level of the interval"),
        Column("cumulative_expected", "number", "Forecast from the origin to the end of the period"),
        Column("cumulative_lower", "number", "Its lower bound"),
        Column("cumulative_upper", "number", "Its upper bound"),
        Column("cumulative_actual", "number", "Returns of the units known at the origin; null until all are in"),
    ),
)

BACKTEST_SCORES = Table(
    "backtest_scores",
    "product, forecaster and period",
    (
        PRODUCT,
        Column("is_total", "flag", "True on the rows that pool all products"),
        Column("forecaster", "text", "`configured`, `plug_in` or `run_rate`"),
        Column("period", "integer", "Periods after the origin"),
        Column("forecasts", "integer", "Forecasts scored"),
        Column("coverage", "number", "Share of actuals inside the interval"),
        Column(
            "interval_score", "number", "Mean of width plus penalty for misses, over √(1 + run rate); lower is better"
        ),
        Column("bias", "number", "Sum of (expected − actual) over the sum of actuals"),
        Column("wape", "number", "Sum of absolute errors over the sum of actuals"),
    ),
)


def _reworded(table: Table, **descriptions: str) -> tuple[Column, ...]:
    return tuple(
        replace(column, description=descriptions.get(column.name, column.description)) for column in table.columns
    )


BACKTEST_COSTS = Table(
    "backtest_costs",
    "product, origin, period and forecaster, where a cost was known at the origin",
    (
        *_reworded(
            BACKTEST,
            cumulative_expected="Cost from the origin to the end of the period, priced by what was known then",
            cumulative_actual="Cost of the claims of the units known at the origin; null until all are in",
        ),
        Column("currency", "text", "Of the amounts, if the config or the returns name it"),
    ),
)

BACKTEST_COST_SCORES = Table(
    "backtest_cost_scores",
    "product, forecaster and period of `backtest_costs`",
    _reworded(BACKTEST_SCORES, interval_score="As in `backtest_scores`, in units of the product's average claim"),
)

BACKTEST_LEFT_OUT = Table(
    "backtest_left_out",
    "origin, or product at an origin, that is not scored or only in part",
    (
        Column("origin", "date", "The earlier freeze; null where the fiscal calendar does not go back to it"),
        Column("product", "text", "Product name; null where the whole origin is left out"),
        Column(
            "cause",
            "text",
            "`before_calendar`, `before_first_shipment`, `refresh_stopped`, `not_shipped`, `not_fitted`, "
            "`incomplete_claims` or `no_cost`",
        ),
        Column("message", "text", "What was found"),
    ),
)

TABLES = (BACKTEST, BACKTEST_SCORES, BACKTEST_COSTS, BACKTEST_COST_SCORES, BACKTEST_LEFT_OUT)
