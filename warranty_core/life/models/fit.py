"""Fits a fleet: lag and delay, the choice of model, rare modes, and the bootstrap."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from warranty_core.arguments import require_type
from warranty_core.arrays import Floats, end_to_end
from warranty_core.cover import Warranty
from warranty_core.cover.covered import Cover, as_covered
from warranty_core.cover.terms import ModeTerms
from warranty_core.cover.waits import Waits
from warranty_core.errors import FitError
from warranty_core.fleet import SURVIVED, Fleet
from warranty_core.fleet.segments import Segments
from warranty_core.life.distributions import DISTRIBUTIONS
from warranty_core.life.fitting.observations import Observations
from warranty_core.life.fitting.parameters import ParameterEstimate
from warranty_core.life.fitting.unit_effects import UnitEffects, with_claim_record
from warranty_core.life.models.background import Background
from warranty_core.life.models.beliefs import Belief, Beliefs
from warranty_core.life.models.bundles import Bundles
from warranty_core.life.models.credibility import Credibility
from warranty_core.life.models.lifetime import LIFETIME
from warranty_core.life.models.options import FitOptions, named_distributions
from warranty_core.life.models.pooling import Pooling
from warranty_core.life.models.registry import MODELS
from warranty_core.life.models.seam import Candidate, FitTask, Fitted, Member, ModelKind, Resampler
from warranty_core.life.models.selection import FEWEST_FAILURES
from warranty_core.life.models.tiers import fleet_of_tier, joined
from warranty_core.life.models.unit_variation import estimate_unit_effects


@dataclass(frozen=True)
class Fit:
    """A model of a fleet, with its bootstrap replicates: all that a forecast needs."""

    kind: str
    """The model's name."""
    why: str
    """Why that model was chosen."""
    fleet: Fleet
    warranty: Warranty
    fitted: Fitted
    waits: Waits
    wait_draws: Floats
    """A row per replicate; see `Waits.draw`."""
    options: FitOptions
    comparisons: Mapping[str, Fit]
    """Other models of the same fleet, by scenario name."""
    beliefs: Beliefs = field(default_factory=dict)
    """The priors that it was given."""
    dispersion: float = 1.0
    """See `FitTask.dispersion`."""
    unit_effects: UnitEffects = field(default_factory=UnitEffects)
    segments: Segments | None = None
    """The fleet's units and claims by their attributes, in terms of this fit's cells, modes and clock."""
    rough: bool = False
    """Whether nothing is booked from it, as from a comparison, so that coarser sums will do."""

    @property
    def cover(self) -> Cover:
        return Cover(self.warranty, self.fleet.modes)

    @property
    def longest_term(self) -> float:
        """The longest age limit of any unit, for any mode."""
        return float(self.warranty.longest_age_limits(self.fleet).max(initial=0))

    @property
    def cover_ends(self) -> bool:
        """Whether every unit's cover ends at some age."""
        return bool(np.isfinite(self.longest_term))

    def reach(self, horizon: float) -> float:
        """How far past the freeze a forecast looks: to the horizon, or to the end of a new unit's cover."""
        return max(horizon, self.longest_term) if self.cover_ends else horizon

    @property
    def parameters(self) -> tuple[ParameterEstimate, ...]:
        return self.fitted.parameters

    @property
    def candidates(self) -> tuple[Candidate, ...]:
        return self.fitted.candidates

    @property
    def notes(self) -> tuple[str, ...]:
        return self.fitted.notes

    @property
    def members(self) -> tuple[Member, ...]:
        return self.fitted.members

    @property
    def leading(self) -> Member:
        """The member with the most weight."""
        return max(self.members, key=lambda member: member.weight)

    def require_replicates(self) -> None:
        if not len(self.wait_draws):
            raise ValueError("bounds need a fit with replicates, and this one was made with replicates=0")

    def variant(self, name: str) -> Fit:
        """The same fit under one of `Fitted.variants`."""
        return replace(self, fitted=replace(self.fitted, members=self.fitted.variants[name]))

    def bundled(self, bundles: Bundles | None = None) -> Fit:
        """With each bundle of modes as one; by default as few as can be. It serves for hazards alone."""
        bundles = bundles or Bundles.of(self.members, self.cover)
        if bundles.are_modes:
            return self
        mode = np.append(bundles.bundle, SURVIVED)[self.fleet.mode]
        fleet = replace(self.fleet, modes=bundles.cover(self.cover).modes, mode=mode)
        fitted = replace(self.fitted, members=tuple(map(bundles.member, self.members)), variants={})
        return replace(self, fleet=fleet, fitted=fitted, segments=None)

    def thinned(self, replicates: int | None = None) -> Fit:
        """The same fit with at most this many replicates; by default, `FitOptions.side_replicates`."""
        replicates = replicates or self.options.side_replicates
        # They are kept at even steps, counted over all members, so that draws stay with their wait draws.
        kept = np.diff(-(-np.arange(len(self.wait_draws) + 1) * replicates // max(len(self.wait_draws), 1))) > 0
        member_rows = end_to_end(len(member.draws) for member in self.members)
        members = tuple(
            replace(member, draws=member.draws[kept[rows]])
            for member, rows in zip(self.members, member_rows, strict=True)
        )
        return replace(self, fitted=replace(self.fitted, members=members), wait_draws=self.wait_draws[kept])


@dataclass(frozen=True)
class _AllModes:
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
class _Tier:
    """The estimate for one set of modes that share their terms. Most fleets have only one."""

    modes: list[int]
    kind: ModelKind
    why: str
    pooling: Pooling
    task: FitTask
    resampler: Resampler
    credibility: Credibility

    @classmethod
    def of(cls, whole: _AllModes, terms: ModeTerms, modes: list[int]) -> _Tier:
        fleet, warranty = fleet_of_tier(whole.fleet, whole.warranty, terms, modes)
        options, background = whole.options, whole.background
        if len(modes) < len(whole.fleet.modes):
            options = replace(options, seed=(*options.entropy, modes[0]))
        informed = tuple(mode for mode in whole.informed if mode in fleet.modes)
        beliefs = _with_usual_shapes(background.beliefs, fleet.modes, options)

        def task_under(pooling: Pooling) -> FitTask:
            pooled, waits, effects = pooling.pool(fleet), whole.waits, whole.unit_effects
            observations = Observations.of(pooled, warranty, waits, unit_effects=effects)
            known = replace(background, beliefs=pooling.pool_beliefs(beliefs))
            return FitTask(pooled, warranty, waits, observations, options, known, informed, unit_effects=effects)

        pooling = Pooling.of(fleet, options, informed, beliefs)
        task = task_under(pooling)
        kind, why = _choose_model(task)
        if options.pivotal:
            require_pivotal(kind.name, options.distribution)
        if kind.takes_levels:
            finer = Pooling.of(fleet, options, informed, beliefs, priors_suffice=True)
            pooling, task = finer, task if np.array_equal(finer.rare, pooling.rare) else task_under(finer)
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


def _with_usual_shapes(beliefs: Beliefs, modes: tuple[str, ...], options: FitOptions) -> Beliefs:
    """`auto` always has a prior on the shape."""
    automatic = [mode for mode in modes if options.distribution_for(mode) == "auto" and not options.strict]
    return {mode: beliefs.get(mode) or ((Belief(),) if mode in automatic else ()) for mode in modes}


def _with_believed_modes(fleet: Fleet, beliefs: Beliefs) -> Fleet:
    """Modes that it has not shown come last. Without failures, its own modes only stand in for those."""
    if not (unseen := sorted(set(beliefs) - set(fleet.modes))):
        return fleet
    return replace(fleet, modes=(*fleet.modes, *unseen) if fleet.failed.any() else tuple(sorted(beliefs)))


@dataclass(frozen=True)
class Estimated:
    """A fleet whose model is chosen and estimated, but not yet resampled."""

    whole: _AllModes
    tiers: tuple[_Tier, ...]
    notes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, fleet: Fleet, warranty: Warranty, options: FitOptions, background: Background | None = None
    ) -> Estimated:
        background = background or Background()
        fleet, warranty, notes = as_covered(_with_believed_modes(fleet, background.beliefs), warranty)
        informed: tuple[str, ...] = ()
        for offered in MODELS.values():
            if offered.prepare and options.kind in ("auto", offered.name) and not options.pivotal:
                fleet, background, informed = offered.prepare(fleet, background)
        waits = Waits.estimate(fleet, warranty, options.sales_lag, options.reporting_delay)
        whole = _AllModes(fleet, warranty, waits, options, background, informed)
        return cls.by_tier(_with_unit_effects(whole) if fleet.recurrent else whole, notes)

    @classmethod
    def by_tier(cls, whole: _AllModes, notes: tuple[str, ...] = ()) -> Estimated:
        tiers = Cover(whole.warranty, whole.fleet.modes).tiers
        return cls(whole, tuple(_Tier.of(whole, terms, modes) for terms, modes in tiers.items()), notes)

    def tempered(self, dispersion: float) -> Estimated:
        """The same model, with its distributions weighed under this `FitTask.dispersion`."""
        tasks = [tier.task.tempered(dispersion) for tier in self.tiers]
        tiers = (
            replace(tier, task=task, resampler=tier.kind.fit(task))
            for tier, task in zip(self.tiers, tasks, strict=True)
        )
        return replace(self, whole=replace(self.whole, dispersion=dispersion), tiers=tuple(tiers))

    def resampled(self, replicates: int, comparisons: bool = False) -> Fit:
        """Runs the bootstrap. With `comparisons`, also fits those that the model names."""
        whole, main = self.whole, max(self.tiers, key=lambda tier: tier.pooling.failures.sum())
        wait_draws = whole.waits.draw(whole.options.rng("waits"), replicates)
        draws = np.hstack([wait_draws, whole.unit_effects.draw(whole.options.rng("unit effects"), replicates)])

        def fit_of(name: str, count: int, comparison: str | None = None) -> Fit:
            by_tier = [tier.fitted(draws[:count], comparison) for tier in self.tiers]
            fitted = joined(by_tier, [tier.modes for tier in self.tiers], [tier.name for tier in self.tiers])
            fleet = whole.fleet.with_columns(fitted.columns)
            return Fit(
                name,
                main.why,
                fleet,
                whole.warranty,
                fitted,
                whole.waits,
                wait_draws[:count],
                whole.options,
                {},
                whole.background.beliefs,
                whole.dispersion,
                whole.unit_effects,
            )

        fit, comparison_fits = fit_of(main.kind.name, replicates), {}
        notes = [*fit.notes, *self.notes]
        notes += [
            f"The model of {tier.name} is {tier.kind.name}, because {tier.why}."
            for tier in self.tiers
            if tier.kind is not main.kind
        ]
        for name in main.kind.comparisons if comparisons else ():
            try:
                comparison_fits[name] = replace(fit_of(name, whole.options.side_replicates, name), rough=True)
            except FitError as error:
                notes.append(f"The {name} comparison could not be fitted. {error}")
        return replace(fit, fitted=replace(fit.fitted, notes=tuple(notes)), comparisons=comparison_fits)


def _with_unit_effects(whole: _AllModes) -> _AllModes:
    """Estimates them against a pilot fit of Weibulls, and gives each cell its `ClaimRecord`."""
    fleet, wanted = whole.fleet, whole.options.unit_variation
    if np.isnan(fleet.claims[fleet.failed]).all():
        if wanted == "gamma" and fleet.failed.any():
            raise FitError('A gamma effect per unit needs claims that name their unit. Give them, or use "auto".')
        return whole
    if wanted == "none" and (fleet.dated.all() or not whole.waits.lag):
        return whole
    options = replace(whole.options, distribution="weibull", pivotal=False)
    beliefs = _with_usual_shapes(whole.background.beliefs, fleet.modes, whole.options)
    background = replace(whole.background, beliefs=beliefs)
    pilot = Estimated.by_tier(replace(whole, options=options, background=background)).resampled(0)
    effects, record = estimate_unit_effects(pilot.fleet, pilot.leading, pilot.cover, whole.waits, vary=wanted != "none")
    return replace(whole, fleet=with_claim_record(fleet, record), unit_effects=effects)


def fit_fleet(
    fleet: Fleet,
    warranty: Warranty | None = None,
    options: FitOptions | None = None,
    *,
    background: Background | None = None,
    comparisons: bool = False,
) -> Fit:
    """Fits a model and its bootstrap replicates. Raises FitError if the data cannot support any."""
    warranty, options = Warranty() if warranty is None else warranty, FitOptions() if options is None else options
    require_type("fleet", fleet, Fleet, "Build one from your columns with Fleet.of(age, mode, ...).")
    require_type("warranty", warranty, Warranty, "Write Warranty(age_limit=...).")
    require_type("options", options, FitOptions, "Write FitOptions(kind=..., distribution=...).")
    if not isinstance(options.distribution, str) and (unknown := sorted(set(options.distribution) - set(fleet.modes))):
        raise ValueError(f"`distribution` names the mode {unknown[0]!r}, but the fleet's are {', '.join(fleet.modes)}")
    return Estimated.of(fleet, warranty, options, background).resampled(options.replicates, comparisons)


def require_fit(fit: object) -> None:
    require_type("fit", fit, Fit, "Make one with fit_fleet.")


def _choose_model(task: FitTask) -> tuple[ModelKind, str]:
    """The model and the reason for it. Under `auto` it is the first in `MODELS` that gives a reason."""
    options = task.options
    if options.kind != "auto" and options.kind not in MODELS:
        raise ValueError(f"unknown model {options.kind!r}; choose from {', '.join(MODELS)}")
    few_failures = task.fleet.failures().sum() < FEWEST_FAILURES and not options.strict
    if few_failures and not task.informed:
        return LIFETIME, "there are too few failures for any other model"
    if options.kind != "auto":
        return MODELS[options.kind], "it was asked for"
    allowed = (kind for kind in MODELS.values() if kind.pivotal or not options.pivotal)
    return next((kind, reason) for kind in allowed if (reason := kind.reason_to_choose(task)))


def require_pivotal(kind: str, distribution: str | Mapping[str, str]) -> None:
    """Raises FitError unless `gpq` intervals exist for this model and distribution."""
    # A location and a scale are all that a pivotal quantity can stand for.
    families = sorted(named_distributions(distribution))
    not_pivotal = [name for name in families if len(DISTRIBUTIONS[name].parameters) > 2]
    if kind != "auto" and not MODELS[kind].pivotal:
        not_pivotal.append(f"the {kind} model")
    if not_pivotal:
        raise FitError(
            f"gpq intervals exist only for plain log-location-scale fits, not for {not_pivotal[0]}. Use `predictive`."
        )
