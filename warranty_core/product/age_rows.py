"""Cumulative claims by ship month and months in service: those seen, and then those forecast."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from warranty_core.arrays import Flags, Floats, Ints, divide
from warranty_core.cover import Warranty
from warranty_core.cover.terms import RENEWED
from warranty_core.fleet import Fleet
from warranty_core.fleet.binning import summing_matrix
from warranty_core.fleet.columns import FurtherColumn, Role
from warranty_core.life.models.fit import Fit
from warranty_core.prediction.by_age import ClaimsToCome
from warranty_core.product.basis import ForecastBasis
from warranty_core.product.clock import month_start

_MONTHLY_AGES = 120
"""After ten years in service there is a row a year."""
_COHORTS_IN_FULL = 120
"""Older ship months keep two rows: the last that is data, and the last of all."""
_FEW_UNITS = 0.05
"""An age is reached once all but this share of the units are there: a sales lag leaves a few behind for years."""
_FEWEST_ON_RECORD = 100
"""While fewer units than this are on record, one claim among them would lift a whole curve."""
_ROUNDING = 1e-6
"""In months: an age that passes a month's end by less does so by rounding."""
_NO_CLAIM = 1e-9
"""A smaller number of claims, or share of a ship month's, is rounding."""


def age_rows(basis: ForecastBasis, claims: Fleet | None, to_come: ClaimsToCome) -> pd.DataFrame:
    """`claims` is `ProductData.claim_ages`. Without it the fleet's own serve, which have no costs and may be binned."""
    fit, month = basis.fit, basis.clock.month
    claims = _claims_of(fit.fleet) if claims is None else claims
    lives = fit.fleet.take(~fit.fleet.planned & ~fit.fleet.is_recurring_claim & (fit.fleet.count > 0))
    if not len(lives):
        return pd.DataFrame()
    cohorts, cohort = np.unique(lives.cohort, return_inverse=True)
    oldest, term = _greatest(cohort, lives.earlier_age + lives.elapsed), _greatest(cohort, _terms(fit, lives))
    last_claim = max(to_come.ages.max(), claims.age.max(initial=0))
    months = _months_in_service(max(np.minimum(term, oldest + to_come.edges[-1]).max(), last_claim) / month)
    ages = (months + _chart_offset(basis, lives)) * month
    months, ages = months[ages > 0], ages[ages > 0] + _ROUNDING * month
    starts = np.append(0.0, ages[:-1] + _ROUNDING * month)

    of_windows = _summing(cohorts, to_come.cohort)
    seen, seen_cost = _seen(basis, claims, to_come.prices, cohorts, ages)
    future, future_cost = (of_windows @ amounts for amounts in to_come.up_to(ages))
    shipped = np.bincount(cohort, lives.count * ~lives.replaced)[:, None]
    on_record = shipped - _summed_above(cohort, lives.count, lives.entry, ages - 2 * _ROUNDING * month)

    def short_of_age(after: float) -> Flags:
        """Whether more than a few units can still claim at each age or before it, this long after the freeze."""
        reached = to_come.age[:, None] + after + 2 * _ROUNDING * month
        return of_windows @ (to_come.units[:, None] * (reached < ages)) > _FEW_UNITS * shipped

    total = seen + future
    has_claims_left = total[:, -1:] - np.pad(total, ((0, 0), (1, 0)))[:, :-1] > _NO_CLAIM * total[:, -1:]
    kept = (on_record > 0) & ((starts < term[:, None]) | has_claims_left)
    if not fit.cover_ends:  # the forecast then stops at the horizon, and says nothing of later ages
        within_horizon = ~short_of_age(to_come.edges[-1]) & (starts < oldest[:, None] + to_come.edges[-1])
        kept &= within_horizon | np.isfinite(term[:, None]) & (term[:, None] <= oldest[:, None])
    # Rows of data hold nothing but data. What the last few units may still claim waits for the first row of forecast.
    is_forecast = (short_of_age(0) | (starts >= oldest[:, None]) | _last(kept)) & (future > _NO_CLAIM)
    future, future_cost = future * is_forecast, future_cost * is_forecast
    counted_from = np.append(0, months)[np.argmax(on_record > 0, axis=1)]
    is_recent = np.arange(len(cohorts))[:, None] >= len(cohorts) - _COHORTS_IN_FULL
    row, column = np.nonzero(kept & (is_recent | _last(kept) | _last(kept & ~is_forecast)))

    def per_unit(cumulative: Floats) -> Floats:
        """Each month's claims are shared among the units on record by then, which is all but under left truncation."""
        units = np.maximum(on_record, np.minimum(shipped, _FEWEST_ON_RECORD))
        return np.cumsum(np.diff(cumulative, prepend=0) / units, axis=1)[row, column]

    return pd.DataFrame(
        {
            "ship_month": month_start(cohorts)[row],
            "months_in_service": months[column],
            "units": on_record[row, column].round(),
            "claims_per_thousand": 1000 * per_unit(seen + future),
            "cost_per_unit": per_unit(seen_cost + future_cost),
            "is_forecast": is_forecast[row, column],
            "claims_so_far": seen[row, column],
            "claims_to_come": future[row, column],
            "counted_from": counted_from[row],
        }
    )


