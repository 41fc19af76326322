"""A product's claims and time at risk, cut down to the few numbers that its family needs.

Under a Weibull with the cumulative hazard H (t / τ)^β, the log-likelihood of n claims is

    n log H + c(β) − n β log τ − H E(β) / τ^β,

where c(β) = Σ log(β t^(β − 1)) over the claims, and E(β) = Σ (exit^β − entry^β) over the units. So n, and c and E on
a grid of shapes, are all that is needed. A claim between the ages t and u adds log(u^β − t^β) to c. Ages are in days.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from warranty_core.arrays import TINY, Floats, log_or_floor, slices
from warranty_core.cover import Warranty
from warranty_core.cover.covered import Cover, as_covered
from warranty_core.cover.waits import Waits
from warranty_core.errors import FitError
from warranty_core.fleet import Fleet
from warranty_core.life.fitting.life_table import with_early_failures
from warranty_core.life.fitting.observations import Observations
from warranty_core.life.models.options import FitOptions
from warranty_core.life.models.tiers import fleet_of_tier

GRID_STEP = 0.05
"""Of log shapes and log levels. It is no more than the least spread between products, so sums stand for integrals."""
LOG_SHAPES = GRID_STEP * np.arange(-40, 51)
"""Weibull shapes from 0.14 to 12."""
SHAPES = np.exp(LOG_SHAPES)

_AGES_AT_ONCE = 10_000
"""Times the shapes, that is 7 MB."""


@dataclass(frozen=True)
class WeibullTotals:
    """n, c(β) and log E(β)."""

    claims: float = 0.0
    at_claims: Floats = field(default_factory=lambda: np.zeros(len(SHAPES)))
    log_exposure: Floats = field(default_factory=lambda: np.full(len(SHAPES), np.log(TINY)))

    @property
    def shape_log_likelihood(self) -> Floats:
        """Given the number of claims, which takes the level out: c(β) − n log E(β)."""
        return self.at_claims - self.claims * self.log_exposure


@dataclass(frozen=True)
class ClaimsSummary:
    """With the defaults, that of a product which has not shipped."""

    total: WeibullTotals = field(default_factory=WeibullTotals)
    """Of all modes, within the general terms."""
    mix: Mapping[str, float] = field(default_factory=dict)
    """Those claims, by mode."""
    by_mode: Mapping[str, WeibullTotals] = field(default_factory=dict)
    """Each within its own terms. Only the modes that have had a claim are here and in `mix`."""
    log_age: float | None = None
    """See `middle_age`."""

    @classmethod
    def of(cls, fleet: Fleet, warranty: Warranty, options: FitOptions, days_in_unit: float) -> ClaimsSummary:
        """Where ages are unknown, units are spread over them by the lag and delay alone."""
        fleet, warranty, _ = as_covered(fleet, warranty)
        waits = Waits.estimate(fleet, warranty, options.sales_lag, options.reporting_delay)

        def rows_of(cells: Fleet, terms: Warranty) -> Fleet:
            rows = with_early_failures(Observations.of(cells, terms, waits).rows)
            age, age_upper, entry = (days_in_unit * ages for ages in (rows.age, rows.age_upper, rows.entry))
            return replace(rows, age=age, age_upper=age_upper, entry=entry)

        tiers = [
            rows_of(*fleet_of_tier(fleet, warranty, terms, modes))
            for terms, modes in Cover(warranty, fleet.modes).tiers.items()
        ]
        by_mode = {mode: totals for rows in tiers for mode, totals in _by_mode(rows).items()}
        general, within_general_terms = tiers[0], by_mode
        if warranty.by_mode:
            general = rows_of(*as_covered(fleet, replace(warranty, by_mode={}))[:2])
            within_general_terms = _by_mode(general)
        mix = dict.fromkeys(by_mode, 0.0) | {mode: totals.claims for mode, totals in within_general_terms.items()}
        at_claims = sum((totals.at_claims for totals in within_general_terms.values()), np.zeros(len(SHAPES)))
        age = middle_age(general)
        total = WeibullTotals(sum(mix.values()), at_claims, _log_exposure(general))
        if not all(np.isfinite(totals.shape_log_likelihood).all() for totals in (total, *by_mode.values())):
            raise FitError("Its ages are too extreme for a Weibull likelihood. Check its dates.")
        return cls(total, mix, by_mode, None if age is None else float(np.log(age)))


def time_at_risk(rows: Fleet) -> Floats:
    """Of each row's units together."""
    return rows.count * ~(rows.planned | rows.is_recurring_claim) * np.maximum(rows.exit_age - rows.entry, 0)


def middle_age(rows: Fleet) -> float | None:
    """The geometric mean of the ages reached, by time at risk; None if there has been none.

    The cumulative hazard there is what the claims say most about, whatever the shape.
    """
    time = time_at_risk(rows)
    return float(np.exp(np.average(log_or_floor(np.maximum(rows.exit_age, 0)), weights=time))) if time.any() else None


def _by_mode(rows: Fleet) -> dict[str, WeibullTotals]:
    log_exposure = _log_exposure(rows)
    return {
        name: WeibullTotals(float(claims), _at_claims(rows.take(rows.mode == mode)), log_exposure)
        for mode, (name, claims) in enumerate(zip(rows.modes, rows.failures(), strict=True))
        if claims > 0
    }


def _log_exposure(rows: Fleet) -> Floats:
    units = rows.count * (time_at_risk(rows) > 0)
    ages, which = np.unique(np.concatenate([rows.exit_age, rows.entry]), return_inverse=True)
    net_exits, log_ages = np.bincount(which, np.concatenate([units, -units])), log_or_floor(ages)
    exposure = np.zeros(len(SHAPES))
    for batch in slices(len(ages), _AGES_AT_ONCE):
        exposure += np.exp(np.outer(SHAPES, log_ages[batch])) @ net_exits[batch]
    return np.log(np.maximum(exposure, TINY))


def _at_claims(claims: Fleet) -> Floats:
    exact = np.isnan(claims.age_upper)
    total = claims.count[exact].sum() * LOG_SHAPES + (SHAPES - 1) * (claims.count[exact] @ np.log(claims.age[exact]))
    starts, ends, counts = log_or_floor(claims.age[~exact]), np.log(claims.age_upper[~exact]), claims.count[~exact]
    for batch in slices(len(counts), _AGES_AT_ONCE):
        share_of_end = -np.expm1(np.outer(SHAPES, starts[batch] - ends[batch]))
        total += (np.outer(SHAPES, ends[batch]) + np.log(np.maximum(share_of_end, TINY))) @ counts[batch]
    return total
