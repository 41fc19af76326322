"""The forecast fan of one product, over its past returns."""

import io

import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

_PAST_MONTHS = 36
_MONTH_DAYS = range(28, 32)
_BLUE, _GREY = "#1f5fa8", "#555555"


def forecast_figure(forecast: pd.DataFrame, history: pd.DataFrame) -> Figure:
    """From one product's rows of `forecast` and `history`. Built without pyplot, so any thread may call it."""
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    axes = figure.subplots()
    starts = pd.to_datetime(forecast.period_start)
    ends = pd.to_datetime(forecast.period_end) + pd.Timedelta(days=1)
    edges = [starts.iloc[0], *ends]
    days = (ends - starts).dt.days.max()
    period = "month" if days in _MONTH_DAYS else "week" if days <= 7 else "quarter"

    band = f"{100 * forecast.level.iloc[0]:g}% interval"
    axes.stairs(forecast.upper, edges, baseline=forecast.lower, fill=True, color=_BLUE, alpha=0.2, label=band)
    axes.stairs(forecast.expected, edges, baseline=None, color=_BLUE, linewidth=2, label="Expected")

    past = history.sort_values("month").tail(_PAST_MONTHS)
    if not past.empty:
        months = pd.to_datetime(past.month)
        # History is monthly; the last month may be cut short by the freeze.
        seen = ((months + pd.offsets.MonthBegin()).clip(upper=edges[0]) - months).dt.days
        scale = (months.dt.days_in_month if period == "month" else days) / seen
        label = "Actual" if period == "month" else f"Actual, monthly average per {period}"
        middles = months + pd.to_timedelta(seen / 2, unit="D")
        axes.plot(middles, past.actual * scale, "o-", color=_GREY, markersize=3, linewidth=1, label=label)

    axes.xaxis.set_major_locator(locator := AutoDateLocator())
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    axes.set_ylabel(f"Returns per {period}")
    axes.set_ylim(bottom=0)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", alpha=0.3)
    figure.legend(loc="outside upper left", ncols=3, frameon=False)
    return figure


def as_png(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=110, metadata={"Software": None})
    return image.getvalue()
