"""The reserve from freeze to freeze."""

import pandas as pd
from matplotlib.figure import Figure

from tasks.report.plots.style import BAND_ALPHA, BLUE, date_ticks, from_zero, new_plot, tidy

_MOST_DATED = 4
"""Up to so many freezes each get their own date on the axis."""


def reserves_figure(rows: pd.DataFrame, in_money: bool) -> Figure:
    """From `freeze_date`, `expected`, `low` and `high`, oldest first. With no `low`, a bar starts at `expected`."""
    figure, axes = new_plot()
    days = pd.to_datetime(rows.freeze_date)
    months = (days.max() - days.min()).days / 30 + 1
    low, width = rows.low.astype(float).fillna(rows.expected), min(14, 170 / months)
    axes.vlines(days, low, rows.high, color=BLUE, alpha=BAND_ALPHA, linewidth=width)
    axes.plot(days, rows.expected, "o-", color=BLUE, linewidth=1.5, markersize=min(4.5, width))
    margin = pd.Timedelta(days=15 + months / 2)
    axes.set_xlim(days.min() - margin, days.max() + margin)
    if len(days) <= _MOST_DATED and (days.diff().dropna().dt.days >= 6 * months).all():
        axes.set_xticks(days, [f"{day.day} {day:%b ’%y}" for day in days])
    else:
        date_ticks(axes.xaxis, whole_months=True)
    from_zero(axes)
    tidy(axes, "Reserve" if in_money else "Reserve, in returns")
    return figure
