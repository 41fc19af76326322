"""Rare failure modes are fitted as one, which is then split by their shares of its failures.

Rare mode k gets the cumulative hazard Hₖ(t) = sₖ H(t), where H is the pool's. With nₖ its failures, the estimate of sₖ
is nₖ / Σn. Under the bootstrap's Exp(1) weights, the shares are Dirichlet(n).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from warranty_core.arrays import Floats, Ints
from warranty_core.cover.covered import Model
from warranty_core.fleet import SURVIVED, Fleet, Units
from warranty_core.fleet.binning import summing_matrix
from warranty_core.life.models.beliefs import Beliefs, believed_failures, of_modes_together
from warranty_core.life.models.bundles import Proportions, first_modes
from warranty_core.life.models.options import FitOptions
from warranty_core.life.models.seam import Candidate, Fitted, Member
from warranty_core.life.models.selection import FEWEST_FAILURES

_MOST_MODES = 10
"""Modes past the largest this many are pooled, however many their failures. It bounds the time that a fit takes."""
_LEAST_FAILURES = 0.1
"""What a mode with no failures counts as. Dirichlet draws need a positive number, and a small one keeps it rare."""


@dataclass(frozen=True)
class Split:
    """The pooled model's parameters, then each mode's share of the mode that it was fitted in."""

    pooled: Model
    fitted_in: Ints
    """For each of the fleet's modes, the pooled model's mode."""
    merging: sparse.csr_array | None = None
    """Where modes are bundled: this model's modes × the shares among the parameters, which it adds up."""

    def cumulative_hazard(self, theta: Floats, units: Units, ages: Floats, usage_limit: float) -> Floats:
        pooled_theta, shares = self._parts(theta)
        pooled_hazards = self.pooled.cumulative_hazard(pooled_theta, units, ages, usage_limit)
        return pooled_hazards[self.fitted_in] * shares[:, :, None, None]

    def proportions(self, theta: Floats) -> Proportions:
        return Proportions(self.fitted_in, self._parts(theta)[1])

    def bundled(self, bundle: Ints) -> Model:
        merging = summing_matrix(bundle) if self.merging is None else summing_matrix(bundle) @ self.merging
        return Split(self.pooled, self.fitted_in[first_modes(bundle)], merging)

    def _parts(self, theta: Floats) -> tuple[Floats, Floats]:
        """The pooled model's parameters, and the shares as modes × draws."""
        if self.merging is None:
            return theta[:, : -len(self.fitted_in)], theta[:, -len(self.fitted_in) :].T
        return theta[:, : -self.merging.shape[1]], self.merging @ theta[:, -self.merging.shape[1] :].T


def with_shares(fitted: Fitted, fitted_in: Ints, shares: Floats, share_draws: Sequence[Floats]) -> Fitted:
    """Every member as a `Split`, in the variants too. `share_draws` has draws × modes for each member."""

    def split(members: tuple[Member, ...]) -> tuple[Member, ...]:
        return tuple(
            replace(
                member.extended(shares, drawn_shares),
                model=Split(member.model, fitted_in),
                rough=member.rough and Split(member.rough, fitted_in),
            )
            for member, drawn_shares in zip(members, share_draws, strict=True)
        )

    variants = {name: split(members) for name, members in fitted.variants.items()}
    return replace(fitted, members=split(fitted.members), variants=variants)


@dataclass(frozen=True)
class Pooling:
    """Which of a fleet's modes are fitted as one."""

    modes: tuple[str, ...]
    failures: Floats
    """By mode, with those that the beliefs are worth."""
    seen: Floats
    """Without."""
    rare: Ints
    """The modes in the pool: none, or at least two."""

    @classmethod
    def of(
        cls,
        fleet: Fleet,
        options: FitOptions,
        informed: tuple[str, ...],
        beliefs: Beliefs,
        priors_suffice: bool = False,
    ) -> Pooling:
        """`informed` modes are never pooled. If `priors_suffice`, nor is a mode with beliefs, for being rare."""
        seen = fleet.failures()
        failures = seen + [believed_failures(beliefs.get(mode, ())) for mode in fleet.modes]
        support = failures if priors_suffice else seen
        rank = np.argsort(np.argsort(-support, kind="stable"))  # 0 for the mode with most failures
        unnamed = [isinstance(options.distribution, str) or mode not in options.distribution for mode in fleet.modes]
        few = (seen < FEWEST_FAILURES) & [not (priors_suffice and beliefs.get(mode)) for mode in fleet.modes]
        rare = (few | (rank >= _MOST_MODES)) & unnamed & (not options.strict)
        uninformed = ~np.isin(fleet.modes, informed)
        if (unseen := (support == 0) & uninformed).any() and not options.strict:
            # A mode that has not been seen has nothing of its own to fit, so it joins the smallest that has.
            rare |= unseen | (rank == np.count_nonzero(support) - 1)
        rare &= uninformed
        return cls(fleet.modes, failures, seen, np.flatnonzero(rare & (rare.sum() > 1)))

    @property
    def _name(self) -> str:
        return " + ".join(self.modes[mode] for mode in self.rare)

    @property
    def _fitted_in(self) -> Ints:
        """See `Split.fitted_in`. The modes that stay apart keep their order, and the pool comes last."""
        apart = ~np.isin(np.arange(len(self.modes)), self.rare)
        return np.where(apart, np.cumsum(apart) - 1, apart.sum())

    def pool(self, fleet: Fleet) -> Fleet:
        """The fleet with its rare modes as one."""
        if not len(self.rare):
            return fleet
        apart = [name for mode, name in enumerate(self.modes) if mode not in self.rare]
        mode = np.where(fleet.failed, self._fitted_in[fleet.mode], SURVIVED)
        return replace(fleet, modes=(*apart, self._name), mode=mode)

    def pool_beliefs(self, beliefs: Beliefs) -> Beliefs:
        """By the modes of `pool`."""
        of_pool = of_modes_together([beliefs.get(self.modes[mode], ()) for mode in self.rare])
        apart = {name: beliefs.get(name, ()) for mode, name in enumerate(self.modes) if mode not in self.rare}
        return apart | ({self._name: of_pool} if of_pool else {})

    def split(self, fitted: Fitted, rng: np.random.Generator) -> Fitted:
        """A fit of the pooled fleet, as one of all the modes."""
        if not len(self.rare):
            return fitted
        rare_failures = np.where(self.failures > 0, self.failures, _LEAST_FAILURES)[self.rare]
        rare_shares = rare_failures / rare_failures.sum()
        estimated_shares = self._for_all_modes(rare_shares)
        share_draws = [
            self._for_all_modes(rng.dirichlet(rare_failures, len(member.draws))) for member in fitted.members
        ]

        reason = "too few failures to fit alone; it gets {:.0%} of the hazard of the {} rare modes together"
        records = [
            Candidate(self.modes[mode], "pooled", "pooled", reason.format(share, len(self.rare)), self.seen[mode])
            for mode, share in zip(self.rare, rare_shares, strict=True)
        ]
        split = with_shares(fitted, self._fitted_in, estimated_shares, share_draws)
        return replace(split, candidates=(*fitted.candidates, *records))

    def _for_all_modes(self, rare_shares: Floats) -> Floats:
        """With a share of 1 for each mode that was fitted alone."""
        shares = np.ones((*rare_shares.shape[:-1], len(self.modes)))
        shares[..., self.rare] = rare_shares
        return shares
