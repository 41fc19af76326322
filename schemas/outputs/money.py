"""Output tables for the books: the reserve's parts, how it moved, what to accrue, and what all that assumes."""

from schemas.outputs.common import PRODUCT
from schemas.tables import Column, Table

_CURRENCY = Column("currency", "text", "Of the amounts, if the config or the returns name it")
_LEVEL = Column("level", "number", "Level of the confidence bounds")

RESERVE_DETAIL = Table(
    "reserve_detail",
    "product and part of its reserve, with a total for each product and one for the portfolio",
    (
        PRODUCT,
        Column("part", "text", "A failure mode, the name of an adjustment, or `all`"),
        Column("kind", "text", "`mode`, `fix`, `campaign`, `amount` or `total`. Modes are before any fix"),
        Column("failure_mode", "text", "The mode; that of a fix or a campaign's work; null if it has none"),
        Column("is_total", "flag", "True where the row sums other rows and equals a row of `reserve`"),
        Column("mean_returns", "number", "Expected remaining returns; for a fix, the change that it makes"),
        Column("mean_cost", "number", "Their expected cost, at future prices; null where no cost is known"),
        Column("p05_cost", "number", "Its 5% point; null for a fix. Points do not add up"),
        Column("p95_cost", "number", "Its 95% point"),
        Column("within_12_months_cost", "number", "Of `mean_cost`, what falls within 12 months of the freeze"),
        Column("later_cost", "number", "The rest of `mean_cost`"),
        Column("discounted_cost", "number", "`mean_cost` discounted to the freeze at `costs.discount_rate`"),
        _CURRENCY,
    ),
)

ROLL_FORWARD = Table(
    "roll_forward",
    "product, and one for the portfolio; none at a first freeze",
    (
        PRODUCT,
        Column("is_total", "flag", "True on the portfolio's row, which sums the others"),
        Column("previous_freeze_date", "date", "The freeze compared with"),
        Column("opening", "number", "`reserve.mean_cost` then"),
        Column("new_units", "number", "Plus the whole expected cost of the units first known since"),
        Column("claims", "number", "Less the cost reported since, campaign work included"),
        Column("change_in_frequency", "number", "Plus more or fewer claims of the earlier units, at the old prices"),
        Column("change_in_cost", "number", "Plus the change in what those units' claims cost"),
        Column("adjustments", "number", "Plus the effect of `[[adjustments]]`, and `change_in_scope`"),
        Column("closing", "number", "`reserve.mean_cost` now"),
        Column("reported_unpaid", "number", "Covered claims not paid by the freeze, which no reserve above holds"),
        Column("restated_claims", "number", "Of `claims`: late claims and changed costs, dated before the opening"),
        Column("estimated_claims", "number", "Of `claims`: those that came without a cost, at today's prices"),
        Column("longer_horizon", "number", "Of `change_in_frequency`: time added, where there is no age limit"),
        Column("currency_translation", "number", "Of `change_in_cost`: `opening` put into another currency"),
        Column("change_in_scope", "number", "Of `adjustments`: a product that lost or regained its forecast or cost"),
        Column("status", "text", "`continued`, `new`, `ended`, `not_fitted`, `restored` or `no_cost`"),
        Column("note", "text", "What else changed: the model, a setting, an adjustment; null if nothing did"),
        _CURRENCY,
    ),
)

ACCRUAL_RATES = Table(
    "accrual_rates",
    "product",
    (
        PRODUCT,
        Column("ship_date", "date", "The day after the freeze, on which the unit is taken to ship"),
        Column("claims_per_unit", "number", "Its expected claims over its whole warranty, by the latest design"),
        Column("lower_claims", "number", "Their lower confidence bound"),
        Column("upper_claims", "number", "Their upper confidence bound"),
        Column("cost_per_unit", "number", "Their cost, at the prices they will meet; null where no cost is known"),
        Column("lower_cost", "number", "Its lower confidence bound"),
        Column("upper_cost", "number", "Its upper confidence bound"),
        Column("discounted_cost_per_unit", "number", "`cost_per_unit` discounted at `costs.discount_rate`"),
        Column("through", "date", "The last day counted"),
        Column("whole_warranty", "flag", "False where there is no age limit, and only the horizon is counted"),
        _LEVEL,
        _CURRENCY,
    ),
)

CLAIM_COSTS = Table(
    "claim_costs",
    "product with a cost, and failure mode",
    (
        PRODUCT,
        Column("failure_mode", "text", "Failure mode; no row sums the modes"),
        Column("source", "text", "`claims`, `configured`, `other_modes` or `other_products`"),
        Column("claims", "number", "The mode's own claims that have a cost"),
        Column("average_cost", "number", "Their plain average over all history"),
        Column("cost_per_claim", "number", "The expected cost of a claim at the freeze's prices"),
        Column("lower_cost", "number", "Its lower confidence bound"),
        Column("upper_cost", "number", "Its upper confidence bound"),
        Column("inflation", "number", "The yearly rate at which it is expected to grow"),
        Column("lower_inflation", "number", "Its lower confidence bound"),
        Column("upper_inflation", "number", "Its upper confidence bound"),
        Column("remaining_claims", "number", "The mode's expected claims in the reserve, after any fix"),
        Column("future_cost_per_claim", "number", "Their expected average cost, at the prices they will meet"),
        _LEVEL,
        _CURRENCY,
    ),
)

ASSUMPTIONS = Table(
    "assumptions",
    "product and setting that its reserve rests on",
    (
        PRODUCT,
        Column("setting", "text", "A key of the config, `model` for the one chosen, or `adjustments.` and a name"),
        Column("value", "text", "Its value at this freeze"),
    ),
)

TABLES = (RESERVE_DETAIL, ROLL_FORWARD, ACCRUAL_RATES, CLAIM_COSTS, ASSUMPTIONS)
