"""Past claims by mode and month."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tasks.report.plots.style import date_ticks, from_zero, new_plot, tidy

OTHER_MODES = "#c3c9d1"
_MONTHS = 36


def claims_by_mode_figure(history: pd.DataFrame, colours: Mapping[str, str]) -> Figure:
    """From one product's rows of `claims_history`. The modes with no colour are stacked last, as one."""
    figure, axes = new_plot()
    month, colour = pd.to_datetime(history.month), history.failure_mode.map(colours).fillna(OTHER_MODES)
    edges = pd.date_range(month.min(), month.max() + pd.offsets.MonthBegin(), freq="MS")[-_MONTHS - 1 :]
    claims = history.claims.groupby([month, colour]).sum().unstack(fill_value=0)
    claims = claims.reindex(index=edges, columns=[*colours.values(), OTHER_MODES], fill_value=0)
    axes.stackplot(edges, np.transpose(claims.to_numpy()), colors=claims.columns, step="post", linewidth=0)
    axes.set_xlim(edges[0], edges[-1])
    date_ticks(axes.xaxis)
    from_zero(axes)
    tidy(axes, "Returns per month", "Reported in")
    return figure
