"""The [model] section."""

from typing import Any, Literal

from pydantic import Field, model_validator

from schemas.config.attributes import AttributeOptions
from schemas.config.base import Duration, Section, TimeUnit, WaitDuration
from schemas.config.covariates import CovariateOptions
from schemas.config.frailty import FrailtyOptions
from schemas.config.scenarios import Scenario
from schemas.config.usage import UsageOptions

DistributionName = Literal[
    "auto",
    "weibull",
    "lognormal",
    "loglogistic",
    "exponential",
    "burr12",
    "defective_weibull",
    "defective_lognormal",
    "early_wearout",
]


class Wait(Section):
    """A gamma-distributed wait. Written as "2 months", or as a table with `mean` and `sd`."""

    mean: WaitDuration
    """The average wait."""
    sd: WaitDuration | None = None
    """Its standard deviation; default: half the mean."""

    @model_validator(mode="before")
    @classmethod
    def _mean_alone(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"mean": value}


class PriorSection(Section):
    fraction_failing: float = Field(gt=0, lt=1)
    """The share of units expected to fail by `age`."""
    age: Duration = Field(gt=0)
    """The age at which `fraction_failing` holds."""
    shape: float = Field(1.0, gt=0)
    """The expected Weibull shape."""
    factor: float = Field(3.0, gt=1)
    """With 90% confidence, `fraction_failing` is right to within this factor."""


class ModelSection(FrailtyOptions, CovariateOptions, UsageOptions, AttributeOptions):
    kind: Literal[
        "auto", "lifetime", "use_rate", "bivariate_weibull", "age_usage", "cumulative_exposure", "frailty"
    ] = "auto"
    """The model; `auto` chooses from the data at hand."""
    distribution: DistributionName | dict[str, DistributionName] = "auto"
    """One name, or a name per failure mode; `auto` averages over the plausible ones."""
    unit_variation: Literal["auto", "gamma", "none"] = "auto"
    """Repeat claims: whether units differ in their rates; `auto` lets the claims decide."""
    time_unit: TimeUnit = "month"
    """The unit of the reported parameters and ages."""
    return_age: Literal["interval", "period_end"] = "interval"
    """Nevada charts: returns lie anywhere in their month, or at its end as in ReliaSoft."""
    sales_lag: Wait | None = None
    """From shipment to service, where no `in_service_date` exists."""
    reporting_delay: Wait | None = None
    """From failure to claim, where no `report_date` exists."""
    family: str | None = None
    """Products of a family learn from each other; default: all that name none are one."""
    prior: PriorSection | None = None
    """What to expect of the product; it fades as failures come."""
    predecessor: str | None = None
    """Its last generation, a product in the same run; what that says fades as failures come."""
    scenarios: dict[str, Scenario] = Field(default_factory=dict)
    """What-ifs to forecast beside the main forecast, by name."""
