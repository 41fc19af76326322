"""Fits a fleet: lag and delay, the units' effects, each tier of modes, and then the bootstrap."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from warranty_core.arguments import require_type
from warranty_core.cover import Warranty
from warranty_core.cover.covered import Cover, as_covered
from warranty_core.cover.waits import Waits
from warranty_core.errors import FitError
from warranty_core.fleet import Fleet
from warranty_core.life.models.background import Background
from warranty_core.life.models.beliefs import Beliefs
from warranty_core.life.models.fit import Fit
from warranty_core.life.models.options import FitOptions
from warranty_core.life.models.registry import MODELS
from warranty_core.life.models.repeats import claims_name_their_units
from warranty_core.life.models.tier_fit import AllModes, TierFit, with_usual_shapes
from warranty_core.life.models.tiers import joined
from warranty_core.life.models.unit_variation import Pilot, with_unit_effects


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


@dataclass(frozen=True)
class Estimated:
    """A fleet whose model is chosen and estimated, but not yet resampled."""

    whole: AllModes
    tiers: tuple[TierFit, ...]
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
        whole = AllModes(fleet, warranty, waits, options, background, informed)
        return cls.by_tier(_with_unit_effects(whole) if fleet.recurrent else whole, notes)

    @classmethod
    def by_tier(cls, whole: AllModes, notes: tuple[str, ...] = ()) -> Estimated:
        tiers = Cover(whole.warranty, whole.fleet.modes).tiers
        return cls(whole, tuple(TierFit.of(whole, terms, modes) for terms, modes in tiers.items()), notes)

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


def _with_believed_modes(fleet: Fleet, beliefs: Beliefs) -> Fleet:
    """Modes that it has not shown come last. Without failures, its own modes only stand in for those."""
    if not (unseen := sorted(set(beliefs) - set(fleet.modes))):
        return fleet
    return replace(fleet, modes=(*fleet.modes, *unseen) if fleet.failed.any() else tuple(sorted(beliefs)))


def _with_unit_effects(whole: AllModes) -> AllModes:
    """Estimates them against a pilot fit of the fleet's own model, with Weibulls."""
    fleet, wanted = whole.fleet, whole.options.unit_variation
    if wanted == "gamma" and fleet.failed.any() and not claims_name_their_units(fleet):
        raise FitError('A gamma effect per unit needs claims that name their unit. Give them, or use "auto".')

    def fit_pilot() -> Pilot:
        options = replace(whole.options, distribution="weibull", pivotal=False)
        beliefs = with_usual_shapes(whole.background.beliefs, fleet.modes, whole.options)
        background = replace(whole.background, beliefs=beliefs)
        fit = Estimated.by_tier(replace(whole, options=options, background=background)).resampled(0)
        return Pilot(fit.leading, fit.fitted.columns)

    with_records, effects = with_unit_effects(fleet, Cover(whole.warranty, fleet.modes), whole.waits, wanted, fit_pilot)
    return replace(whole, fleet=with_records, unit_effects=effects)
