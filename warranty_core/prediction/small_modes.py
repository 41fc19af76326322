"""Simulates a fleet's many small modes as one bundle, and splits their claims afterwards.

The work of a simulation is modes × draws × pools × periods, and the split leaves out the pools. It is exact, since
the modes of a bundle have fixed shares of its hazard, so that its claims fall to them by a multinomial draw.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from warranty_core.arrays import Floats, slices
from warranty_core.claims.projection.expected import Projection
from warranty_core.experience import Dynamics
from warranty_core.life.models.bundles import Bundles
from warranty_core.life.models.fit import Fit

_ELEMENTS = 2_000_000
"""Of one array of counts."""


def bundles_to_simulate(fit: Fit, futures: Sequence[Projection], dynamics: Dynamics | None) -> Bundles:
    """Modes stay apart if they drift apart, or if one is absent from some of the futures."""
    absent = [future.expected.sum(axis=(0, 2, 3)) == 0 for future in futures]
    series = [dynamics.experience.series_of_mode] if dynamics and dynamics.experience else []
    return Bundles.of(fit.members, fit.cover, *absent, *series)


def drawn_shares(fit: Fit, bundles: Bundles, at_estimate: bool) -> Floats:
    """Modes × replicates: each mode's share of its bundle."""
    return np.hstack(
        [
            bundles.shares(
                member.model, np.broadcast_to(member.estimate, member.draws.shape) if at_estimate else member.draws
            )
            for member in fit.members
        ]
    )


def split_counts(counts: Floats, bundles: Bundles, shares: Floats, rng: np.random.Generator) -> Floats:
    """From populations × bundles × periods × draws to the same by mode."""
    if bundles.are_modes:
        return counts
    by_mode = np.take(counts, bundles.bundle, axis=1)
    for bundle in np.flatnonzero(np.bincount(bundles.bundle) > 1):
        modes = np.flatnonzero(bundles.bundle == bundle)
        for draws in slices(counts.shape[-1], _ELEMENTS // (len(modes) * counts[:, 0, :, 0].size)):
            parts = rng.multinomial(counts[:, bundle, :, draws], shares[modes, draws].T)
            by_mode[:, modes, :, draws] = np.moveaxis(parts, -1, 1)
    return by_mode


def split_means(means: Floats, bundles: Bundles, shares: Floats) -> Floats:
    """The same for each draw's expected claims."""
    return means if bundles.are_modes else means[:, bundles.bundle] * shares.astype(np.float32)[:, None]
