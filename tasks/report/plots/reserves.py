"""The reserve from freeze to freeze."""

import pandas as pd
from matplotlib.figure import Figure

from tasks.report.plots.style import BAND_ALPHA, BLUE, from_zero, new_plot, tidy

_DATES_APART = 0.26
"""Of the axis: the room that a date takes."""


def reserves_figure(rows: pd.DataFrame, in_money: bool) -> Figure:
    """From `freeze_date`, `expected`, `low` and `high`, oldest first. With no `low`, a bar starts at `expected`."""
    figure, axes = new_plot()
    figure.subplots_adjust(right=0.92)
    days = pd.to_datetime(rows.freeze_date)
    months = (days.max() - days.min()).days / 30 + 1
    low, width = rows.low.astype(float).fillna(rows.expected), min(14, 170 / months)
    axes.vlines(days, low, rows.high, color=BLUE, alpha=BAND_ALPHA, linewidth=width)
    axes.plot(days, rows.expected, "o-", color=BLUE, linewidth=1.5, markersize=min(4.5, width))
    margin = pd.Timedelta(days=15 + months / 2)
    axes.set_xlim(days.min() - margin, days.max() + margin)
    # The freezes' own dates: under a month's tick, which is its first day, stands the freeze of the month before.
    dated = [days.iloc[-1]]
    for day in days[::-1]:
        if dated[-1] - day >= _DATES_APART * (days.max() - days.min() + 2 * margin):
            dated.append(day)
    axes.set_xticks(dated, [f"{day.day} {day:%b ’%y}" for day in dated])
    from_zero(axes)
    tidy(axes, "Reserve" if in_money else "Reserve, in returns")
    return figure
