"""The units' attributes as effects on the cost of a claim, and the way of those effects into a forecast."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from warranty_core.arrays import Floats, Ints, divide
from warranty_core.experience.attributes import ExplainedSegments
from warranty_core.experience.attributes.design import DesignMatrix, terms_of
from warranty_core.fleet import FurtherColumn, Role
from warranty_core.life.models.fit import Fit
from warranty_core.prediction.costs import COST_FACTOR

_MOST_LEVELS = 40
"""Of one attribute: those with the most claims. The others have too few to show a cost of their own."""
_WORTH_SAYING = 1.2
"""The ratio of an attribute's dearest level to its cheapest."""


@dataclass(frozen=True)
class CostAttributes:
    design: sparse.csr_array
    """Groups of units × effects. A last row, of zeros, is for the claims that cannot be traced to a group."""
    term: Ints
    """Of each effect: the attribute, or part of one, whose effects share a variance."""
    to_come: Floats
    """The mean design of the units still covered, weighted by their risk."""

    @classmethod
    def of(cls, fit: Fit, claims: Ints) -> CostAttributes | None:
        """`claims` are the groups of the claims that have a cost. None if the fit has no attributes."""
        segments = fit.segments
        if not isinstance(segments, ExplainedSegments):
            return None
        groups, fleet = segments.groups, fit.fleet
        design = DesignMatrix([term for item in segments.attributes for term in terms_of(item, groups.count)])
        seen = (design.matrix[claims[claims >= 0]] != 0).sum(axis=0)
        kept = [place.start + np.argsort(-seen[place], kind="stable")[:_MOST_LEVELS] for place in design.columns]
        matrix = design.matrix[:, np.concatenate(kept)]
        covered = ~(fleet.failed | fleet.removed | fleet.replaced) & (fleet.elapsed < fit.longest_term)
        weights = _risks(segments) * covered[groups.cell]
        return cls(
            sparse.vstack([matrix, sparse.csr_array((1, matrix.shape[1]))], format="csr"),
            np.repeat(np.arange(len(kept)), list(map(len, kept))),
            divide(weights @ matrix, weights.sum()),
        )


def _risks(segments: ExplainedSegments) -> Floats:
    return segments.groups.count * (segments.effects.multipliers @ segments.effects.series_shares)


def with_cost_factors(fit: Fit, of_groups: Floats) -> Fit:
    """Gives each cell its groups' mean factor. Any projection then has the mix of the units that it is of."""
    assert isinstance(fit.segments, ExplainedSegments)
    cell, risks, cells = fit.segments.groups.cell, _risks(fit.segments), len(fit.fleet)
    factors = divide(np.bincount(cell, risks * of_groups, cells), np.bincount(cell, risks, cells), 1.0)

    def marked(plain: Fit) -> Fit:
        return replace(plain, fleet=plain.fleet.with_columns({COST_FACTOR: FurtherColumn(factors, Role.AVERAGED)}))

    return replace(marked(fit), comparisons={name: marked(other) for name, other in fit.comparisons.items()})


def notes_on_attributes(fit: Fit, of_groups: Floats) -> Iterator[str]:
    assert fit.segments
    units = fit.segments.groups.count
    for item in fit.segments.attributes:
        means = divide(np.bincount(item.level, units * of_groups), np.bincount(item.level, units), np.nan)
        cheapest, dearest = np.nanargmin(means), np.nanargmax(means)
        if (ratio := means[dearest] / means[cheapest]) >= _WORTH_SAYING:
            yield (
                f"A claim of {item.name} {item.levels[dearest]} costs {ratio:.2f} times one of "
                f"{item.levels[cheapest]}. The reserve is priced for the mix of units still covered."
            )
