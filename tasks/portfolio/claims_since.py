"""The claims that have become known between two freezes, and their cost."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from schemas.names import ALL, UNSPECIFIED, name_key
from tasks.portfolio.assumptions import FISCAL
from tasks.portfolio.two_freezes import TwoFreezes
from warranty_core.product.clock import month_start

AMOUNTS = ["claims", "cost"]
_COUNTED_BY = ("warranty.", "inputs.returns.", FISCAL)
"""Settings that decide which claims count, or in which month."""
_PRICED_BY = ("costs.rates", "costs.currency")


def mode_key(mode: str) -> str:
    """Blank modes are published as `all` until a named one appears beside them."""
    return ALL if name_key(mode) == UNSPECIFIED else name_key(mode)


def by_mode_key(amounts: pd.DataFrame) -> pd.DataFrame:
    return _summed(list(map(mode_key, amounts.index)), amounts.claims, amounts.cost)


def _summed(keys: ArrayLike, claims: ArrayLike, cost: ArrayLike) -> pd.DataFrame:
    """By key, in its order, with NaN as nothing. A `groupby` takes several times as long on one product's rows."""
    place, distinct = pd.factorize(np.asarray(keys, object), sort=True)
    sums = [np.bincount(place, np.nan_to_num(np.asarray(amount, float)), len(distinct)) for amount in (claims, cost)]
    return pd.DataFrame(np.array(sums, float).T, pd.Index(distinct, object), AMOUNTS)


@dataclass(frozen=True)
class ClaimsSince:
    """The frames have `claims` and `cost` by `mode_key`."""

    known: pd.DataFrame
    of_new_units: pd.DataFrame
    restated: pd.Series
    """Of `known`: the `claims` and `cost` of months that had ended by the previous freeze."""
    estimated: float
    """Of the cost: what stands for claims that have none."""


class _Known(NamedTuple):
    """At one freeze."""

    history: pd.DataFrame
    """`claims` and reported `cost`, by mode and month."""
    uncosted: pd.Series
    """By mode: the claims that have no cost, campaign work aside."""


def claims_since(pair: TwoFreezes, claims: pd.DataFrame, prices: pd.Series, changed: Collection[str]) -> ClaimsSince:
    """The difference of the two freezes' `claims_history`, so that late claims and credits count when they arrive.

    `claims` are today's covered claims, `prices` are by `mode_key`, and `changed` names the settings that differ.
    """
    claims = _described(claims, pair, prices)
    campaigns_then, campaigns = (set(map(mode_key, rows.failure_mode)) for rows in pair.campaigns)
    now = _Known(_history(pair.current.tables["claims_history"], prices, campaigns), _uncosted(claims))
    # What a new rule adds to the past was not reported since, so that past is then taken as today's claims have it.
    if pair.units[0].empty:
        then, same_past = _dated(claims[:0]), set()
    elif any(name.startswith(_COUNTED_BY) for name in changed) or _had_no_costs(pair):
        then, same_past = _dated(claims[claims.is_earlier], work=_earlier_work(pair, prices)), campaigns
    elif not pair.previous_has_books:
        shares = _share_known_then(pair, claims)
        then, same_past = _dated(claims[claims.is_earlier], shares, _earlier_work(pair, prices)), campaigns
    else:
        then, same_past = _published(pair, claims, prices, campaigns), campaigns ^ campaigns_then

    before, after = (frame.fillna(0.0) for frame in then.history.align(now.history))
    if any(name.startswith(_PRICED_BY) for name in changed) or pair.currencies:  # paid claims are not paid anew
        before["cost"] = (before.claims * after.cost / after.claims.where(after.claims > 0)).fillna(0.0)
    first_month = _first_month_since(pair, claims)
    is_past = np.array([month < first_month for _, month in after.index], bool)
    since = (after - before).mul(~(is_past & after.index.get_level_values(0).isin(same_past)), axis=0)

    uncosted = now.uncosted.sub(then.uncosted, fill_value=0).drop(list(campaigns | campaigns_then), errors="ignore")
    estimated = (uncosted * prices.reindex(uncosted.index)).fillna(0.0)
    known = since.groupby(level=0).sum().add(pd.DataFrame({"claims": 0.0, "cost": estimated}), fill_value=0)
    restated = since[is_past].sum() + np.array([0, estimated.sum() - claims.estimate[~claims.is_earlier].sum()])
    return ClaimsSince(known, _of_new_units(pair, claims), restated, float(estimated.sum()))


def _had_no_costs(pair: TwoFreezes) -> bool:
    """Neither in the claims nor configured. When costs first appear, those of the past were not reported since."""
    tables = pair.previous.tables
    priced = tables["claims_history"].cost.notna().any() or tables["claim_costs"].cost_per_claim.notna().any()
    return pair.previous_has_books and not priced


