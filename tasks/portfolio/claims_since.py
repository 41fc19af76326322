"""The claims that have become known between two freezes, and their cost."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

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
    return amounts[AMOUNTS].astype(float).groupby(amounts.index.map(mode_key)).sum()


@dataclass(frozen=True)
class ClaimsSince:
    """The frames have `claims` and `cost` by `mode_key`."""

    known: pd.DataFrame
    of_new_units: pd.DataFrame
    restated: pd.Series
    """Of `known`: the `claims` and `cost` of months that had ended by the previous freeze."""
    estimated: float
    """Of the cost: what stands for claims that have none."""


def claims_since(pair: TwoFreezes, claims: pd.DataFrame, prices: pd.Series, changed: Collection[str]) -> ClaimsSince:
    """The difference of the two freezes' `claims_history`, so that late claims and credits count when they arrive.

    `claims` are today's covered claims, `prices` are by `mode_key`, and `changed` names the settings that differ.
    """
    claims = claims.assign(
        key=claims["mode"].map(mode_key),
        month=_months_in_history(pair, claims.report_date),
        ship_month=month_start(claims.cohort.to_numpy(int)).tolist(),
        claims=claims.units.astype(float),
        cost=(claims.unit_cost * claims.units).fillna(0.0),
        uncosted=claims.unit_cost.isna() * claims.units.astype(float),
    )
    earlier = claims.report_date.to_numpy("datetime64[D]") <= np.datetime64(pair.previous.freeze)
    first_day = pair.previous.freeze + timedelta(days=1)
    is_fiscal = FISCAL in set(pair.current.tables["assumptions"].setting)
    first_month = min([first_day, *claims.month[~earlier].unique()]) if is_fiscal else first_day.replace(day=1)
    campaigns_then, campaigns = (set(map(mode_key, rows.failure_mode)) for rows in pair.campaigns)
    now = _history(pair.current.tables["claims_history"], prices, campaigns)
    uncosted = claims.groupby("key").uncosted.sum()

    was_there = not pair.units[0].empty
    recounted = any(name.startswith(_COUNTED_BY) for name in changed)
    if was_there and (recounted or not pair.previous_has_books):
        # The past is taken as today's claims have it: what a new rule adds to it was not reported since.
        dated = claims[earlier]
        kept = 1.0 if recounted or pair.previous_has_books else _share_known_then(pair, dated)
        dated = dated.assign(**{name: dated[name] * kept for name in (*AMOUNTS, "uncosted")})
        then, uncosted_then = dated.groupby(["key", "month"])[AMOUNTS].sum(), dated.groupby("key").uncosted.sum()
        taken_as_now = campaigns
    else:
        then = _history(pair.previous.tables["claims_history"], prices, campaigns)
        uncosted_then = _uncosted_then(pair, then, claims[earlier & was_there])
        taken_as_now = campaigns ^ campaigns_then if was_there else set()
    then, now = (frame.fillna(0.0) for frame in then.align(now))
    keys, is_past = now.index.get_level_values(0), np.array([month < first_month for _, month in now.index], bool)
    if any(name.startswith(_PRICED_BY) for name in changed) or currencies(pair):
        then["cost"] = (then.claims * now.cost / now.claims.where(now.claims > 0)).fillna(0.0)
    since = (now - then)[~(is_past & keys.isin(taken_as_now))]
    restated = since[[month < first_month for _, month in since.index]].sum() if len(since) else since.sum()

    estimated = uncosted.sub(uncosted_then, fill_value=0).drop(list(campaigns | campaigns_then), errors="ignore")
    estimated = (estimated * prices.reindex(estimated.index)).fillna(0.0)
    known = since.groupby(level=0).sum().add(pd.DataFrame({"claims": 0.0, "cost": estimated}), fill_value=0)

    old = claims.ship_month.map(pair.known_before).astype(float).fillna(0.0)
    new = np.where(earlier, old == 0, 1 - old)
    cost = claims.cost + claims.uncosted * claims.key.map(prices).astype(float).fillna(0.0)
    of_new_units = pd.DataFrame({"claims": claims.claims * new, "cost": cost * new}).groupby(claims.key).sum()
    return ClaimsSince(known, of_new_units, restated, float(estimated.sum()))


def _months_in_history(pair: TwoFreezes, days: pd.Series) -> list[date]:
    """Of today's covered claims: the first day of the month or fiscal period that `claims_history` has each in."""
    starts = np.unique(pair.current.tables["claims_history"].month.to_numpy("datetime64[D]"))
    return starts[np.searchsorted(starts, days.to_numpy("datetime64[D]"), side="right") - 1].tolist()


def currencies(pair: TwoFreezes) -> tuple[str, str] | None:
    """Then and now, if both are named and they differ."""
    then, now = (one.tables["reserve_detail"].currency.dropna() for one in (pair.previous, pair.current))
    return (then.iloc[0], now.iloc[0]) if len(then) and len(now) and then.iloc[0] != now.iloc[0] else None


def _history(rows: pd.DataFrame, prices: pd.Series, campaigns: set[str]) -> pd.DataFrame:
    """By mode and month. A month of campaign work that has no cost gets the campaign's own."""
    key = rows.failure_mode.map(mode_key).astype(object).rename("key")
    of_campaigns = rows.claims * key.map(prices).astype(float) * key.isin(campaigns)
    amounts = pd.DataFrame({"claims": rows.claims, "cost": rows.cost.astype(float).fillna(of_campaigns)}, dtype=float)
    return amounts.groupby([key, rows.month]).sum()


def _uncosted_then(pair: TwoFreezes, history: pd.DataFrame, dated: pd.DataFrame) -> pd.Series:
    """By mode. A cost that arrives after its claim then replaces the estimate, and is not counted a second time."""
    costs = pair.previous.tables["claim_costs"]
    if costs.empty:
        return dated.groupby("key").uncosted.sum()
    costed = costs.claims.groupby(costs.failure_mode.map(mode_key)).sum()
    return history.claims.groupby(level=0).sum().sub(costed, fill_value=0)


def _share_known_then(pair: TwoFreezes, dated: pd.DataFrame) -> pd.Series | float:
    """Of each claim dated before a freeze of release 1.0, which kept only its returns by ship month.

    It counted a unit's first claim alone, so where claims now recur the difference says nothing of late ones.
    """
    if not pair.current.tables["risk_set"].failed.any():
        return 1.0
    share = pair.units[0].returned / dated.groupby("ship_month").claims.sum()
    return dated.ship_month.map(share).astype(float).fillna(0.0).clip(upper=1)