def _claims_of(fleet: Fleet) -> Fleet:
    claims = fleet.take(fleet.failed)
    claims = replace(claims, age=claims.earlier_age + claims.age, age_upper=claims.earlier_age + claims.age_upper)
    return claims.with_columns({"cost": FurtherColumn(np.full(len(claims), np.nan), Role.AVERAGED)})


def _seen(basis: ForecastBasis, claims: Fleet, prices: Floats, cohorts: Ints, ages: Floats) -> tuple[Floats, Floats]:
    """Cohorts × ages: the claims so far at each age or before it, and their cost.

    A claim whose age is known only within an interval, as on a chart or with no in-service date, is spread over it.
    One with no cost takes its mode's price.
    """
    fit, rounding = basis.fit, _ROUNDING * basis.clock.month
    spread = fit.waits.spread(claims, Warranty() if fit.warranty.replacement_cover == RENEWED else fit.warranty)
    rows = spread.rows
    start = np.where(rows.age_upper > rows.age + 2 * rounding, rows.age + 2 * rounding, rows.age)
    width = np.nan_to_num(rows.age_upper - start)
    count = spread.units(np.log(np.where(width > 0, width, 1)))
    prices = pd.Series(prices, fit.fleet.modes).reindex(claims.modes, fill_value=prices.mean()).to_numpy()
    cost = np.where(np.isnan(rows["cost"]), prices[rows.mode], rows["cost"])
    # Each adds to the column in which it starts and to the next ones, until it is all there.
    sums = np.zeros((2, len(cohorts) * len(ages)))
    first_cell = np.searchsorted(cohorts, rows.cohort) * len(ages)
    column, placed = np.searchsorted(ages[:-1], start), np.zeros(len(rows))
    while len(left := np.flatnonzero(placed < 1)):
        ends = np.append(ages[:-1], np.inf)[column[left]]
        share = np.minimum(divide(ends - start[left], width[left], 1.0), 1) - placed[left]
        for summed, amounts in zip(sums, (count[left], count[left] * cost[left]), strict=True):
            summed += np.bincount(first_cell[left] + column[left], share * amounts, len(summed))
        placed[left] = np.where(ends >= start[left] + width[left], 1, placed[left] + share)
        column += 1
    seen, seen_cost = np.cumsum(sums.reshape(2, len(cohorts), len(ages)), axis=-1)
    return seen, seen_cost


def _months_in_service(last: float) -> Ints:
    end = max(int(np.ceil(last - _ROUNDING)), 1)
    return np.append(np.arange(min(end, _MONTHLY_AGES) + 1), np.arange(_MONTHLY_AGES + 12, end + 12, 12))


def _chart_offset(basis: ForecastBasis, lives: Fleet) -> float:
    """In months. A chart's units may enter in the middle of a month, and then so do its columns end."""
    in_the_middle = np.allclose(lives.elapsed / basis.clock.month % 1, 0.5, atol=0.05)
    return 0.5 if basis.clock.equal_months and in_the_middle else 0.0


def _terms(fit: Fit, lives: Fleet) -> Floats:
    """The first unit's age at which its cover ends; 0 for a replacement."""
    return np.where(lives.earlier_age > 0, 0, fit.warranty.longest_age_limits(lives))


def _greatest(cohort: Ints, values: Floats) -> Floats:
    return pd.Series(values).groupby(cohort).max().to_numpy()


def _summing(cohorts: Ints, of_rows: Ints) -> sparse.csr_array:
    """The matrix that sums rows by ship month. It leaves out those of other months, which are planned."""
    known = np.isin(of_rows, cohorts)
    return summing_matrix(np.searchsorted(cohorts, of_rows) * known, known.astype(float), len(cohorts))


def _summed_above(cohort: Ints, count: Floats, values: Floats, limits: Floats) -> Floats:
    """Cohorts × limits: the units whose value is above each limit."""
    passed = np.zeros((cohort.max() + 1, len(limits) + 1))
    np.add.at(passed, (cohort, np.searchsorted(limits, values)), count)
    return np.cumsum(passed[:, ::-1], axis=1)[:, -2::-1]


def _last(flags: Flags) -> Flags:
    """Of each row's flags, only the last that is set."""
    return flags & (np.cumsum(flags[:, ::-1], axis=1)[:, ::-1] == 1)
