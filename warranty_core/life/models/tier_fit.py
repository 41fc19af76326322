"""Fits the modes that share their terms: pools the rare ones, chooses the model and gives it the priors."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from warranty_core.arrays import Floats
from warranty_core.cover import Warranty
from warranty_core.cover.terms import ModeTerms
from warranty_core.cover.waits import Waits
from warranty_core.fleet import Fleet
from warranty_core.life.fitting.observations import Observations
from warranty_core.life.fitting.unit_effects import UnitEffects
from warranty_core.life.models.background import Background
from warranty_core.life.models.beliefs import Belief, Beliefs
from warranty_core.life.models.choice import choose_model, require_pivotal
from warranty_core.life.models.credibility import Credibility
from warranty_core.life.models.options import FitOptions
from warranty_core.life.models.pooling import Pooling
from warranty_core.life.models.seam import FitTask, Fitted, ModelKind, Resampler
from warranty_core.life.models.tiers import fleet_of_tier


@dataclass(frozen=True)
class AllModes:
    """What the tiers share. The fields are those of `FitTask`."""

    fleet: Fleet
    warranty: Warranty
    waits: Waits
    options: FitOptions
    background: Background
    informed: tuple[str, ...]
    dispersion: float = 1.0
    unit_effects: UnitEffects = field(default_factory=UnitEffects)


@dataclass(frozen=True)
class TierFit:
    """The estimate for one set of modes that share their terms. Most fleets have only one."""

    modes: list[int]
    kind: ModelKind
    why: str
    pooling: Pooling
    task: FitTask
    resampler: Resampler
    credibility: Credibility

    @classmethod
    def of(cls, whole: AllModes, terms: ModeTerms, modes: list[int]) -> TierFit:
        fleet, warranty = fleet_of_tier(whole.fleet, whole.warranty, terms, modes)
        options, background = whole.options, whole.background
        if len(modes) < len(whole.fleet.modes):
            options = replace(options, seed=(*options.entropy, modes[0]))
        informed = tuple(mode for mode in whole.informed if mode in fleet.modes)
        beliefs = with_usual_shapes(background.beliefs, fleet.modes, options)

        def task_under(pooling: Pooling) -> FitTask:
            pooled, waits, effects = pooling.pool(fleet), whole.waits, whole.unit_effects
            observations = Observations.of(pooled, warranty, waits, unit_effects=effects)
            known = replace(background, beliefs=pooling.pool_beliefs(beliefs))
            return FitTask(pooled, warranty, waits, observations, options, known, informed, unit_effects=effects)

        pooling = Pooling.of(fleet, options, informed, beliefs)
        task = task_under(pooling)
        kind, why = choose_model(task)
        if options.pivotal:
            require_pivotal(kind.name, options.distribution)
        if kind.takes_levels:  # such a model can fit a rare mode alone, under its priors
            finer = Pooling.of(fleet, options, informed, beliefs, priors_suffice=True)
            if not np.array_equal(finer.rare, pooling.rare):
                task = task_under(finer)
            pooling = finer
        task, credibility = Credibility.taken_from(task, kind)
        return cls(modes, kind, why, pooling, task, kind.fit(task), credibility)

    @property
    def name(self) -> str:
        return " + ".join(self.pooling.modes)

    def fitted(self, draws: Floats, comparison: str | None = None) -> Fitted:
        """In terms of the tier's own modes, with the pooled ones split again. It is the tier's own fit, unless its
        model has the comparison that is asked for."""
        resampler = (
            self.kind.comparisons[comparison](self.task)
            if comparison and comparison in self.kind.comparisons
            else self.resampler
        )
        fitted = self.credibility.applied(resampler(draws), self.task)
        return self.pooling.split(fitted, self.task.options.rng("shares"))


def with_usual_shapes(beliefs: Beliefs, modes: tuple[str, ...], options: FitOptions) -> Beliefs:
    """A mode under `auto` that has no other belief gets the one that holds its hazard near constant."""
    automatic = [mode for mode in modes if options.distribution_for(mode) == "auto" and not options.strict]
    return {mode: beliefs.get(mode) or ((Belief(),) if mode in automatic else ()) for mode in modes}
