"""Cumulative claims per unit, as seen and as fitted."""

from dataclasses import replace

import numpy as np
import pandas as pd

from warranty_core.arrays import Floats
from warranty_core.cover.terms import RENEWED
from warranty_core.fleet import ALL
from warranty_core.fleet.claim_histories import ClaimHistories, ClaimsSeen
from warranty_core.life.fitting.mean_claims import WatchedUnits, mean_cumulative_claims
from warranty_core.life.models.fit import Fit
from warranty_core.prediction.reliability import mean_claims
from warranty_core.product.basis import ForecastBasis

_OBSERVED, _FITTED = ((name, f"{name}_lower", f"{name}_upper") for name in ("observed", "fitted"))
_OF_FIRST_CLAIMS = ("km_fraction_failing", "km_lower", "km_upper", "fraction_failing", "lower", "upper")
_REPORTED = 0.95
"""The observed curve leaves out the time before the freeze in which less than this share of claims is reported."""
_AGE_ROUNDING = 1e-9
"""Relative: a claim on the last day of cover stays within it."""


def mean_claim_rows(basis: ForecastBasis, histories: ClaimHistories | None, reliability: pd.DataFrame) -> pd.DataFrame:
    """At the ages of the `reliability` rows, which are the same curves where a unit has one claim and one term."""
    fit, level = basis.fit, basis.options.level
    rows = reliability.rename(columns=dict(zip(_OF_FIRST_CLAIMS, _OBSERVED + _FITTED, strict=True)))
    rows = rows[["failure_mode", "age", *_OBSERVED, *_FITTED]]
    if not (fit.fleet.recurrent or fit.warranty.by_mode):
        return rows

    ages = np.unique(rows.age)
    curves = dict(zip(_FITTED, mean_claims(_with_longest_terms(fit), ages, level), strict=True))
    if fit.fleet.recurrent:
        curves |= _observed(basis, histories, ages) if histories else {}
        rows = rows.assign(**dict.fromkeys(_OBSERVED, np.nan))
    mode = rows.failure_mode.map({name: row for row, name in enumerate((*fit.fleet.modes, ALL))}).to_numpy()
    return rows.assign(**{name: values[mode, np.searchsorted(ages, rows.age)] for name, values in curves.items()})


def _with_longest_terms(fit: Fit) -> Fit:
    """At each age the observed curve is of the units still covered, so the fitted one is of a unit that stays so."""
    longest = fit.fleet.age_limits(fit.warranty.age_limit).max()
    if _renews(fit) or not fit.fleet.age_limit.any():
        return fit
    limits = np.full(len(fit.fleet), longest if np.isfinite(longest) else 0.0)
    return replace(fit, fleet=replace(fit.fleet, age_limit=limits))


def _renews(fit: Fit) -> bool:
    """Cover then depends on a unit's claims. Leaving out the uncovered would keep only those that claim most."""
    return fit.warranty.replacement_cover == RENEWED


def _observed(basis: ForecastBasis, histories: ClaimHistories, ages: Floats) -> dict[str, Floats]:
    """A unit with no in-service date is taken to have waited the mean sales lag."""
    fit, units, claims = basis.fit, histories.units, histories.claims
    lag = np.where(units.dated, 0, fit.waits.lag.mean if fit.waits.lag else 0.0)
    unsettled = basis.clock.unreported
    if delay := fit.waits.delay:
        unsettled += delay.nodes[np.searchsorted(np.cumsum(delay.probabilities), _REPORTED)]
    settled = units.elapsed - unsettled - lag

    fitted_modes = pd.Index(fit.fleet.modes).get_indexer(pd.Index(units.modes))
    claim_ages, claim_modes = np.maximum(claims.age - lag[claims.unit], 0), fitted_modes[claims.mode]
    exits, in_sight = units.age - lag, np.zeros(len(claim_ages), dtype=bool)
    exit_by_mode: dict[int, Floats] = {}
    for terms, modes in fit.cover.tiers.items():
        ends = settled if _renews(fit) else np.minimum(settled, fit.warranty.age_limits(units, terms))
        exit_by_mode |= dict.fromkeys(modes, np.minimum(exits, ends))
        in_sight |= np.isin(claim_modes, modes) & (claim_ages <= ends[claims.unit] * (1 + _AGE_ROUNDING))
    watched = WatchedUnits(np.maximum(units.entry - lag, 0), exits, units.count, ~np.isnan(units.claims), exit_by_mode)
    seen = ClaimsSeen(claim_ages[in_sight], claim_modes[in_sight], claims.count[in_sight], claims.unit[in_sight])
    observed = mean_cumulative_claims(watched, seen, len(fit.fleet.modes), ages)
    curves = dict(zip(_OBSERVED, (observed.estimate, *observed.bounds(basis.options.level)), strict=True))
    return curves | {"units_watched": observed.units_watched}
