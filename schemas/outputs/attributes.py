"""Output tables about the attributes that the config names."""

from schemas.outputs.common import FAILURE_MODE, PRODUCT
from schemas.outputs.forecasts import FORECAST
from schemas.tables import Column, Table

_ATTRIBUTE = Column("attribute", "text", "As named in `model.attributes`")
_INTERVAL_LEVEL = Column("interval_level", "number", "Level of the intervals")

EFFECTS = Table(
    "effects",
    "product, failure mode (or `all`), attribute and level",
    (
        PRODUCT,
        FAILURE_MODE,
        _ATTRIBUTE,
        Column("kind", "text", "`category`, `log` or `linear`"),
        Column(
            "level",
            "text",
            "A category's value; `per unit` or `per unit of log` for a number; `unspecified` for blanks",
        ),
        Column("units", "integer", "Units shipped"),
        Column("claims", "integer", "Their covered claims so far, of those that can be traced to them"),
        Column(
            "rate_ratio",
            "number",
            "The level's rate over the whole product's, with other attributes, ship month and calendar held equal; "
            "for a number, the factor for each further unit of it or of its natural log",
        ),
        Column("lower", "number", "Its lower bound"),
        Column("upper", "number", "Its upper bound"),
        _INTERVAL_LEVEL,
    ),
)

FORECAST_BY_SEGMENT = Table(
    "forecast_by_segment",
    "product, attribute, level and period; each attribute's levels add up to `forecast`",
    (
        PRODUCT,
        _ATTRIBUTE,
        Column("level", "text", "A category's value, a band of a number's values, or `unspecified`"),
        *map(FORECAST.column, ("period", "period_start", "period_end", "expected", "expected_cost")),
        *map(FORECAST.column, ("cumulative_expected", "cumulative_lower", "cumulative_upper")),
        FORECAST.column("cumulative_expected_cost"),
        _INTERVAL_LEVEL,
    ),
)

TABLES = (EFFECTS, FORECAST_BY_SEGMENT)
