"""Past claims by mode and month."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tasks.report.plots.style import date_ticks, from_zero, new_plot, tidy

OTHER_MODES = "#c3c9d1"
_MONTHS = 36


def claims_by_mode_figure(
    history: pd.DataFrame, colours: Mapping[str, str], fiscal_edges: Sequence[date] = ()
) -> Figure:
    """From one product's rows of `claims_history`. The modes with no colour are stacked last, as one.

    Under a fiscal calendar, `fiscal_edges` are when each past period starts, and when the last is over.
    """
    figure, axes = new_plot()
    month, colour = pd.to_datetime(history.month), history.failure_mode.map(colours).fillna(OTHER_MODES)
    if fiscal_edges:
        edges = pd.DatetimeIndex(fiscal_edges)[-_MONTHS - 1 :]
    else:
        edges = pd.date_range(month.min(), month.max() + pd.offsets.MonthBegin(), freq="MS")[-_MONTHS - 1 :]
    claims = history.claims.groupby([month, colour]).sum().unstack(fill_value=0)
    claims = claims.reindex(index=edges, columns=[*colours.values(), OTHER_MODES], fill_value=0)
    axes.stackplot(edges, np.transpose(claims.to_numpy()), colors=claims.columns, step="post", linewidth=0)
    axes.set_xlim(edges[0], edges[-1])
    date_ticks(axes.xaxis)
    from_zero(axes)
    tidy(axes, f"Returns per {'fiscal period' if fiscal_edges else 'month'}", "Reported in")
    return figure
