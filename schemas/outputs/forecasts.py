"""Output tables about the future."""

from schemas.outputs.common import FAILURE_MODE, PRODUCT, SHIP_MONTH
from schemas.tables import Column, Table

_PERIOD = (
    Column("period", "integer", "1 for the first period after the freeze"),
    Column("period_start", "date", "First day of the period"),
    Column("period_end", "date", "Last day of the period"),
)
_MODEL = Column("model", "text", "The model that made the forecast")
_LEVEL = Column("level", "number", "Level of the intervals")
_IS_TOTAL = Column("is_total", "flag", "True where the row sums other rows; leave these out of sums")

_COUNTS = (
    Column("expected", "number", "Expected returns inside the warranty, reported in the period"),
    Column("lower", "number", "Lower prediction bound for the period"),
    Column("upper", "number", "Upper prediction bound for the period"),
    Column("cumulative_expected", "number", "Expected returns from the freeze to the end of the period"),
    Column("cumulative_lower", "number", "Its lower prediction bound"),
    Column("cumulative_upper", "number", "Its upper prediction bound"),
)
_COSTS = tuple(
    Column(f"{column.name}_cost", "number", f"`{column.name}` in money; null where no cost is known")
    for column in _COUNTS
)

FORECAST = Table("forecast", "product and period; safe to sum", (PRODUCT, *_PERIOD, _MODEL, _LEVEL, *_COUNTS, *_COSTS))

FORECAST_TOTAL = Table(
    "forecast_total",
    "period, for all products together; its bounds carry what they have in common",
    (
        Column("product", "text", "Always `all`"),
        *_PERIOD,
        Column("model", "text", "The models of the products"),
        _LEVEL,
        *_COUNTS,
        *_COSTS,
        Column("products_missing", "integer", "Products that could not be fitted and are not in this row"),
        Column("correlation", "number", "Of two products' calendar movements; 0 without drift, null for one product"),
    ),
)

FORECAST_DETAIL = Table(
    "forecast_detail",
    "product, population, failure mode and period",
    (
        PRODUCT,
        Column("population", "text", "`connected`, `not_connected`, `planned` or `all`"),
        FAILURE_MODE,
        _IS_TOTAL,
        *FORECAST.columns[1:],
        Column("simultaneous_lower", "number", "Lower bound for the period that holds for all modes at once"),
        Column("simultaneous_upper", "number", "Upper bound for the period that holds for all modes at once"),
        Column("cumulative_simultaneous_lower", "number", "The same for the cumulative count"),
        Column("cumulative_simultaneous_upper", "number", "The same for the cumulative count"),
    ),
)

_SCENARIO = Column("scenario", "text", "The alternative that was forecast")

SCENARIO_DETAIL = Table(
    "scenario_detail",
    "product, scenario, population, failure mode and period",
    (PRODUCT, _SCENARIO, *FORECAST_DETAIL.columns[1:]),
)

_PER_UNIT = (
    Column("returns_per_unit", "number", "Of one new unit over its whole warranty; only for what-ifs on the limits"),
    Column("returns_per_unit_lower", "number", "Its lower confidence bound"),
    Column("returns_per_unit_upper", "number", "Its upper confidence bound"),
    Column("cost_per_unit", "number", "`returns_per_unit` in money; null where no cost is known"),
    Column("cost_per_unit_lower", "number", "Its lower confidence bound"),
    Column("cost_per_unit_upper", "number", "Its upper confidence bound"),
)

SCENARIOS = Table(
    "scenarios",
    "product, scenario and period; the limits and the figures per unit repeat in every period",
    (
        PRODUCT,
        _SCENARIO,
        *FORECAST.columns[1:],
        Column("age_limit", "number", "The scenario's age limit in the config's `time_unit`; null if it has none"),
        Column("usage_limit", "number", "The scenario's usage limit; null if it has none"),
        *_PER_UNIT,
    ),
)

FORECAST_BY_COHORT = Table(
    "forecast_by_cohort",
    "product, ship month and period",
    (
        PRODUCT,
        SHIP_MONTH,
        *_PERIOD,
        Column("units_at_risk", "number", "Units expected to be unreturned and covered as the period starts"),
        Column("expected", "number", "Expected returns; sums to `forecast.expected`"),
    ),
)

RESERVE_POINTS = (50, 75, 90, 95, 99)

RESERVE = Table(
    "reserve",
    "product, and one for the portfolio",
    (
        PRODUCT,
        _IS_TOTAL,
        Column(
            "through",
            "date",
            "When the last warranty ends, lag and delay included; the end of the horizon where there is no age limit",
        ),
        Column("products_missing", "integer", "Products that could not be fitted and are not in this row"),
        Column("mean_returns", "number", "Expected remaining returns of the units shipped"),
        *(Column(f"p{point}_returns", "number", f"Their {point}% point") for point in RESERVE_POINTS),
        Column("mean_cost", "number", "Expected remaining cost; null where no cost is known"),
        *(Column(f"p{point}_cost", "number", f"Its {point}% point") for point in RESERVE_POINTS),
    ),
)

TABLES = (FORECAST, FORECAST_TOTAL, FORECAST_DETAIL, FORECAST_BY_COHORT, SCENARIOS, SCENARIO_DETAIL, RESERVE)
