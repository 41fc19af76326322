"""Shrinks the level of a model whose fit cannot take a prior on the hazard by age, such as one in cycles.

A mode with n failures and the fitted cumulative hazard H at some age has, in effect, watched n / H units until then.
A belief adds a failures in b units, so the posterior mean of H is (n + a) / (n / H + b). The mode's hazard is
multiplied by the ratio, (n + a) / (n + b H). Its bounds keep their relative width, which errs on the wide side.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from warranty_core.arrays import Floats, divide
from warranty_core.cover import Warranty
from warranty_core.cover.covered import Cover
from warranty_core.fleet import Fleet
from warranty_core.life.models.beliefs import Beliefs, believed_failures
from warranty_core.life.models.pooling import with_shares
from warranty_core.life.models.repeats import new_units
from warranty_core.life.models.seam import FitTask, Fitted, Member, ModelKind

_GROUPS = 32
"""Of like units, over which H is averaged. An error of 1% in H moves the factor by less than that."""
_WORTH_SAYING = 0.02
"""A factor nearer to 1 than this gets no note."""


@dataclass(frozen=True)
class Credibility:
    beliefs: Beliefs
    """Those whose level the fit is not given."""

    @classmethod
    def taken_from(cls, task: FitTask, kind: ModelKind) -> tuple[FitTask, Credibility]:
        """The task as the model can take it, and what is left to do after its fit."""
        beliefs = task.background.beliefs
        taken = kind.takes_levels(task) if kind.takes_levels else ()
        left = {mode: of_mode for mode, of_mode in beliefs.items() if mode not in taken and believed_failures(of_mode)}
        shapes = {mode: tuple(belief.of_shape_alone() for belief in of_mode) for mode, of_mode in left.items()}
        return replace(task, background=replace(task.background, beliefs={**beliefs, **shapes})), cls(left)

    def applied(self, fitted: Fitted, task: FitTask) -> Fitted:
        if not self.beliefs:
            return fitted
        factors, modes = self._factors(fitted, task), task.fleet.modes
        notes = [
            f"Mode {mode}: the priors put its hazard at {factor:.2f} times that of the fitted parameters."
            for mode, factor in zip(modes, factors, strict=True)
            if abs(factor - 1) > _WORTH_SAYING
        ]
        draws = [np.tile(factors, (len(member.draws), 1)) for member in fitted.members]
        return replace(with_shares(fitted, np.arange(len(modes)), factors, draws), notes=(*fitted.notes, *notes))

    def _factors(self, fitted: Fitted, task: FitTask) -> Floats:
        fleet = task.fleet.with_columns(fitted.columns)
        expected = dict.fromkeys(fleet.modes, 0.0)
        for (mode, _), returns in believed_returns(self.beliefs, fitted.members, fleet, task.warranty).items():
            expected[mode] += returns
        failures, believed = fleet.failures(), [believed_failures(self.beliefs.get(mode, ())) for mode in fleet.modes]
        return divide(failures + believed, failures + list(expected.values()), 1.0)


def believed_returns(
    beliefs: Beliefs, members: Sequence[Member], fleet: Fleet, warranty: Warranty
) -> dict[tuple[str, str], float]:
    """By mode and source, b H: the failures that the fit expects of a belief's imagined units."""
    levels = [(mode, belief) for mode, of_mode in beliefs.items() for belief in of_mode if belief.units]
    if not levels:
        return {}
    ages = np.unique(np.array([belief.age for _, belief in levels]))
    units, cover = new_units(fleet, _GROUPS), Cover(warranty, fleet.modes)
    hazards = sum(
        member.weight * cover.hazard(member.model, member.estimate[None], units, np.tile(ages, (len(units), 1)), False)
        for member in members
    )
    means = np.average(hazards, axis=2, weights=units.count)[:, 0]
    return {
        (mode, belief.source): belief.units * means[fleet.modes.index(mode), ages == belief.age].item()
        for mode, belief in levels
    }
