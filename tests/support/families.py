"""Products made of arrays, with what they learn from each other, and their reserves worked out by hand."""

from dataclasses import replace
from datetime import date

import numpy as np

from warranty_core.cover import Warranty
from warranty_core.experience.evidence import ClaimsSummary
from warranty_core.experience.family import GENERATIONS, lessons
from warranty_core.fleet import SURVIVED, Fleet
from warranty_core.life.models.options import FitOptions
from warranty_core.product import ProductData, ProductSettings
from warranty_core.product.basis import fit_product
from warranty_core.product.clock import Clock

TERM = 24.0
CLOCK = Clock(date(2025, 12, 31), "month", 30.4375)


def evenly_spread(count, step=(5**0.5 - 1) / 2):
    """Numbers in (0, 1), of which the first so many always cover it evenly."""
    return (0.5 + step * np.arange(count)) % 1


def fleet_with(claims, oldest=TERM, units=2400, shape=1.5, modes=("all",)):
    """Twelve equal ship months, with claims at ages typical of that Weibull. One more claim changes no other."""
    ages = oldest * np.arange(1, 13) / 12
    shares = np.cumsum(ages**shape) / np.sum(ages**shape)
    cohort = np.searchsorted(shares, evenly_spread(claims, 2**0.5 - 1))
    failed_at = ages[cohort] * evenly_spread(claims) ** (1 / shape)
    mode = (len(modes) * evenly_spread(claims, 3**0.5 - 1) ** 1.5).astype(int)
    seen, mode = np.unique(mode, return_inverse=True)
    return Fleet.of(
        [*failed_at, *ages],
        [*mode, *[SURVIVED] * 12],
        tuple(modes[index] for index in seen) or ("all",),
        count=[*np.ones(claims), *(units / 12 - np.bincount(cohort, minlength=12))],
        elapsed=[*ages[cohort], *ages],
    )


def typical_fleet(claims, oldest=TERM, units=2400, shape=1.5, modes=("all",)):
    """The same, with each claim shared evenly among the modes and among that Weibull's ages, in fractions."""
    if not claims:
        return fleet_with(0, oldest, units)
    ages = oldest * np.arange(1, 13) / 12
    by_cohort = claims * ages**shape / np.sum(ages**shape)
    # Midpoints of equal chances, moved so that their mean logarithm is exact.
    chances = np.log((np.arange(10) + 0.5) / 10)
    within = np.exp(-chances / chances.mean() / shape)
    mode, cohort, step = np.indices((len(modes), 12, 10)).reshape(3, -1)
    return Fleet.of(
        [*(ages[cohort] * within[step]), *ages],
        [*mode, *[SURVIVED] * 12],
        modes,
        count=[*(by_cohort[cohort] / 10 / len(modes)), *(units / 12 - by_cohort)],
        elapsed=[*ages[cohort], *ages],
    )


def product(fleet, name="new", warranty=None):
    return ProductData(name, CLOCK, fleet, warranty or Warranty(TERM))


def summary(data):
    return ClaimsSummary.of(data.fleet, data.warranty, FitOptions(), data.clock.days_in_unit)


def related(data, siblings=(), predecessor=None):
    """`siblings` and `predecessor` are summaries."""
    if siblings:
        family = {f"sibling {number}": sibling for number, sibling in enumerate(siblings)}
        data = replace(data, from_family=lessons({data.name: summary(data), **family}, "its family")[data.name])
    if predecessor:
        pair = {data.name: summary(data), "old": predecessor}
        data = replace(data, from_predecessor=lessons(pair, "its predecessor", GENERATIONS)[data.name])
    return data


def fit_of(data, replicates=0, prior=None, drift=False, **options):
    settings = ProductSettings(FitOptions(replicates=replicates, **options), prior, drift=drift)
    return fit_product(data, settings, comparisons=False)


def reserve(fit):
    """The expected returns of the units still working, by the end of their term."""
    working = fit.fleet.take(~fit.fleet.failed)
    ages = np.column_stack([np.minimum(working.age, TERM), np.full(len(working), TERM)])
    total = 0.0
    for member in fit.members:
        hazards = member.model.cumulative_hazard(member.estimate[None, :], working, ages, np.inf).sum(axis=0)[0]
        total += member.weight * working.count @ -np.expm1(hazards[:, 0] - hazards[:, 1])
    return total
