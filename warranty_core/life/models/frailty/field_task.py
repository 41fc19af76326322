"""The field data of one mode of a fleet that is not being forecast: a predecessor's, or that behind a test plan."""

from functools import partial

import numpy as np

from warranty_core.arrays import Floats
from warranty_core.cover import Warranty
from warranty_core.cover.covered import Cover, as_covered
from warranty_core.cover.waits import Waits
from warranty_core.fleet import Fleet
from warranty_core.life.distributions import Distribution, Weibull
from warranty_core.life.fitting.observations import Observations, Sample
from warranty_core.life.models.background import Background
from warranty_core.life.models.frailty.lab import LEVEL
from warranty_core.life.models.lifetime import Lifetime, mode_samples
from warranty_core.life.models.options import FitOptions
from warranty_core.life.models.seam import FitTask, Member
from warranty_core.life.models.selection import compare
from warranty_core.life.models.tiers import fleet_of_tier
from warranty_core.life.models.unit_variation import Pilot, with_unit_effects
from warranty_core.life.models.weights import leading

_NEVER = -100.0
"""The log cumulative hazard of modes that have had no claim."""


def field_task(
    fleet: Fleet, warranty: Warranty, options: FitOptions, mode: str, background: Background | None = None
) -> FitTask:
    """With the modes that have the same terms as this one, and with the units' effects where claims recur."""
    fleet, warranty, _ = as_covered(fleet, warranty)
    waits = Waits.estimate(fleet, warranty, options.sales_lag, options.reporting_delay)
    cover = Cover(warranty, fleet.modes)
    fit_pilot = partial(_pilot, fleet, cover, waits)
    fleet, effects = with_unit_effects(fleet, cover, waits, options.unit_variation, fit_pilot)
    terms = warranty.terms_of(mode)
    fleet, warranty = fleet_of_tier(fleet, warranty, terms, cover.tiers[terms])
    observations = Observations.of(fleet, warranty, waits, unit_effects=effects)
    return FitTask(fleet, warranty, waits, observations, options, background or Background(), unit_effects=effects)


def sample_of(task: FitTask, mode: str) -> Sample:
    return mode_samples(task.observations)[task.fleet.modes.index(mode)]


def _pilot(fleet: Fleet, cover: Cover, waits: Waits) -> Pilot:
    """A Weibull for each set of terms, shared equally by its modes: only their sum matters to a unit's effect.

    The link to a lab test knows nothing but age, so no other model need be chosen or fitted.
    """
    by_mode: dict[int, tuple[Distribution, Floats]] = {}
    for terms, modes in cover.tiers.items():
        of_tier, warranty = fleet_of_tier(fleet, cover.warranty, terms, modes)
        distribution: Distribution = Weibull()
        theta = np.array([_NEVER, 0.0])
        if of_tier.failures().any():
            sample = mode_samples(Observations.of(of_tier.as_one_mode(), warranty, waits))[0]
            distribution, _, fit = leading(compare(sample, 0, FitOptions(distribution="weibull"))).fitted()
            theta = fit.theta.copy()
            theta[LEVEL] -= np.log(len(modes))
        by_mode |= dict.fromkeys(modes, (distribution, theta))
    distributions, thetas = zip(*(by_mode[mode] for mode in sorted(by_mode)), strict=True)
    estimate = np.concatenate(thetas)
    return Pilot(Member(1.0, Lifetime(distributions), estimate, np.empty((0, len(estimate)))))
