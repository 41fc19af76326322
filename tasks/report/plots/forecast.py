"""The forecast fan over past returns, its running total, and the record of earlier forecasts."""

import io

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tasks.report.plots.style import BAND_ALPHA, BLUE, GREY, ORANGE, date_ticks, from_zero, new_plot, period_edges, tidy

_PAST_MONTHS = 36
_DAYS = {"week": [7], "month": range(28, 32), "quarter": range(89, 93)}
_FISCAL = "fiscal period"


def forecast_figure(forecast: pd.DataFrame, history: pd.DataFrame) -> Figure:
    """The fan alone, with a legend."""
    figure = fan_figure(forecast, history)
    figure.set(size_inches=(8, 3.2), layout_engine="constrained")
    figure.legend(loc="outside upper left", ncols=3, frameon=False)
    return figure


def as_png(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=110, metadata={"Software": None})
    return image.getvalue()


def fan_figure(forecast: pd.DataFrame, history: pd.DataFrame) -> Figure:
    """From one product's rows of `forecast` and `history`, or from `forecast_total` and the sum of the histories."""
    figure, axes = new_plot()
    edges = period_edges(forecast)
    days, past = (edges[1:] - edges[:-1]).days, history.sort_values("month").tail(_PAST_MONTHS)
    period = next((name for name, lengths in _DAYS.items() if days.isin(lengths).all()), _FISCAL)
    if any(start.day != 1 for start in past.month):
        period = _FISCAL

    band = f"{100 * forecast.level.iloc[0]:g}% interval"
    axes.stairs(forecast.upper, edges, baseline=forecast.lower, fill=True, color=BLUE, alpha=BAND_ALPHA, label=band)
    axes.stairs(forecast.expected, edges, baseline=None, color=BLUE, linewidth=2, label="Expected")

    if not past.empty:
        starts = pd.to_datetime(past.month)
        ends = starts.shift(-1).fillna(edges[0]) if period == _FISCAL else starts + pd.offsets.MonthBegin()
        # The last month may be cut short by the freeze, or by the first fiscal period.
        seen = (ends.clip(upper=edges[0]) - starts).dt.days
        whole = {"month": starts.dt.days_in_month, _FISCAL: seen.clip(lower=days.min())}.get(period, days.max())
        scale = whole / seen
        label = "Actual" if period in ("month", _FISCAL) else f"Actual, monthly average per {period}"
        middles = starts + pd.to_timedelta(seen / 2, unit="D")
        actual = past.actual + past.get("campaign_work", 0)
        axes.plot(middles, actual * scale, "o-", color=GREY, markersize=3, linewidth=1, label=label)
    _finish(axes, f"Returns per {period}")
    return figure


def running_total_figure(forecast: pd.DataFrame, cost: bool) -> Figure:
    figure, axes = new_plot()
    edges, suffix = period_edges(forecast), "_cost" if cost else ""
    expected, lower, upper = ([0, *forecast[f"cumulative_{name}{suffix}"]] for name in ("expected", "lower", "upper"))
    axes.fill_between(edges, lower, upper, color=BLUE, alpha=BAND_ALPHA, linewidth=0)
    axes.plot(edges, expected, color=BLUE, linewidth=2)
    _finish(axes, "Total cost" if cost else "Total returns")
    return figure


def backtest_figure(rows: pd.DataFrame) -> Figure:
    """From `backtest`: a row per origin, of one product, forecaster and period."""
    figure, axes = new_plot()
    origins, actual = pd.to_datetime(rows.origin), rows.cumulative_actual
    inside = actual.between(rows.cumulative_lower, rows.cumulative_upper)
    width = min(12, 120 / len(rows))
    axes.vlines(origins, rows.cumulative_lower, rows.cumulative_upper, color=BLUE, alpha=BAND_ALPHA, linewidth=width)
    axes.plot(origins, rows.cumulative_expected, "_", color=BLUE, markersize=width, markeredgewidth=1.5, zorder=3)
    axes.plot(origins[inside], actual[inside], "o", color=GREY, markersize=5, clip_on=False)
    axes.plot(origins[~inside], actual[~inside], "D", color=ORANGE, markersize=5, clip_on=False)
    margin = pd.Timedelta(days=45)
    axes.set_xlim(origins.min() - margin, origins.max() + margin)
    _finish(axes, "Returns", "Start of the forecast")
    return figure


def _finish(axes: Axes, y: str, x: str = "") -> None:
    date_ticks(axes.xaxis)
    from_zero(axes)
    tidy(axes, y, x)