def _described(claims: pd.DataFrame, pair: TwoFreezes, prices: pd.Series) -> pd.DataFrame:
    days, units = claims.report_date.to_numpy("datetime64[D]"), claims.units.to_numpy(float)
    mode, modes = pd.factorize(claims["mode"])
    keys, unit_cost = np.array(list(map(mode_key, modes)), object), claims.unit_cost.to_numpy(float)
    uncosted, price = units * np.isnan(unit_cost), np.array([prices.get(key, 0.0) for key in keys], float)
    columns = {
        "key": pd.Series(keys[mode], dtype=object),
        "month": _months_of(days, pair),
        "ship_month": month_start(claims.cohort.to_numpy(int)).astype(object),
        "is_earlier": days <= np.datetime64(pair.previous.freeze),
        "claims": units,
        "cost": np.nan_to_num(unit_cost) * units,
        "uncosted": uncosted,
        "estimate": uncosted * np.nan_to_num(price)[mode],
    }
    return pd.DataFrame(columns)


def _months_of(days: np.ndarray, pair: TwoFreezes) -> np.ndarray:
    """Of days with a claim: the `month` under which today's `claims_history` has each. It may be a fiscal period."""
    months = np.unique(pair.current.tables["claims_history"].month.to_numpy("datetime64[D]"))
    return months[np.searchsorted(months, days, side="right") - 1].astype(object)


def _first_month_since(pair: TwoFreezes, claims: pd.DataFrame) -> date:
    """The start of the first month or fiscal period that had not ended by the previous freeze."""
    first_day = pair.previous.freeze + timedelta(days=1)
    if FISCAL in set(pair.current.tables["assumptions"].setting):
        work = pair.campaign_work
        days = [] if work is None else work.report_date[work.report_date >= first_day]
        months = _months_of(np.array(days, "datetime64[D]"), pair)
        return min([first_day, *claims.month[~claims.is_earlier].unique(), *months])
    return first_day.replace(day=1)


def _uncosted(claims: pd.DataFrame) -> pd.Series:
    return claims.groupby("key").uncosted.sum()


def _history(rows: pd.DataFrame, prices: pd.Series, campaigns: set[str]) -> pd.DataFrame:
    """A month of campaign work that has no cost gets the campaign's own."""
    keys, claims, cost = list(map(mode_key, rows.failure_mode)), rows.claims.to_numpy(float), rows.cost.to_numpy(float)
    of_campaigns = claims * [prices.get(key, 0.0) if key in campaigns else 0.0 for key in keys]
    amounts = pd.DataFrame({"claims": claims, "cost": np.where(np.isnan(cost), of_campaigns, cost)})
    return amounts.groupby([pd.Index(keys, object, name="key"), pd.Index(rows.month, object, name="month")]).sum()


def _earlier_work(pair: TwoFreezes, prices: pd.Series) -> pd.DataFrame | None:
    """The campaigns' work that is dated by the previous freeze, as `_history` gives it, under today's months."""
    if pair.campaign_work is None:
        return None
    work = pair.campaign_work[pair.campaign_work.report_date <= pair.previous.freeze]
    work = work.assign(month=_months_of(work.report_date.to_numpy("datetime64[D]"), pair))
    rows = work.groupby(["failure_mode", "month"])[AMOUNTS].sum(min_count=1).reset_index()
    return _history(rows, prices, set(map(mode_key, rows.failure_mode))) if len(rows) else None


def _dated(claims: pd.DataFrame, shares: pd.Series | float = 1.0, work: pd.DataFrame | None = None) -> _Known:
    """As if these shares of these claims had been known, and this work of campaigns."""
    claims = claims.assign(**{name: claims[name] * shares for name in (*AMOUNTS, "uncosted")})
    history = claims.groupby(["key", "month"])[AMOUNTS].sum()
    return _Known(history if work is None else history.add(work, fill_value=0), _uncosted(claims))


def _published(pair: TwoFreezes, claims: pd.DataFrame, prices: pd.Series, campaigns: set[str]) -> _Known:
    """By its count of uncosted claims, a cost that arrives after its claim replaces the estimate."""
    tables = pair.previous.tables
    history, costs = _history(tables["claims_history"], prices, campaigns), tables["claim_costs"]
    if costs.empty:
        return _Known(history, _uncosted(claims[claims.is_earlier]))
    costed = costs.claims.groupby(costs.failure_mode.map(mode_key)).sum()
    return _Known(history, history.claims.groupby(level=0).sum().sub(costed, fill_value=0))


def _share_known_then(pair: TwoFreezes, claims: pd.DataFrame) -> pd.Series | float:
    """Of each claim dated before a freeze of release 1.0, which kept only its returns by ship month.

    It counted a unit's first claim alone, so where claims now recur the difference says nothing of late ones.
    """
    if not pair.current.tables["risk_set"].failed.any():
        return 1.0
    share = pair.units[0].returned / claims[claims.is_earlier].groupby("ship_month").claims.sum()
    return claims.ship_month.map(share).astype(float).fillna(0.0).clip(upper=1)


def _of_new_units(pair: TwoFreezes, claims: pd.DataFrame) -> pd.DataFrame:
    """A ship month that has grown has its claims since split in proportion. One that is new brings all its claims."""
    known = pair.known_before.reindex(claims.ship_month, fill_value=0.0).to_numpy()
    new = np.where(claims.is_earlier, known == 0, 1 - known)
    return _summed(claims.key, claims.claims.to_numpy() * new, (claims.cost + claims.estimate).to_numpy() * new)
