"""How precise each two-level test plan would be, around the best one."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tasks.report.plots.style import GREY, ORANGE, new_plot, percent, tidy

_TIMES_THE_BEST = (1.02, 1.1, 1.25, 1.5, 2, 3)


def plan_contour_figure(surface: pd.DataFrame, best: pd.Series) -> Figure:
    """From one product's and criterion's rows of `alt_plan_surface`, and that criterion's row of `alt_plan`."""
    figure, axes = new_plot()
    grid = surface.pivot(index="low_fraction", columns="low_stress_standardized", values="asymptotic_sd")
    # A plan that expects no failures has an infinite deviation; it is just off the scale.
    ratio = np.fmin(grid.to_numpy() / best.asymptotic_sd, 2 * _TIMES_THE_BEST[-1])
    shades = ["#6baed6", "#94c4df", "#b7d4ea", "#d0e1f2", "#e3eef8", "#f2f7fd"]
    axes.contourf(grid.columns, grid.index, ratio, levels=(0, *_TIMES_THE_BEST), colors=shades)
    lines = axes.contour(grid.columns, grid.index, ratio, levels=_TIMES_THE_BEST, colors=GREY, linewidths=0.5)
    axes.clabel(lines, fmt="×%g", fontsize=9)
    axes.plot(best.low_stress_standardized, best.low_fraction, "D", color=ORANGE, clip_on=False)
    axes.set(xlim=(0, 1), ylim=(0, 1))
    axes.yaxis.set_major_formatter(percent)
    tidy(axes, "Units at the low stress", "Low stress (0 is the highest, 1 is use)")
    axes.grid(False)
    return figure
