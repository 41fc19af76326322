"""The figures for all products together."""

from functools import cached_property

import pandas as pd

from schemas.names import ALL
from tasks.common.totals import parts_of, totals_of
from tasks.portfolio.alerts import ranked_alerts
from tasks.portfolio.returned import units_and_returns
from tasks.report.books import BookedFigures
from tasks.report.bridge import Bridge
from tasks.report.charts import chart
from tasks.report.plots.forecast import fan_figure, running_total_figure
from tasks.report.record import TrackRecord
from tasks.report.rounding import footed
from tasks.report.sources import Sources, history_of_all
from tasks.report.summary import findings_in
from tasks.validate import Finding
from warranty_core.fleet import PLANNED

_FEW_RETURNS = 30
"""With fewer, chance alone leaves a rate unsure by a third either way, and priors still count for much."""


class Overview:
    def __init__(self, sources: Sources) -> None:
        self._sources, self._tables = sources, sources.tables
        self.books = BookedFigures(sources.tables)

    @cached_property
    def products(self) -> pd.DataFrame:
        """Each product's last row of `forecast`, with its units and reserve; the largest reserve first."""
        last = self._tables["forecast"].sort_values("period").drop_duplicates("product", keep="last")
        reserve = parts_of(self._tables["reserve"]).set_index("product").reindex(last["product"])
        units = units_and_returns(self._tables).groupby("product")[["returned", "at_risk"]].sum()
        units = units.reindex(last["product"], fill_value=0)
        rows = pd.concat([part.reset_index(drop=True) for part in (last, reserve, units)], axis=1)
        rows["p05_cost"] = rows["product"].map(self._low_ends)
        rows = rows.sort_values("product")  # as the books do, so that the same products take up the rounding
        rows["mean_cost"] = footed(rows.mean_cost, rows.mean_cost.sum(), self.books.decimals)
        size = "mean_cost" if rows.mean_cost.notna().all() else "mean_returns"
        return rows.sort_values([size, "cumulative_expected", "product"], ascending=[False, False, True])

    @cached_property
    def all_products(self) -> pd.Series | None:
        """The total of `products`, with the portfolio's own bounds. None where one product is its own total."""
        if len(self.products) < 2:
            return None
        units = self.products[["returned", "at_risk"]].sum()
        return pd.Series({**self.periods.iloc[-1], **self.reserve, **units, "p05_cost": self._low_ends.get(ALL)})

    @cached_property
    def _low_ends(self) -> dict[str, float]:
        totals = totals_of(self._tables["reserve_detail"])
        return dict(zip(totals["product"], totals.p05_cost, strict=True))

    @cached_property
    def failed(self) -> pd.Series:
        """Why, by product, for those that have no forecast."""
        fits = self._tables["model_fits"]
        fits = fits[(fits.status == "failed") & ~fits["product"].isin(self.products["product"])]
        return fits.groupby("product").reason.first()

    @cached_property
    def periods(self) -> pd.DataFrame:
        """The forecast of all products together. Its cost is null unless every product has one."""
        return self._tables["forecast_total"].sort_values("period", ignore_index=True)

    @cached_property
    def reserve(self) -> pd.Series:
        return totals_of(self._tables["reserve"]).iloc[0]

    @cached_property
    def bridge(self) -> Bridge | None:
        """In money, unless either freeze's reserve has no cost."""
        if self.books.bridge and pd.notna(self.reserve.mean_cost):
            return self.books.bridge
        if not (previous := self._sources.previous):
            return None
        return Bridge.of_returns(previous.freeze, previous.tables["reserve"], self._tables["reserve"], self.changes)

    @cached_property
    def changes(self) -> pd.DataFrame:
        return self._tables["forecast_changes"]

    @cached_property
    def causes(self) -> pd.Series:
        """The change in expected total returns by cause, new shipments first; whole, and adding up."""
        causes, totals = self.changes.groupby("cause").change.sum(), self.changes.drop_duplicates("product")
        shown = round(totals.current_total.sum()) - round(totals.previous_total.sum())
        return pd.Series(footed(causes, shown, 0), causes.index).sort_index(ascending=False)

    @cached_property
    def without_age_limit(self) -> list[str]:
        settings = self._sources.config.for_product
        return [name for name in self.products["product"] if settings(name).warranty.age_limit is None]

    @cached_property
    def without_cost(self) -> list[str]:
        return list(self.products["product"][self.products.mean_cost.isna()])

    @cached_property
    def with_few_returns(self) -> list[str]:
        return list(self.products["product"][self.products.returned < _FEW_RETURNS])

    @cached_property
    def has_planned_units(self) -> bool:
        return bool((self._tables["forecast_detail"].population == PLANNED).any())

    @cached_property
    def alerts(self) -> pd.DataFrame:
        return ranked_alerts(self._tables)

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        return findings_in(self._tables["data_quality"])

    @cached_property
    def rejected_rows(self) -> int:
        return sum(finding.rows_failed for finding in self.findings if finding.outcome == "quarantined")

    @cached_property
    def warnings(self) -> int:
        """Of the data checks."""
        return sum(finding.outcome == "warning" for finding in self.findings)

    @cached_property
    def record(self) -> TrackRecord | None:
        return TrackRecord.of(self._sources.backtest)

    @cached_property
    def has_cost(self) -> bool:
        return bool(self.periods.expected_cost.notna().all())

    @property
    def running_total(self) -> str | None:
        return chart(running_total_figure, self.periods, self.has_cost)

    @property
    def fan(self) -> str | None:
        return chart(fan_figure, self.periods, history_of_all(self._tables["history"]))
