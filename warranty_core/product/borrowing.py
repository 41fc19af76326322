"""What a product with few failures borrows, and from which other products."""

from collections.abc import Mapping, Sequence

import numpy as np

from warranty_core.fleet import Fleet, Warranty
from warranty_core.models.background import Background, Belief, Predecessor
from warranty_core.models.selection import FEWEST_FOR_A_NAMED_FAMILY
from warranty_core.models.young import ADVISED_FAILURES, YOUNG_FAILURES, borrowed_belief, vague_belief
from warranty_core.product.clock import DAYS_IN_YEAR
from warranty_core.product.inputs import ProductData, ProductSettings

_MOST_SIBLINGS = 12
"""Each donor costs a fit, and a dozen already fix the family's mean far better than its members agree."""
_USUAL_WARRANTY_DAYS = 2 * DAYS_IN_YEAR
"""The age at which a belief is stated, for a product whose warranty has no age limit."""


def may_borrow(data: ProductData) -> bool:
    """Whether its forecast can depend on its siblings."""
    return bool(data.fleet.failures().sum() < YOUNG_FAILURES)


def lenders(failures: Mapping[str, float]) -> list[str]:
    """Of all products, by their failures: those that the others borrow from."""
    ranked = sorted(failures, key=lambda name: -failures[name])
    return [name for name in ranked[:_MOST_SIBLINGS] if failures[name] >= YOUNG_FAILURES]


def takes_advice(fleet: Fleet) -> bool:
    """Whether its failures are few enough for a prior or a predecessor to count."""
    return bool(fleet.failures().sum() < ADVISED_FAILURES)


def background_of(data: ProductData, settings: ProductSettings) -> Background:
    predecessor = None
    if data.predecessor and takes_advice(data.fleet):
        old, options = data.predecessor
        fleet, warranty, unit = _as_donor(old, data)
        predecessor = Predecessor(old.name, fleet, warranty, options, old.lab_tests, unit)
    return Background(data.lab_tests, data.histories, _belief(data, settings, predecessor), predecessor)


def _belief(data: ProductData, settings: ProductSettings, predecessor: Predecessor | None) -> Belief | None:
    """A configured prior, else a named predecessor, else the sibling products, for as long as failures are few."""
    failures, age_limit = data.fleet.failures().sum(), data.warranty.age_limit
    age = age_limit if np.isfinite(age_limit) else _USUAL_WARRANTY_DAYS / data.clock.days_in_unit
    belief = None
    if settings.prior and takes_advice(data.fleet):
        belief = settings.prior
    elif predecessor:
        source = f"few failures so far, so it borrows from its predecessor {predecessor.name}"
        belief = borrowed_belief([(predecessor.fleet, predecessor.warranty, predecessor.unit)], age, source)
    enough = YOUNG_FAILURES if settings.fit.distribution == "auto" else FEWEST_FOR_A_NAMED_FAMILY
    if belief is None and failures < enough:
        source = f"few failures so far, so it borrows from the sibling products {_names(data.siblings)}"
        belief = borrowed_belief([_as_donor(sibling, data) for sibling in data.siblings], age, source)
    return belief or (None if failures else vague_belief(age))


def _as_donor(donor: ProductData, borrower: ProductData) -> tuple[Fleet, Warranty, float]:
    """Last, the length of the donor's unit of time in the borrower's."""
    return donor.known_fleet, donor.warranty, donor.clock.days_in_unit / borrower.clock.days_in_unit


def _names(products: Sequence[ProductData]) -> str:
    return ", ".join(product.name for product in products)
