"""Returns by ship month: those to come, and those so far."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tasks.report.plots.style import (
    GREY,
    ORANGE,
    colour_bar,
    date_ticks,
    from_zero,
    new_plot,
    percent,
    period_edges,
    tidy,
)


def heat_map_figure(by_cohort: pd.DataFrame) -> Figure:
    """From one product's rows of `forecast_by_cohort`."""
    figure, axes = new_plot()
    grid = by_cohort.pivot(index="ship_month", columns="period", values="expected")
    shipped = pd.to_datetime(grid.index)
    months = pd.date_range(shipped.min(), shipped.max() + pd.offsets.MonthBegin(), freq="MS")
    expected = grid.set_axis(shipped).reindex(months[:-1]).to_numpy()
    edges = period_edges(by_cohort.drop_duplicates("period").sort_values("period"))
    mesh = axes.pcolormesh(edges, months, np.ma.masked_equal(expected, 0), cmap="Blues", vmin=0, rasterized=True)
    colour_bar(axes, mesh)
    date_ticks(axes.xaxis)
    date_ticks(axes.yaxis, whole_months=True)
    tidy(axes, "", "Returned in")
    axes.grid(False)
    return figure


def returned_so_far_figure(by_month: pd.DataFrame, flagged: Collection[str]) -> Figure:
    """From one product's units `shipped` and `returned`. `flagged` months are YYYY-MM."""
    figure, axes = new_plot()
    units = by_month.groupby("ship_month")[["shipped", "returned"]].sum()
    months = pd.to_datetime(units.index)
    has_alert = months.strftime("%Y-%m").isin(flagged)
    # One return among a handful of units would dwarf every other month.
    shown = has_alert | (units.shipped >= units.shipped.median() / 10).to_numpy()
    units, months, colours = units[shown], months[shown], np.where(has_alert, ORANGE, GREY)[shown]
    span = (months.max() - months.min()).days / 30 + 2
    middles = months + pd.Timedelta(days=15)
    axes.vlines(middles, 0, units.returned / units.shipped, colors=list(colours), linewidth=min(190 / span, 24))
    axes.set_xlim(months.min() - pd.Timedelta(days=15), months.max() + pd.Timedelta(days=46))
    date_ticks(axes.xaxis)
    from_zero(axes, percent)
    tidy(axes, "Returns per unit", "Shipped in")
    return figure
