"""Modes whose hazards are fixed shares of one hazard, worked out as one bundle.

Most of a fleet's 200 modes are shares of a pool. As a bundle they cost as much as one mode, and nothing is lost.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from warranty_core.arrays import Floats, Ints, divide
from warranty_core.cover.covered import Cover, Model
from warranty_core.fleet.binning import combine, summing_matrix
from warranty_core.life.models.seam import Member


class Proportions(NamedTuple):
    kind: Ints
    """Of each mode. Those of one kind have proportional hazards, for every unit and age."""
    size: Floats
    """Modes × draws: their proportions."""


@runtime_checkable
class WithProportionalModes(Protocol):
    def proportions(self, theta: Floats) -> Proportions: ...

    def bundled(self, bundle: Ints) -> Model:
        """With the same parameters, and a mode for each bundle. No bundle has modes of two kinds."""
        ...


def proportions(model: Model, theta: Floats, modes: int) -> Proportions:
    if isinstance(model, WithProportionalModes):
        return model.proportions(theta)
    return Proportions(np.arange(modes), np.ones((modes, len(theta))))


def bundled(model: Model, bundle: Ints) -> Model:
    return model.bundled(bundle) if isinstance(model, WithProportionalModes) and bundle[-1] < len(bundle) - 1 else model


def first_modes(bundle: Ints) -> Ints:
    return np.unique(bundle, return_index=True)[1]


def in_order(labels: Ints) -> Ints:
    """Numbered 0, 1, … as they first appear, as bundles always are."""
    _, first, label = np.unique(labels, return_index=True, return_inverse=True)
    return combine(first[label])


@dataclass(frozen=True)
class Bundles:
    bundle: Ints
    """Of each mode."""

    @classmethod
    def of(cls, members: Sequence[Member], cover: Cover, *apart: Ints) -> Bundles:
        """As few as can be. Modes that differ in their terms, or in any of the labels `apart`, are not bundled."""
        kinds = [proportions(member.model, member.estimate[None], len(cover.modes)).kind for member in members]
        tiers = list(cover.tiers)
        tier = np.array([tiers.index(cover.warranty.terms_of(mode)) for mode in cover.modes])
        return cls(in_order(combine(tier, *kinds, *apart)))

    @property
    def are_modes(self) -> bool:
        return bool(self.bundle[-1] == len(self.bundle) - 1)

    def member(self, member: Member) -> Member:
        rough = member.rough and bundled(member.rough, self.bundle)
        return replace(member, model=bundled(member.model, self.bundle), rough=rough)

    def cover(self, cover: Cover) -> Cover:
        """Each bundle has the name of its first mode, and so its terms."""
        return Cover(cover.warranty, tuple(cover.modes[mode] for mode in first_modes(self.bundle)))

    def shares(self, model: Model, theta: Floats) -> Floats:
        """Modes × draws: each one's share of its bundle. `model` is the one with all modes."""
        size = proportions(model, theta, len(self.bundle)).size
        return divide(size, self.summed(size)[self.bundle])

    def summed(self, by_mode: Floats) -> Floats:
        """Modes are the first axis."""
        if self.are_modes:
            return by_mode
        sums = summing_matrix(self.bundle) @ by_mode.reshape(len(by_mode), -1)
        return sums.reshape(len(sums), *by_mode.shape[1:])

    def by_mode(self, by_bundle: Floats, member: Member) -> Floats:
        """The inverse of `summed`, at the estimate of the member with all modes."""
        if self.are_modes:
            return by_bundle
        shares = self.shares(member.model, member.estimate[None])
        return by_bundle[self.bundle] * shares.reshape(-1, *[1] * (by_bundle.ndim - 1))
