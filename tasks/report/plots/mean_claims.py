"""Cumulative claims per unit by age, as seen and as fitted."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tasks.report.plots.style import DATA_POINTS, FITTED_LINE, from_zero, new_plot, short, tidy

_MOST_POINTS = 16


def mean_claims_figure(curves: Mapping[str, pd.DataFrame], time_unit: str) -> Figure:
    """Each curve is one mode's rows of `mean_claims`, in the order of age, under its colour."""
    figure, axes = new_plot()
    for colour, rows in curves.items():
        ages, fitted, lower, upper = ([0, *rows[name]] for name in ("age", "fitted", "fitted_lower", "fitted_upper"))
        axes.fill_between(ages, lower, upper, color=colour, alpha=0.15, linewidth=0)
        axes.plot(ages, fitted, color=colour, **FITTED_LINE)
        # From the oldest back, and without the earliest ages, which lie closer than the even step.
        seen = rows[rows.observed.notna() & (rows.age > 0.75 * rows.age.diff().max())]
        seen = seen.iloc[:: -(len(seen) // _MOST_POINTS or 1)]
        axes.vlines(seen.age, seen.observed_lower, seen.observed_upper, color=colour, linewidth=0.8)
        axes.plot(seen.age, seen.observed, color=colour, **DATA_POINTS)
    axes.set_xlim(left=0)
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 3, 5, 6, 10]))
    axes.xaxis.set_major_formatter(short)
    from_zero(axes)
    tidy(axes, "Claims per unit", f"Age in {time_unit}s")
    return figure
