"""Adds campaigns' work to a forecast. It is planned and not drawn, so it moves the bounds and does not widen them."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd

from warranty_core.arrays import Flags, Floats, divide
from warranty_core.fleet import ALL, POPULATIONS, Fleet
from warranty_core.fleet.segments import Attribute, Segments
from warranty_core.money.adjustments import Campaign
from warranty_core.prediction.bands import Band, Bands, Remaining
from warranty_core.prediction.forecast import Forecast
from warranty_core.product.basis import ForecastBasis
from warranty_core.product.clock import month_start

_UNSPECIFIED = "unspecified"


def campaign_work(basis: ForecastBasis) -> tuple[Floats, Floats]:
    """The units worked on and their cost, as campaigns × periods."""
    campaigns = basis.settings.campaigns
    days = np.array([0, *((end - basis.clock.freeze).days for end in basis.periods.period_end)])
    work = np.array([campaign.work_between(days) for campaign in campaigns]).reshape(-1, len(days) - 1)
    return work, work * np.array([campaign.cost_per_unit for campaign in campaigns])[:, None]


def with_campaigns(basis: ForecastBasis, forecast: Forecast) -> tuple[Forecast, tuple[str, ...]]:
    """With each campaign as one more mode of the bands, and in what remains. Also gives the modes' names."""
    campaigns, modes = basis.settings.campaigns, basis.fit.fleet.modes
    if not campaigns:
        return forecast, modes
    shares = _population_shares(basis, forecast.populations)[..., None]
    work, cost = campaign_work(basis)
    to_come = sum(campaign.to_come for campaign in campaigns)
    cost_to_come = sum(campaign.to_come * campaign.cost_per_unit for campaign in campaigns)
    added = replace(
        forecast,
        returns=_with_work(forecast.returns, shares * work, whole=True),
        cost=forecast.cost and _with_work(forecast.cost, shares * cost, whole=False),
        remaining_returns=shifted(forecast.remaining_returns, to_come),
        remaining_cost=forecast.remaining_cost and shifted(forecast.remaining_cost, cost_to_come),
    )
    named = (_UNSPECIFIED,) if modes == (ALL,) else modes
    return added, (*named, *(campaign.failure_mode for campaign in campaigns))


def shifted(remaining: Remaining, by: float) -> Remaining:
    return remaining._replace(mean=remaining.mean + by, draws=remaining.draws + by)


def _population_shares(basis: ForecastBasis, populations: tuple[str, ...]) -> Floats:
    """Populations × campaigns, as among the units of their ship months. The last population is the sum."""
    fleet, shares = basis.fit.fleet, []
    for campaign in basis.settings.campaigns:
        units = np.bincount(fleet.population, fleet.count * _is_of(campaign, fleet), len(POPULATIONS))
        units = units[[POPULATIONS.index(name) for name in populations]]
        shares.append([*(units / units.sum() if units.any() else np.eye(len(units))[0]), 1.0])
    return np.array(shares).T


def _with_work(bands: Bands, work: Floats, whole: bool) -> Bands:
    """`work` is populations × campaigns × periods."""

    def added(values: Floats, name: str, work: Floats) -> Floats:
        values = np.concatenate([values[:, :-1], work, values[:, -1:] + work.sum(axis=1, keepdims=True)], axis=1)
        outward = np.floor if name.endswith("lower") else np.ceil
        return outward(np.round(values, 6)) if whole and name != "expected" else values

    return Bands(
        *(
            Band(*(added(values, name, of_band) for name, values in band._asdict().items()))
            for band, of_band in zip(bands, (work, np.cumsum(work, axis=-1)), strict=True)
        )
    )


def cohorts_with_campaigns(basis: ForecastBasis, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of `forecast_by_cohort`, with each campaign's work shared among its ship months by their units."""
    parts = [rows]
    for campaign, work in zip(basis.settings.campaigns, campaign_work(basis)[0], strict=True):
        units = np.array(list(campaign.units.values()))
        months = pd.DataFrame(
            {"ship_month": month_start(np.array(list(campaign.units), int)), "share": divide(units, units.sum())}
        )
        cells = months.merge(basis.periods.assign(work=work), how="cross")
        if work.any():
            parts.append(cells.assign(units_at_risk=0.0, expected=cells.share * cells.work)[rows.columns])
    if len(parts) == 1:
        return rows
    return pd.concat(parts).groupby([*basis.periods.columns, "ship_month"], as_index=False).sum()


def campaigns_by_level(basis: ForecastBasis, segments: Segments, attribute: Attribute) -> tuple[Floats, Floats]:
    """The work and its cost as levels × periods, shared as the units of each campaign's ship months are."""
    fleet, groups, levels = basis.fit.fleet, segments.groups, len(attribute.levels)
    shares = np.zeros((levels, len(basis.settings.campaigns)))
    for index, campaign in enumerate(basis.settings.campaigns):
        units = np.bincount(attribute.level, groups.count * _is_of(campaign, fleet)[groups.cell], levels)
        shares[:, index] = divide(units, units.sum(), 1 / levels)
    work, cost = campaign_work(basis)
    return shares @ work, shares @ cost


def _is_of(campaign: Campaign, fleet: Fleet) -> Flags:
    return fleet.is_unit & np.isin(fleet.cohort, list(campaign.units))


def notes_on_campaigns(basis: ForecastBasis) -> Iterator[str]:
    for campaign in basis.settings.campaigns:
        last_day = basis.clock.freeze + timedelta(days=campaign.days_left)
        progress = f"{campaign.done:,.0f} of its {sum(campaign.units.values()):,.0f} units are done"
        if campaign.to_come:
            yield (
                f'Campaign "{campaign.name}": {progress}, and {campaign.to_come:,.0f} more are spread evenly through '
                f"{last_day}. The bounds allow for no doubt about its take-up or cost."
            )
        elif campaign.undone:
            yield (
                f'Campaign "{campaign.name}" ended on {last_day}: {progress}. The reserve holds nothing for the '
                f"{campaign.undone:,.0f} that its `take_up` still expects; if they will come, lengthen its `duration`."
            )
        else:
            yield (
                f'Campaign "{campaign.name}" has reached its `take_up`: {progress}. The reserve holds nothing more '
                "for it; if more will come, raise that."
            )
