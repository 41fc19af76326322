"""The effects on the log of a claim's cost, and their priors. docs/methods/money.md has the equation.

Claims may be millions and effects hundreds, so the design is held as a product. `basis` is sparse, with a few entries
for each claim, and `loadings` says what each of its columns adds to each effect.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from warranty_core.arrays import Floats, Ints, end_to_end
from warranty_core.days import DAYS_IN_YEAR
from warranty_core.money.averaging import OptionalEffects, Regime
from warranty_core.money.claim_costs import ClaimCosts
from warranty_core.money.cost_attributes import CostAttributes
from warranty_core.prediction.prices import STEP_DEVIATION, STEPS_PER_YEAR, age_terms


@dataclass(frozen=True)
class PricePriors:
    """Standard deviations are of log cost. They are judgements of how repair costs behave, not fitted to any fleet."""

    trend: float = 0.06
    """Per year. Inflation of 2% to 8% is ordinary, and parts also get cheaper."""
    regimes: tuple[tuple[float, float, float], ...] = (
        (0.5, 0.01, 0.005),
        (0.3, 0.04, 0.02),
        (0.15, 0.12, 0.06),
        (0.05, 0.35, 0.15),
    )
    """(Probability, random walk per √year, one month's passing noise): from a price list to a changing mix of jobs."""
    yearly_rise_odds: float = 0.2
    """That prices move once a year, in the same month; the size has the prior of the trend."""
    age: tuple[float, float] = (0.1, 0.15)
    """Per year of age, and per unit of log age."""
    age_odds: float = 0.25
    """Of each of those two shapes."""
    of_one_mode: float = 0.3
    """The odds of a step, an age effect or a trend of a single mode's own, against those of a common one."""
    attribute: float = 0.1
    """Between an attribute's levels, or per standard deviation of a number. The claims revise it."""
    mode: float = 10.0
    """Flat: the modes' levels are estimated apart, on the scale of money."""


PRIORS = PricePriors()
_MONTHS_KEPT_APART = 60
"""Earlier claims are taken a year at a time."""
_MOST_TIERS = 8
"""The largest modes, which may have effects of their own. The others have too few claims to show any."""


@dataclass(frozen=True)
class PriceDesign:
    claims: ClaimCosts
    group: Ints
    """Each claim's mode."""
    today: int
    """The day of the freeze, since 1 January 1970."""
    attributes: CostAttributes | None = None

    @cached_property
    def by_attribute(self) -> sparse.csr_array:
        """Claims × the attributes' effects."""
        if self.attributes is None:
            return sparse.csr_array((len(self.group), 0))
        return self.attributes.design[self.claims.unit_groups]

    @cached_property
    def groups(self) -> int:
        return int(self.group.max()) + 1

    @cached_property
    def tier(self) -> Ints:
        """Of each group: its rank by claims. The smallest share the last."""
        return np.minimum(np.argsort(np.argsort(-np.bincount(self.group), kind="stable")), _MOST_TIERS)

    @cached_property
    def _spells(self) -> tuple[Ints, Floats, Ints]:
        """Each claim's spell, and each spell's time in years from the freeze and its month. The last is today."""
        months, this_month = self.claims.months, np.datetime64(self.today, "D").astype("datetime64[M]").astype(int)
        far_back = np.maximum(months.max() - _MONTHS_KEPT_APART - months, 0)
        spell = np.unique(months + far_back - 12 * np.ceil(far_back / 12), return_inverse=True)[1]
        day, month = (np.bincount(spell, values) / np.bincount(spell) for values in (self.claims.days, months))
        years = np.append((day - self.today - 0.5) / DAYS_IN_YEAR, 0.0)
        return spell, years, np.append(np.round(month), this_month)

    @cached_property
    def _scopes(self) -> Floats:
        """Tiers × scopes: whom an effect applies to. The first scope is all modes, and each other is one."""
        tiers = int(self.tier.max()) + 1
        return np.column_stack([np.ones(tiers), np.eye(tiers)[:, : _MOST_TIERS * (tiers > 1)]])

    @cached_property
    def _blocks(self) -> dict[str, Floats]:
        """The effects by kind, as their values in each tier and spell. Those from `step` on are optional."""
        _, years, months = self._spells
        everyone, since = self._scopes[:, :1], np.tri(len(years))[:, 1:]
        rises = (months[:, None] - np.arange(12)) // 12
        cells = len(everyone) * len(years)
        return {
            "mode": np.zeros((cells, self.groups)),
            "trend": np.kron(everyone, years[:, None]),
            "walk": np.kron(everyone, since),
            "noise": np.kron(everyone, np.eye(len(years))[:, :-1]),
            "attribute": np.zeros((cells, self.by_attribute.shape[1])),
            "step": np.kron(self._scopes, since),
            "mode_trend": np.kron(self._scopes[:, 1:], years[:, None]),
            "yearly_rise": np.kron(everyone, rises - rises[-1]),
            "age": np.zeros((cells, 2 * self._scopes.shape[1])),
        }

    @cached_property
    def places(self) -> dict[str, slice]:
        """Where each kind of effect lies among the coefficients."""
        return dict(zip(self._blocks, end_to_end(block.shape[1] for block in self._blocks.values()), strict=True))

    @cached_property
    def basis(self) -> sparse.csr_array:
        """Claims × (tier and spell, group, tier and age term, attribute)."""
        spell, years, _ = self._spells
        tier, tiers = self.tier[self.group], len(self._scopes)
        by_age = age_terms(self.claims.ages) - self.usual_age[self.group]
        parts = [
            _one_hot(tier * len(years) + spell, tiers * len(years)),
            _one_hot(self.group, self.groups),
            _one_hot(2 * tier, 2 * tiers, by_age[:, 0]) + _one_hot(2 * tier + 1, 2 * tiers, by_age[:, 1]),
            self.by_attribute,
        ]
        return sparse.hstack(parts, format="csr")

    @cached_property
    def loadings(self) -> Floats:
        """Columns of `basis` × effects."""
        in_time = np.hstack(list(self._blocks.values()))
        of_groups, of_ages = (np.zeros((rows, in_time.shape[1])) for rows in (self.groups, 2 * len(self._scopes)))
        of_groups[:, self.places["mode"]] = np.eye(self.groups)
        of_ages[:, self.places["age"]] = np.kron(self._scopes, np.eye(2))
        return np.vstack([in_time, of_groups, of_ages, np.eye(in_time.shape[1])[self.places["attribute"]]])

    @cached_property
    def _averaging(self) -> sparse.csr_array:
        """Groups × claims."""
        shares = self.claims.weights / np.bincount(self.group, self.claims.weights)[self.group]
        return _one_hot(self.group, self.groups, shares).T.tocsr()

    @cached_property
    def usual_age(self) -> Floats:
        """Groups × the two `age_terms`: their means over its claims."""
        return self._averaging @ age_terms(self.claims.ages)

    @cached_property
    def now(self) -> Floats:
        """Groups × effects: the design of a claim of the usual age today, with no effect of attributes."""
        spells, cells = len(self._spells[1]), len(self._blocks["trend"])
        return self.loadings[(self.tier + 1) * spells - 1] + self.loadings[cells : cells + self.groups]

    @property
    def usual(self) -> Floats:
        """Groups × effects: the mean design of its claims."""
        return (self._averaging @ self.basis) @ self.loadings

    def trends(self, coefficients: Floats) -> Floats:
        """Groups × draws, per year."""
        of_modes = self._scopes[self.tier, 1:] @ coefficients[self.places["mode_trend"]]
        return coefficients[self.places["trend"]] + of_modes

    def age_slopes(self, coefficients: Floats) -> Floats:
        """Groups × the two `age_terms` × draws."""
        by_scope = coefficients[self.places["age"]].reshape(self._scopes.shape[1], 2, -1)
        return np.tensordot(self._scopes[self.tier], by_scope, 1)

    def regimes(self, of_attributes: Floats) -> list[Regime]:
        """With these variances of the attributes' effects."""
        gaps, fixed = np.diff(self._spells[1]), [*[PRIORS.mode**2] * self.groups, PRIORS.trend**2]
        return [
            Regime(probability, np.concatenate([fixed, walk**2 * gaps, np.full(len(gaps), noise**2), of_attributes]))
            for probability, walk, noise in PRIORS.regimes
        ]

    @property
    def optional(self) -> OptionalEffects:
        by_scope = np.append(1.0, np.full(self._scopes.shape[1] - 1, PRIORS.of_one_mode))
        priors = [
            (np.kron(by_scope, STEPS_PER_YEAR * np.diff(self._spells[1])), [STEP_DEVIATION]),
            (by_scope[1:] * PRIORS.age_odds, [PRIORS.trend]),
            (np.full(12, PRIORS.yearly_rise_odds / 12), [PRIORS.trend]),
            (np.repeat(by_scope, 2) * PRIORS.age_odds, list(PRIORS.age)),
        ]
        deviations = [np.resize(deviation, len(odds)) for odds, deviation in priors]
        return OptionalEffects(np.concatenate([odds for odds, _ in priors]), np.concatenate(deviations))


def _one_hot(columns: Ints, width: int, values: Floats | None = None) -> sparse.csr_array:
    values = np.ones(len(columns)) if values is None else values
    return sparse.csr_array((values, columns, np.arange(len(columns) + 1)), shape=(len(columns), width))
