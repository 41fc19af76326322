"""Output tables of the models of age and usage together."""

from schemas.outputs.common import PRODUCT
from schemas.tables import Column, Table

USAGE_METRICS = Table(
    "usage_metrics",
    "product, failure mode, metric and point; only for `age_usage` and `bivariate_weibull`",
    (
        PRODUCT,
        Column("failure_mode", "text", "`all`, or one failure mode as if it acted alone"),
        Column(
            "metric",
            "text",
            "`density`, `cdf`, `reliability`, `conditional_reliability`, `hazard`, `age_importance`, "
            "`usage_importance`, `mean_age`, `mean_usage`, `mean_rate`, `bx_curve_age`, `bx_age` or `bx_usage`",
        ),
        Column("age", "number", "The point's age in the config's `time_unit`; null if the metric takes none"),
        Column("usage", "number", "The point's usage; null if the metric takes none"),
        Column("fraction", "number", "The fraction failing of a BX metric: 0.1 for B10"),
        Column("estimate", "number", "The metric; infinite for a mean that does not exist or a BX never reached"),
        Column("lower", "number", "Its lower confidence bound, at the forecast's level"),
        Column("upper", "number", "Its upper confidence bound"),
    ),
)

TABLES = (USAGE_METRICS,)
