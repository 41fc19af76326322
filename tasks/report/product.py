"""The figures and plots of one product. Each is made when the page asks for it."""

from collections.abc import Mapping
from datetime import date, timedelta
from functools import cached_property

import pandas as pd

from schemas.names import ALL
from tasks.portfolio.alerts import ranked_alerts
from tasks.portfolio.returned import units_and_returns
from tasks.report.charts import chart
from tasks.report.effects import effects_shown, placed, scale_of
from tasks.report.plots.by_age import claims_by_age_figure, curves_shown
from tasks.report.plots.cohorts import heat_map_figure, returned_so_far_figure
from tasks.report.plots.forecast import fan_figure, running_total_figure
from tasks.report.plots.life import probability_figure, surface_figure, use_rates_figure
from tasks.report.plots.mean_claims import mean_claims_figure
from tasks.report.plots.modes import OTHER_MODES, claims_by_mode_figure
from tasks.report.plots.plan import plan_contour_figure
from tasks.report.plots.style import GREY, SERIES
from tasks.report.sources import Sources, rows_of
from tasks.report.wording import mixture, scenario

_HALF_A_MONTH = 15
"""In days."""


class Product:
    OTHER_MODES = OTHER_MODES

    def __init__(self, sources: Sources, name: str) -> None:
        self.name, self.tables = name, rows_of(sources.tables, name)
        self.settings = sources.config.for_product(name)
        self._freeze = sources.freeze
        self._time_unit = self.settings.model.time_unit

    @cached_property
    def forecast(self) -> pd.DataFrame:
        return self.tables["forecast"].sort_values("period")

    @cached_property
    def has_cost(self) -> bool:
        return bool(self.forecast.expected_cost.notna().all())

    @cached_property
    def modes(self) -> pd.DataFrame:
        """Over the whole horizon, the largest first. With no failure modes, the one mode is `all`."""
        rows, fits = _last_period(self.tables["forecast_detail"]), self.tables["model_fits"]
        rows = rows[rows.population == ALL]
        rows = rows[rows.failure_mode != ALL] if (rows.failure_mode != ALL).any() else rows
        rows = rows.sort_values(["cumulative_expected", "failure_mode"], ascending=[False, True])
        return rows.assign(
            share=rows.cumulative_expected / rows.cumulative_expected.sum(),
            distributions=[mixture(fits[fits.failure_mode == mode]) for mode in rows.failure_mode],
        )

    @cached_property
    def scenarios(self) -> pd.DataFrame:
        rows = _last_period(self.tables["scenarios"]).sort_values("scenario")
        return rows.assign(
            title=[scenario(name, self.modes.failure_mode) for name in rows.scenario],
            difference=rows.cumulative_expected - self.forecast.cumulative_expected.iloc[-1],
        )

    @cached_property
    def notes(self) -> list[str]:
        fits = self.tables["model_fits"]
        thin = fits[fits.status.isin(["simplified", "pooled", "borrowed"])].dropna(subset="reason")
        of_fits = thin.reason.where(thin.failure_mode == ALL, thin.failure_mode + ": " + thin.reason)
        return list(dict.fromkeys([*self.tables["notes"].message, *of_fits]))

    @cached_property
    def colours(self) -> dict[str, str]:
        """Of the modes on the probability plot."""
        drawn = self.modes.failure_mode[self.modes.failure_mode.isin(self._curves.failure_mode)]
        return dict(zip(drawn, SERIES, strict=False))

    @cached_property
    def alerts(self) -> pd.DataFrame:
        return ranked_alerts(self.tables)

    @cached_property
    def flagged_months(self) -> list[str]:
        """A segment's are left unmarked: they may be many, and most of their units are sound."""
        return list(self.alerts.subject[self.alerts.kind == "ship_month"])

    @cached_property
    def past_modes(self) -> pd.DataFrame:
        """Claims and cost, in all and of the periods that lie mostly in the last year; the most claims first."""
        rows = self.tables["claims_history"]
        recent = pd.to_datetime(rows.month) > pd.Timestamp(self._freeze) - pd.DateOffset(years=1, days=_HALF_A_MONTH)
        rows = rows.assign(recent_claims=rows.claims * recent, recent_cost=rows.cost * recent)
        modes = rows.groupby("failure_mode")[["claims", "recent_claims", "cost", "recent_cost"]].sum(min_count=1)
        modes = modes.sort_values("claims", ascending=False, kind="stable").reset_index()
        return modes.assign(share=modes.claims / modes.claims.sum())

    @cached_property
    def past_colours(self) -> dict[str, str]:
        """Of the modes with the most claims so far. Each keeps any colour that it has on the other plots."""
        largest = list(self.past_modes.failure_mode[: len(SERIES)])
        taken = {mode: colour for mode, colour in self.colours.items() if mode in largest}
        free = (colour for colour in SERIES if colour not in taken.values())
        return {mode: taken.get(mode) or next(free) for mode in largest}

    @cached_property
    def fiscal_edges(self) -> list[date]:
        """When each past period starts, and when the last is over. Empty where they are calendar months."""
        starts = sorted(self.tables["history"].month)
        return [*starts, self._freeze + timedelta(days=1)] if any(start.day != 1 for start in starts) else []

    def claims_by_mode(self) -> str | None:
        return chart(claims_by_mode_figure, self.tables["claims_history"], self.past_colours, self.fiscal_edges)

    @cached_property
    def curves_by_age(self) -> pd.DataFrame:
        return curves_shown(self.tables["claims_by_age"], self.flagged_months)

    def claims_by_age(self) -> str | None:
        return chart(claims_by_age_figure, self.curves_by_age)

    @cached_property
    def effects(self) -> pd.DataFrame:
        return placed(self._effects_shown, self.effects_scale)

    @cached_property
    def effects_scale(self) -> float:
        return scale_of(self._effects_shown)

    @cached_property
    def use_rates(self) -> pd.DataFrame:
        rows = self.tables["use_rates"]
        return rows[rows.rate_to > 0].sort_values("rate_to")

    @cached_property
    def surface_points(self) -> pd.DataFrame:
        rows = self.tables["reliability"]
        return rows[rows.usage.notna() & (rows.failure_mode == ALL)]

    @cached_property
    def fan(self) -> str | None:
        return chart(fan_figure, self.forecast, self.tables["history"])

    @cached_property
    def running_total(self) -> str | None:
        return chart(running_total_figure, self.forecast, self.has_cost)

    def heat_map(self) -> str | None:
        return chart(heat_map_figure, self.tables["forecast_by_cohort"])

    @cached_property
    def units(self) -> pd.DataFrame:
        return units_and_returns(self.tables)

    def returned_so_far(self) -> str | None:
        return chart(returned_so_far_figure, self.units, self.flagged_months)

    @cached_property
    def life_curves(self) -> list[pd.DataFrame]:
        """The rows of `reliability` over age alone, for each mode in `colours`."""
        return [self._curves[self._curves.failure_mode == mode] for mode in self.colours]

    def probability_plot(self) -> str | None:
        return chart(probability_figure, self.life_curves, self._time_unit)

    @cached_property
    def mean_claim_colours(self) -> dict[str, str]:
        """Of all modes together and the largest ones. Where a claim ends cover, the probability plot says it all."""
        return {ALL: GREY} | self.colours if self.settings.warranty.recurs else {}

    def mean_claim_curves(self, colours: Mapping[str, str]) -> dict[str, pd.DataFrame]:
        """The rows of `mean_claims` of each of these modes, by its colour."""
        rows = self.tables["mean_claims"].sort_values("age")
        return {colour: rows[rows.failure_mode == mode] for mode, colour in colours.items()}

    def mean_claims_plot(self) -> str | None:
        return chart(mean_claims_figure, self.mean_claim_curves(self.mean_claim_colours), self._time_unit)

    def use_rate_histogram(self) -> str | None:
        return chart(use_rates_figure, self.use_rates, self._time_unit)

    def surface(self) -> str | None:
        return chart(surface_figure, self.surface_points, self.settings.warranty, self._time_unit)

    def plan_contour(self, plan: pd.Series) -> str | None:
        points = self.tables["alt_plan_surface"]
        return chart(plan_contour_figure, points[points.criterion == plan.plan], plan)

    @cached_property
    def _effects_shown(self) -> pd.DataFrame:
        return effects_shown(self.tables["effects"])

    @cached_property
    def _curves(self) -> pd.DataFrame:
        rows = self.tables["reliability"]
        return rows[rows.usage.isna()].sort_values("age")


def _last_period(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows.period == rows.period.max()]
