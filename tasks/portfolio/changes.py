"""Why a product's expected total returns differ from the previous freeze's."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from schemas.names import ALL
from tasks.portfolio.claims_since import mode_key
from tasks.portfolio.two_freezes import TwoFreezes, read_at
from tasks.publish import Earlier
from warranty_core.fleet import PLANNED
from warranty_core.monitoring.alerts import forecast_p_value
from warranty_core.monitoring.comparisons import Comparison, Excess
from warranty_core.product import Outlook

_BOUNDS = ["cumulative_expected", "cumulative_lower", "cumulative_upper"]


@dataclass(frozen=True)
class Revision:
    """How the outlook has changed for those of a product's units that the previous freeze knew, campaigns aside."""

    outlook: Outlook
    actual: float
    """Their returns since."""
    expected: float
    miss: Comparison | None
    """The test of the one against the other, if the previous forecast reached this far."""
    returns: float
    """Today's figure for what that reserve stood for: their returns since, and those still to come."""
    units_shipped: tuple[float, float]
    """Then and now, in the months that had ended by then."""
    past_returns: tuple[float, float]
    """Likewise."""


Change = dict[str, object]


def compare(pair: TwoFreezes, complete_through: date) -> tuple[list[Change], Revision | None]:
    """The causes of the change in total returns, past and to come, and the revision behind them.

    With s the share of a ship month's units that the previous freeze knew, k its returns since and r those to come:

        new_shipments = Σ (1 − s)(k + r),    experience = Σ s k − what the previous forecast expected by now.

    `longer_horizon` is the part of Σ s r past the previous reserve's end, and `changed_model` is what is left.
    """
    outlook, previous, before, (then, now) = pair.outlook, pair.previous, pair.reserve_before, pair.units
    if outlook is None or (before is None and not then.empty):
        return [], None  # it could not be fitted, now or then
    campaigns_then, campaigns = pair.campaigns
    work_then, work = _work_done(previous, campaigns_then), _work_done(pair.current, campaigns)
    total, previous_total = now.returned.sum() + work + outlook.returns.mean, 0.0
    causes, revision = {"new_shipments": total}, None
    if before is not None:
        previous_total = then.returned.sum() + work_then + before.mean_returns
        old, since = pair.known_before, now.returned - then.returned.reindex(now.index, fill_value=0)
        remaining = outlook.remaining.sum(axis=1).reindex(now.index, fill_value=0.0)
        # Work that the previous freeze took for failures has left the returns since, or come back to them.
        relabelled = _work_done(previous, campaigns) - work_then
        forecast, of_units_shipped = _without_campaigns(
            previous, {*campaigns_then.failure_mode, *campaigns.failure_mode}
        )
        # Days whose claims have not arrived are no experience yet.
        actual, expected = since @ old + relabelled, read_at(complete_through, previous.freeze, of_units_shipped)
        causes = {"new_shipments": (since + remaining) @ (1 - old), "experience": actual - expected}
        if not outlook.limited:
            causes["longer_horizon"] = remaining @ (old * (1 - pair.within_old_horizon))
        if len(campaigns) or len(campaigns_then):
            to_come = campaigns.mean_returns.sum() - campaigns_then.mean_returns.sum()
            causes["campaigns"] = work - work_then - relabelled + to_come
        causes["changed_model"] = total - previous_total - sum(causes.values())
        miss = None
        if previous.freeze < complete_through <= forecast.period_end.max():
            miss = _miss(complete_through, previous.freeze, forecast, round(actual), expected)
        revised = (
            before.mean_returns - campaigns_then.mean_returns.sum() + causes["experience"] + causes["changed_model"]
        )
        # With no age limit, a reserve says nothing of the time past its horizon.
        if outlook.limited or pair.current.freeze <= before.through:
            past = _restated(pair, min(previous.freeze, complete_through))
            revision = Revision(outlook, actual, expected, miss, revised, *past)
    shared = {"product": outlook.product, "previous_freeze_date": previous.freeze}
    shared |= {"previous_total": float(previous_total), "current_total": float(total)}
    return [shared | {"cause": cause, "change": float(change)} for cause, change in causes.items()], revision


def _booked_to(rows: pd.DataFrame, modes: Iterable[str]) -> pd.DataFrame:
    return rows[rows.failure_mode.map(mode_key).isin(set(map(mode_key, modes)))]


def _work_done(freeze: Earlier, campaigns: pd.DataFrame) -> float:
    if campaigns.empty:
        return 0.0
    return float(_booked_to(freeze.tables["claims_history"], campaigns.failure_mode).claims.sum())


def _without_campaigns(previous: Earlier, campaign_modes: set[str]) -> tuple[pd.DataFrame, pd.Series]:
    """Its `forecast`, and the cumulative returns of the units shipped by period end."""
    forecast, detail = previous.tables["forecast"], previous.tables["forecast_detail"]
    is_shipped = ~detail.population.isin([ALL, PLANNED])
    returns = detail[is_shipped & (detail.failure_mode == ALL)].groupby("period_end").cumulative_expected.sum()
    if not campaign_modes:
        return forecast, returns
    work = _booked_to(detail[is_shipped], campaign_modes).groupby("period_end").cumulative_expected.sum()
    work = work.reindex(returns.index, fill_value=0.0)
    by_row = forecast.period_end.map(work).astype(float).fillna(0.0)
    return forecast.assign(**{name: forecast[name] - by_row for name in _BOUNDS}), returns - work


def _restated(pair: TwoFreezes, through: date) -> tuple[tuple[float, float], tuple[float, float]]:
    """The units shipped and the returns of the months that ended by `through`, as each freeze has them."""
    end = (through + timedelta(days=1)).replace(day=1)
    units_then, units_now = (rows.shipped.to_numpy()[rows.index < end].sum() for rows in pair.units)
    histories = (freeze.tables["history"] for freeze in (pair.previous, pair.current))
    then, now = (dict(zip(rows.month, rows.actual, strict=True)) for rows in histories)
    # A history holds only its latest years, so only the months that both have can be compared.
    months = [month for month in then if month in now and month < end]
    return (units_then, units_now), (sum(then[month] for month in months), sum(now[month] for month in months))


def _miss(freeze: date, origin: date, forecast: pd.DataFrame, actual: float, expected: float) -> Comparison:
    rows = forecast.set_index("period_end").sort_index()
    centre, lower, upper = (read_at(freeze, origin, rows[name]) for name in _BOUNDS)
    scale = np.sqrt(expected / centre) if centre > 0 else 1.0  # the published interval includes planned units
    p_value = forecast_p_value(max(actual, 0), expected, lower * scale, upper * scale, rows.level.iloc[0])
    cost = rows.expected_cost.sum(skipna=False) / rows.expected.sum() if rows.expected.any() else np.nan
    excess = Excess(claims_so_far=actual - expected, cost_so_far=(actual - expected) * cost)
    return Comparison("forecast_miss", origin.toordinal(), actual, expected, p_value, excess=excess)
