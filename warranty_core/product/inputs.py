"""All that one product's forecast depends on. Times are in the unit of the product's clock."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from warranty_core.cover import Warranty
from warranty_core.experience.family import Lesson
from warranty_core.fleet import Fleet
from warranty_core.fleet.claim_histories import ClaimHistories
from warranty_core.fleet.histories import Histories
from warranty_core.fleet.lab_tests import LabTest
from warranty_core.fleet.segments import Segments
from warranty_core.life.models.beliefs import Belief
from warranty_core.life.models.options import FitOptions
from warranty_core.money.adjustments import Campaign, Fix
from warranty_core.money.claim_costs import ClaimCosts
from warranty_core.product.clock import Clock


@dataclass(frozen=True)
class ProductData:
    name: str
    clock: Clock
    fleet: Fleet
    """As of the freeze."""
    warranty: Warranty
    claim_costs: Mapping[str, ClaimCosts] | None = None
    """Of the modes whose claims have costs. None where the returns have no costs at all, in any product."""
    lab_tests: Mapping[str, LabTest] = field(default_factory=dict)
    histories: Histories | None = None
    predecessor: tuple[ProductData, FitOptions] | None = None
    """The last generation, and how it is fitted."""
    family: str = ""
    from_family: Lesson | None = None
    from_predecessor: Lesson | None = None
    """What other products' claims say of it; see `experience.family.lessons`."""
    claim_histories: ClaimHistories | None = None
    """Where claims recur, for the observed curve of `mean_claims`."""
    claim_ages: Fleet | None = None
    """For `claims_by_age`: the claims alone, at the ages of the first units, with the `cost` of one as a column."""
    segments: Segments | None = None
    """Its units and claims by their attributes, if it has any."""
    family_price_trend: float = 0.0
    """Of log price per year, in the claims of its whole family; 0 for a product that is alone."""
    priced_like: Mapping[str, Mapping[str, ClaimCosts]] = field(default_factory=dict)
    """Where none of its own claims has a cost: the `claim_costs` of other products, by their names."""

    @property
    def known_fleet(self) -> Fleet:
        """As of the last day whose claims are all in, which is the zero of the clock."""
        return self.fleet.rewound(self.clock.unreported)


@dataclass(frozen=True)
class ProductSettings:
    fit: FitOptions = field(default_factory=FitOptions)
    prior: Belief | None = None
    """What the user expects of all its modes together."""
    period: str = "month"
    horizon: int = 24
    """In periods."""
    method: str = "predictive"
    """Of the intervals, whose level is `fit.level`."""
    precision: float | None = None
    """See `ForecastOptions.precision`. With it, `fit.replicates` is raised if more futures do not suffice."""
    drift: bool = True
    removals: bool = True
    """Whether to forecast units leaving unfailed."""
    per_return: float | None = None
    """Today's cost of one return; None for what the claims cost."""
    fixed_costs: Mapping[str, float] = field(default_factory=dict)
    """The same by mode, which comes first."""
    inflation: float | None = None
    """Per year; None to learn it from the claims."""
    discount_rate: float = 0.0
    currency: str | None = None
    fixes: tuple[Fix, ...] = ()
    """Those known at the freeze, the earliest first."""
    campaigns: tuple[Campaign, ...] = ()
