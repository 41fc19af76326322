"""The look that all plots share.

Plots are built without pyplot, so any thread may draw one. They hold no text of a user's, which Matplotlib might read
as mathematics or lack the glyphs for: names go in the captions around them.
"""

import io
import threading
from collections.abc import Callable
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.dates import DateFormatter, MonthLocator, WeekdayLocator, YearLocator
from matplotlib.figure import Figure
from matplotlib.ticker import Locator, LogLocator, MaxNLocator, NullLocator

BLUE, GREY, ORANGE = "#1f5fa8", "#555555", "#c8500a"
SERIES = (BLUE, ORANGE, "#1b8a6b", "#8e4fa8", "#a88400")
BAND_ALPHA = 0.2
FITTED_LINE: dict[str, Any] = {"linewidth": 1.3, "zorder": 3}
DATA_POINTS: dict[str, Any] = {
    "linestyle": "",
    "marker": "o",
    "markersize": 3.5,
    "fillstyle": "none",
    "markeredgewidth": 0.7,
}
"""Hollow, and under the line that they are held against."""

_SVG = {"svg.fonttype": "none", "svg.hashsalt": "warranty", "font.sans-serif": ["Arial", "DejaVu Sans"]}
_SETTINGS_LOCK = threading.Lock()
"""Matplotlib's settings are the whole process's. Two threads that overlapped would put back each other's."""


def new_plot() -> tuple[Figure, Axes]:
    """Of a size that is legible on a phone. Its margins are fixed, since finding them would double the time."""
    figure = Figure(figsize=(4.3, 2.75))
    figure.subplots_adjust(left=0.17, right=0.95, bottom=0.17, top=0.96)
    return figure, figure.subplots()


def as_svg(figure: Figure) -> bytes:
    image = io.BytesIO()
    with _SETTINGS_LOCK, mpl.rc_context(_SVG):  # type: ignore[arg-type]
        figure.savefig(image, format="svg", dpi=160, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return image.getvalue()


def short(value: float, _position: object = None) -> str:
    """A tick label such as 12.5k."""
    for size, suffix in ((1e9, "B"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:.4g}{suffix}"
    return f"{value:.4g}"


def percent(fraction: float, _position: object = None) -> str:
    return f"{100 * fraction:.3g}%"


def tidy(axes: Axes, y: str, x: str = "") -> None:
    axes.set(xlabel=x, ylabel=y, axisbelow=True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color("#999999")
    axes.tick_params(color="#999999")
    axes.grid(axis="y", alpha=0.3)
    if not x:  # numbers alone need less room than numbers with a label under them
        axes.figure.subplots_adjust(bottom=0.1)


def from_zero(axes: Axes, label: Callable[[float, object], str] = short) -> None:
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(label)


def date_ticks(axis: Axis, whole_months: bool = False) -> None:
    low, high = axis.get_view_interval()
    months = (high - low) / 30
    step = next((step for step in (1, 2, 3, 6, 12, 24, 60) if months <= 5.5 * step), 240)
    locator: Locator
    if months < 2 and not whole_months:
        locator, form = WeekdayLocator(interval=1 if months < 1 else 2), "%d %b"
    elif step < 12:
        locator, form = MonthLocator(range(1, 13, step)), "%b ’%y"
    else:
        locator, form = YearLocator(step // 12), "%Y"
    axis.set_major_locator(locator)
    axis.set_major_formatter(DateFormatter(form))


def log_ticks(axis: Axis) -> None:
    low, high = axis.get_view_interval()
    if high < 10 * low:
        axis.set_major_locator(MaxNLocator(4))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 3) if high < 2000 * low else (1,), numticks=8))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(short)


def colour_bar(axes: Axes, colours: ScalarMappable, label: Callable[[float, object], str] = short) -> None:
    bar = axes.figure.colorbar(colours, ax=axes, fraction=0.1, pad=0.03, ticks=MaxNLocator(5, steps=[1, 2, 5, 10]))
    bar.ax.yaxis.set_major_formatter(label)
    bar.ax.spines[:].set_visible(False)


def period_edges(periods: pd.DataFrame) -> pd.DatetimeIndex:
    """When each period starts, and when the last one is over."""
    ends = pd.to_datetime(periods.period_end) + pd.Timedelta(days=1)
    return pd.DatetimeIndex([pd.Timestamp(periods.period_start.iloc[0]), *ends])
