"""What the fits say about life: over age, over use rate, and over age and usage together."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from schemas.config import DAYS_IN
from schemas.config.warranty import WarrantySection
from tasks.report.plots.style import (
    BLUE,
    DATA_POINTS,
    FITTED_LINE,
    ORANGE,
    SERIES,
    colour_bar,
    from_zero,
    log_ticks,
    new_plot,
    percent,
    short,
    tidy,
)
from warranty_core.arrays import Floats

_FRACTIONS = np.array([1e-7, 1e-6, 1e-5, 1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 0.7, 0.99])
_MOST_TICKS = 8
_POINTS_APART = 0.03
"""Of the plot's diagonal. Points any closer would merge into a thick line."""


def weibull_scale(fraction: ArrayLike) -> Floats:
    """Against log age, a Weibull distribution is a straight line on it. NaN at 0 and 1, which are off the paper."""
    values = np.asarray(fraction, float)
    return np.log(-np.log1p(-np.where((values > 0) & (values < 1), values, np.nan)))


def probability_figure(curves: Sequence[pd.DataFrame], time_unit: str) -> Figure:
    """Each curve is one mode's rows of `reliability` over age alone, and takes its colour from SERIES."""
    figure, axes = new_plot()
    for rows, colour in zip(curves, SERIES, strict=False):
        fitted, lower, upper, seen = (
            weibull_scale(rows[name]) for name in ("fraction_failing", "lower", "upper", "km_fraction_failing")
        )
        axes.fill_between(rows.age, lower, upper, color=colour, alpha=0.15, linewidth=0)
        axes.plot(rows.age, fitted, color=colour, **FITTED_LINE)
        axes.plot(rows.age, seen, color=colour, markevery=_POINTS_APART, **DATA_POINTS)

    # A fitted curve falls without limit towards age zero, so the data set the foot of the plot.
    everything = pd.concat(curves)
    top = np.fmax.reduce(weibull_scale(everything[["upper", "km_fraction_failing"]]).ravel(), initial=-12) + 0.3
    foot = np.fmin.reduce(weibull_scale(everything.km_fraction_failing), initial=top - 3) - 0.7
    ticks = _FRACTIONS[(weibull_scale(_FRACTIONS) >= foot) & (weibull_scale(_FRACTIONS) <= top)]
    if len(ticks) > _MOST_TICKS:
        ticks = ticks[~np.isin(ticks, (3e-4, 3e-3, 0.03, 0.3))]
    axes.set_yticks(weibull_scale(ticks), [percent(tick) for tick in ticks])
    axes.set(xscale="log", ylim=(foot, top))
    in_view = np.fmax(weibull_scale(everything.upper), weibull_scale(everything.km_fraction_failing)) >= foot
    if in_view.any():
        axes.set_xlim(everything.age[in_view].min() / 1.5, everything.age.max() * 1.2)
    log_ticks(axes.xaxis)
    tidy(axes, "", f"Age in {time_unit}s")
    return figure


def use_rates_figure(bands: pd.DataFrame, time_unit: str) -> Figure:
    """From one product's rows of `use_rates`, without the unused units."""
    figure, axes = new_plot()
    edges = [bands.rate_from.iloc[0], *bands.rate_to]
    axes.stairs(bands.units, edges, fill=True, color=BLUE, alpha=0.35)
    axes.stairs(bands.failed, edges, fill=True, color=ORANGE)
    axes.set_xscale("log")
    log_ticks(axes.xaxis)
    from_zero(axes)
    tidy(axes, "Connected units", f"Usage per {time_unit}")
    return figure


def surface_figure(points: pd.DataFrame, warranty: WarrantySection, time_unit: str) -> Figure:
    """From one product's rows of `reliability` that have a usage."""
    figure, axes = new_plot()
    grid = points.pivot(index="usage", columns="age", values="fraction_failing")
    # Nothing has failed at age zero or usage zero.
    ages, usages, failing = [0, *grid.columns], [0, *grid.index], np.pad(grid.to_numpy(), ((1, 0), (1, 0)))
    colour_bar(axes, axes.contourf(ages, usages, failing, levels=9, cmap="Blues"), percent)
    if warranty.age_limit or warranty.usage_limit:
        age = warranty.age_limit / DAYS_IN[time_unit] if warranty.age_limit else ages[-1]
        usage = warranty.usage_limit or usages[-1]
        if warranty.age_limit:
            axes.plot([age, age], [0, usage], "--", color=ORANGE)
        if warranty.usage_limit:
            axes.plot([0, age], [usage, usage], "--", color=ORANGE)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.xaxis.set_major_formatter(short)
    from_zero(axes)
    tidy(axes, "Usage", f"Age in {time_unit}s")
    axes.grid(False)
    return figure
