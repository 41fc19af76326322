"""Claims per thousand by ship month and months in service."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tasks.report.plots.style import ORANGE, date_ticks, from_zero, new_plot, tidy

MOST_CURVES = 60
_OLD_TO_NEW = ListedColormap(colormaps["YlGnBu"](np.linspace(0.25, 1, 64)))
"""Without its palest end, which white paper hides, and with no hue near that of an alert."""
_DASHES = (0, (3, 2.5))


def curves_shown(rows: pd.DataFrame, flagged: Collection[str]) -> pd.DataFrame:
    """Of one product's `claims_by_age`, with `has_alert`. `flagged` months are YYYY-MM."""
    rows = rows.assign(has_alert=pd.to_datetime(rows.ship_month).dt.strftime("%Y-%m").isin(flagged))
    months = rows.groupby("ship_month").agg(units=("units", "max"), has_alert=("has_alert", "any"))
    # One claim among a handful of units would dwarf every other month.
    months = months[months.has_alert | (months.units >= months.units.median() / 10)]
    return rows[rows.ship_month.isin(months.index[-MOST_CURVES:])].sort_values(["ship_month", "months_in_service"])


def claims_by_age_figure(rows: pd.DataFrame) -> Figure:
    """From `curves_shown`. The more curves there are the finer they get, and the fainter their forecasts."""
    figure, axes = new_plot()
    months = date2num(rows.ship_month.unique())
    shade, few = Normalize(months.min() - 1, months.max() + 1), len(months) <= 18
    data, forecasts, colours, widths = [], [], [], []
    for (has_alert, month), curve in rows.groupby(["has_alert", "ship_month"]):  # so that alerts lie on top
        points = np.vstack([(curve.counted_from.iloc[0], 0), curve[["months_in_service", "claims_per_thousand"]]])
        seen = (~curve.is_forecast).sum()
        data.append(points[: seen + 1])
        forecasts.append(points[seen:])
        colours.append(ORANGE if has_alert else _OLD_TO_NEW(shade(date2num(month))))
        widths.append(1.4 if few or has_alert else 0.9)
    faint = {"linewidths": 0.7 * np.array(widths), "alpha": 0.9 if few else 0.55}
    axes.add_collection(LineCollection(forecasts, colors=colours, linestyles=[_DASHES], **faint))
    axes.add_collection(LineCollection(data, colors=colours, linewidths=widths))
    axes.autoscale_view()
    axes.set_xlim(rows.counted_from.min(), rows.months_in_service.max())
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 1.2, 2, 2.4, 3, 6, 10], integer=True))
    from_zero(axes)
    tidy(axes, "Claims per 1,000 units", "Months in service")
    if len(months) > 1:
        axes.figure.subplots_adjust(right=0.9)
        bar = axes.figure.colorbar(ScalarMappable(shade, _OLD_TO_NEW), ax=axes, fraction=0.08, pad=0.04, aspect=30)
        date_ticks(bar.ax.yaxis, whole_months=True)
        bar.ax.spines[:].set_visible(False)
    return figure
