"""Why a product's expected total returns differ from the previous freeze's."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from schemas.names import ALL, name_key
from tasks.portfolio.returned import units_and_returns
from tasks.publish import Earlier
from warranty_core.fleet import PLANNED
from warranty_core.monitoring.alerts import forecast_p_value
from warranty_core.monitoring.comparisons import Comparison, Excess
from warranty_core.product import Outlook

PREVIOUS_TABLES = ("forecast", "forecast_detail", "reserve", "risk_set", "claims_by_cohort", "history")


@dataclass(frozen=True)
class Revision:
    """How the outlook has changed for those of a product's units that the previous freeze knew."""

    outlook: Outlook
    reserve_before: pd.Series
    """Its row of `reserve`."""
    actual: float
    """Their returns since."""
    expected: float
    miss: Comparison | None
    """The test of the one against the other, if the previous forecast reached this far."""
    returns: float
    """Today's figure for what `reserve_before` stood for: their returns since, and those still to come."""
    units_shipped: tuple[float, float]
    """Then and now, in the months that had ended by then."""
    past_returns: tuple[float, float]
    """Likewise."""

    @property
    def cost(self) -> float:
        """`returns` at today's cost of a return; NaN where there is none."""
        cost, returns = self.outlook.cost, self.outlook.returns
        return self.returns * cost.mean / returns.mean if cost and returns.mean > 0 else np.nan


Change = dict[str, object]


def compare_with(
    previous: Earlier, current: Earlier, outlooks: Sequence[Outlook], complete_through: Mapping[str, date]
) -> Iterator[tuple[list[Change], Revision | None]]:
    """Per product: the causes of the change, and the revision behind them. `current` has the tables of the past."""
    then = {name: _by_product(previous.tables[name]) for name in PREVIOUS_TABLES}
    now = {name: _by_product(rows) for name, rows in current.tables.items()}
    for outlook in outlooks:
        before, after = (
            Earlier(freeze, {name: rows_of(outlook.product) for name, rows_of in tables.items()})
            for freeze, tables in ((previous.freeze, then), (current.freeze, now))
        )
        yield _compare(outlook, before, after, complete_through.get(outlook.product, current.freeze))


def _by_product(rows: pd.DataFrame) -> Callable[[str], pd.DataFrame]:
    """However the product was spelt then."""
    places = rows.groupby(rows["product"].map(name_key)).indices
    return lambda product: rows.iloc[places.get(name_key(product), [])]


def _compare(
    outlook: Outlook, previous: Earlier, current: Earlier, complete_through: date
) -> tuple[list[Change], Revision | None]:
    before, units, forecast = (
        units_and_returns(previous.tables),
        units_and_returns(current.tables),
        previous.tables["forecast"],
    )
    reserve = previous.tables["reserve"].query("not is_total")
    total, previous_total = (
        units.returned.sum() + outlook.returns.mean,
        before.returned.sum() + reserve.mean_returns.sum(),
    )
    causes, revision = {"new_shipments": total}, None
    if not before.empty and forecast.empty:
        return [], None  # it could not be fitted then
    if not before.empty:
        now, then = (rows.groupby("ship_month")[["shipped", "returned"]].sum() for rows in (units, before))
        then = then.reindex(now.index, fill_value=0)
        # A ship month that has grown since is split between old and new units in proportion.
        old = (then.shipped / now.shipped).clip(upper=1).fillna(0)
        remaining = outlook.remaining.reindex(now.index, fill_value=0.0)
        since = now.returned - then.returned
        # Days whose claims have not arrived are no experience yet.
        actual, expected = since @ old, _by(complete_through, previous.freeze, _of_units_shipped(previous))
        causes = {"new_shipments": (since + remaining.sum(axis=1)) @ (1 - old), "experience": actual - expected}
        if not outlook.limited:
            of_old = (old @ remaining).iloc[:-1].cumsum()
            causes["longer_horizon"] = of_old.iloc[-1] - _by(reserve.through.iloc[0], current.freeze, of_old)
        causes["changed_model"] = total - previous_total - sum(causes.values())
        miss = None
        if previous.freeze < complete_through <= forecast.period_end.max():
            miss = _miss(complete_through, previous.freeze, forecast, round(actual), expected)
        revised = reserve.mean_returns.sum() + causes["experience"] + causes["changed_model"]
        # With no age limit, a reserve says nothing of the time past its horizon.
        if outlook.limited or current.freeze <= reserve.through.iloc[0]:
            past = _restated(previous, current, min(previous.freeze, complete_through))
            revision = Revision(outlook, reserve.iloc[0], actual, expected, miss, revised, *past)
    shared = {"product": outlook.product, "previous_freeze_date": previous.freeze}
    shared |= {"previous_total": float(previous_total), "current_total": float(total)}
    return [shared | {"cause": cause, "change": float(change)} for cause, change in causes.items()], revision


def _restated(previous: Earlier, current: Earlier, through: date) -> tuple[tuple[float, float], tuple[float, float]]:
    """The units shipped and the returns of the months that ended by `through`, as each freeze has them."""
    end = (through + timedelta(days=1)).replace(day=1)
    units = [one.tables["risk_set"].query("ship_month < @end", local_dict={"end": end}) for one in (previous, current)]
    # A history holds only its latest years, so only the months that both have can be compared.
    months = previous.tables["history"].merge(current.tables["history"], on="month", suffixes=("_then", "_now"))
    months = months[months.month < end]
    return (units[0].shipped.sum(), units[1].shipped.sum()), (months.actual_then.sum(), months.actual_now.sum())


def _of_units_shipped(previous: Earlier) -> pd.Series:
    detail = previous.tables["forecast_detail"]
    shipped = detail[(detail.failure_mode == ALL) & ~detail.population.isin([ALL, PLANNED])]
    return shipped.groupby("period_end").cumulative_expected.sum()


def _by(day: date, start: date, cumulative: pd.Series) -> float:
    """A cumulative forecast by period end, read at any day."""
    days = [0, *((end - start).days for end in cumulative.index)]
    return float(np.interp((day - start).days, days, [0.0, *cumulative]))


def _miss(freeze: date, origin: date, forecast: pd.DataFrame, actual: float, expected: float) -> Comparison:
    rows = forecast.set_index("period_end").sort_index()
    centre, lower, upper = (_by(freeze, origin, rows[f"cumulative_{name}"]) for name in ("expected", "lower", "upper"))
    scale = np.sqrt(expected / centre) if centre > 0 else 1.0  # the published interval includes planned units
    p_value = forecast_p_value(max(actual, 0), expected, lower * scale, upper * scale, rows.level.iloc[0])
    cost = rows.expected_cost.sum(skipna=False) / rows.expected.sum() if rows.expected.any() else np.nan
    excess = Excess(claims_so_far=actual - expected, cost_so_far=(actual - expected) * cost)
    return Comparison("forecast_miss", origin.toordinal(), actual, expected, p_value, excess=excess)
