"""Modes whose terms differ are fitted apart, each set over the ages and usage at which its claims could be seen.

Modes are independent, so their likelihoods separate, and every model can be fitted to one set of terms at a time.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from warranty_core.arrays import Floats, Ints, end_to_end
from warranty_core.cover import Warranty
from warranty_core.cover.covered import Model, few_levels
from warranty_core.cover.terms import RENEWED, ModeTerms
from warranty_core.fleet import ALL, SURVIVED, Fleet, FurtherColumn, Units
from warranty_core.life.models.bundles import Proportions, bundled, in_order, proportions
from warranty_core.life.models.seam import Fitted, Member

_NEXT_TO_NOTHING = 1e-9
"""Stands for a limit that has been used up, since 0 means that a unit has no limit of its own."""


def fleet_of_tier(fleet: Fleet, warranty: Warranty, terms: ModeTerms, modes: list[int]) -> tuple[Fleet, Warranty]:
    """The same rows with only these modes' failures, under a warranty that has no terms by mode and no memory.

    A return in another mode ends a unit's time at risk unfailed. Where claims recur it is simply left out.
    """
    index_in_tier = np.full(len(fleet.modes) + 1, SURVIVED)
    index_in_tier[modes] = np.arange(len(modes))
    mode = index_in_tier[fleet.mode]
    if (other := fleet.failed & (mode == SURVIVED)).any():
        unseen: dict[str, Any] = {name: np.where(other, np.nan, fleet[name]) for name in ("age_upper", "usage")}
        count = fleet.count * ~other if fleet.recurrent else fleet.count
        # Like a life that ended in a replacement, its time at risk is known in full, whatever the reporting delay.
        fleet = replace(
            fleet,
            age=np.where(other, fleet.exit_age, fleet.age),
            count=count,
            replaced=fleet.replaced | other,
            **unseen,
        )
    fleet = replace(fleet, modes=tuple(fleet.modes[index] for index in modes), mode=mode)
    plain = Warranty(
        terms.age_limit or warranty.age_limit, terms.usage_limit or warranty.usage_limit, warranty.after_claim, RENEWED
    )
    if not (fleet.age_limit.any() or fleet.usage_limit.any() or (warranty.runs_on and fleet.earlier_age.any())):
        return fleet, plain
    return _with_limits(fleet, warranty.age_limits(fleet, terms), warranty.usage_limits(fleet, terms), warranty), plain


def _with_limits(fleet: Fleet, age_limits: Floats, usage_limits: Floats, warranty: Warranty) -> Fleet:
    """What is left of a replacement's cover differs from life to life, and rows with different limits cannot be merged.

    So where it is known at which age that cover ended, the row ends there instead, as if the unit had been removed.
    """
    later_life = (fleet.earlier_age > 0) & warranty.runs_on
    by_rate = later_life & (fleet.use_rate > 0)
    ends = np.where(by_rate, np.minimum(age_limits, usage_limits / np.where(by_rate, fleet.use_rate, 1)), age_limits)
    ended = later_life & ~fleet.failed & (ends < fleet.age)
    return replace(
        fleet,
        age=np.where(ended, ends, fleet.age),
        removed=fleet.removed | ended,
        age_limit=np.where(later_life, np.inf, age_limits),
        usage_limit=few_levels(np.maximum(np.where(by_rate, np.inf, usage_limits), _NEXT_TO_NOTHING)),
    )


@dataclass(frozen=True)
class Tiered:
    """The tiers' models side by side. Its parameters are theirs, end to end."""

    models: tuple[Model, ...]
    sizes: tuple[int, ...]
    modes: tuple[list[int], ...]
    """Of each tier, as indices into the fleet's."""

    def cumulative_hazard(self, theta: Floats, units: Units, ages: Floats, usage_limit: float) -> Floats:
        hazards = np.empty((sum(map(len, self.modes)), len(theta), *ages.shape))
        for tier, (model, columns) in enumerate(zip(self.models, end_to_end(self.sizes), strict=True)):
            prefix = _prefix(tier)
            further = {name.removeprefix(prefix): added for name, added in units.further.items()}
            of_tier = replace(units, further=further)
            hazards[self.modes[tier]] = model.cumulative_hazard(theta[:, columns], of_tier, ages, usage_limit)
        return hazards

    def proportions(self, theta: Floats) -> Proportions:
        count = sum(map(len, self.modes))
        kind, size = np.empty(count, np.intp), np.empty((count, len(theta)))
        for tier, (model, columns) in enumerate(zip(self.models, end_to_end(self.sizes), strict=True)):
            of_tier = proportions(model, theta[:, columns], len(self.modes[tier]))
            kind[self.modes[tier]], size[self.modes[tier]] = tier * count + of_tier.kind, of_tier.size
        return Proportions(kind, size)

    def bundled(self, bundle: Ints) -> Model:
        models = (bundled(model, in_order(bundle[modes])) for model, modes in zip(self.models, self.modes, strict=True))
        return Tiered(tuple(models), self.sizes, tuple(np.unique(bundle[modes]).tolist() for modes in self.modes))


