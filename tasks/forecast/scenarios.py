"""The alternatives that are forecast beside the main one."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from tasks.forecast.setup import Setup
from tasks.forecast.tables import detail_rows
from warranty_core.fleet import Warranty
from warranty_core.prediction.forecast import Forecast, forecast, project
from warranty_core.prediction.projection import Projection

_MOST_MODES_REMOVED = 8


def scenario_rows(setup: Setup) -> pd.DataFrame:
    """In the layout of `forecast_detail`."""
    rows = [detail_rows(own, result).assign(scenario=name) for name, own, result in _scenarios(setup)]
    return pd.concat(rows, ignore_index=True) if rows else pd.DataFrame(columns=["population", "failure_mode"])


def _scenarios(setup: Setup) -> Iterator[tuple[str, Setup, Forecast]]:
    fit = setup.fit.thinned()

    def under(own: Setup, future: Projection | None = None) -> tuple[Setup, Forecast]:
        return own, forecast(own.fit, own.options, future or project(own.fit, own.options, own.fit.warranty))

    same = replace(setup, fit=fit)
    if fit.warranty != Warranty():
        yield "no_warranty_limit", *under(same, project(fit, setup.options, Warranty()))
    for name, other in fit.comparisons.items():
        yield name, *under(setup.for_fit(other))
    for name in fit.fitted.variants:
        yield name, *under(replace(setup, fit=setup.fit.variant(name).thinned()))
    if len(fit.fleet.modes) > 1:
        future = project(fit, setup.options, fit.warranty)
        largest = np.argsort(-future.expected.sum(axis=(0, 2, 3)), kind="stable")[:_MOST_MODES_REMOVED]
        for mode in np.sort(largest):
            yield f"without_{fit.fleet.modes[mode]}", *under(same, future.without_mode(mode))