def _prefix(tier: int) -> str:
    return f"tier {tier}: "


def joined(tiers: Sequence[Fitted], modes: Sequence[list[int]], names: Sequence[str]) -> Fitted:
    """One fit of all modes, from a fit per tier. `names` stand for each tier's modes together."""
    if len(tiers) == 1:
        return tiers[0]
    columns: dict[str, FurtherColumn] = {}
    tables: dict[str, list[Mapping[str, Any]]] = {}
    for tier, fitted in enumerate(tiers):
        columns |= {_prefix(tier) + name: added for name, added in fitted.columns.items()}
        # A model may work its tables out only when they are read, and from the replicates.
        for table, rows in fitted.tables.items() if any(len(member.draws) for member in fitted.members) else ():
            # Rows of no mode, such as those of the covariate process, are the same in every tier.
            first = table not in tables
            kept = (_relabelled(row, names[tier]) for row in rows if first or "failure_mode" in row)
            tables.setdefault(table, []).extend(kept)
    parameters = [
        replace(row, failure_mode=name) if row.failure_mode == ALL else row
        for fitted, name in zip(tiers, names, strict=True)
        for row in fitted.parameters
    ]
    variants = {
        name: tuple(_members([fitted.variants.get(name, fitted.members) for fitted in tiers], modes))
        for name in dict.fromkeys(name for fitted in tiers for name in fitted.variants)
    }
    return Fitted(
        tuple(_members([fitted.members for fitted in tiers], modes)),
        tuple(parameters),
        tuple(candidate for fitted in tiers for candidate in fitted.candidates),
        tuple(dict.fromkeys(note for fitted in tiers for note in fitted.notes)),
        columns,
        variants,
        tables,
    )


def _relabelled(row: Mapping[str, Any], name: str) -> Mapping[str, Any]:
    return {**row, "failure_mode": name} if row.get("failure_mode") == ALL else row


def _members(tiers: Sequence[Sequence[Member]], modes: Sequence[list[int]]) -> Iterator[Member]:
    """Tiers run through their members side by side, as modes do through their families in `weights.combinations`.

    Each replicate so keeps its own draw of every tier, and with it the draws of lag and delay that they shared.
    """
    replicates = sum(len(member.draws) for member in tiers[0])
    weight_ends = [np.cumsum([member.weight for member in members])[:-1] for members in tiers]
    for low, high in pairwise(np.unique(np.round(np.concatenate([[0.0, 1.0], *weight_ends]), 12))):
        rows, chosen, draws = np.arange(round(low * replicates), round(high * replicates)), [], []
        for members, ends in zip(tiers, weight_ends, strict=True):
            index = int(np.searchsorted(ends, (low + high) / 2))
            member, first_row = members[index], sum(len(earlier.draws) for earlier in members[:index])
            available = member.draws if len(member.draws) else member.estimate[None, :]
            chosen.append(member)
            draws.append(available.take(rows - first_row, axis=0, mode="clip"))  # rounding may be a row out
        sizes = tuple(len(member.estimate) for member in chosen)
        fine = Tiered(tuple(member.model for member in chosen), sizes, tuple(modes))
        rough = replace(fine, models=tuple(member.rough or member.model for member in chosen))
        yield Member(
            float(high - low), fine, np.concatenate([member.estimate for member in chosen]), np.hstack(draws), rough
        )
