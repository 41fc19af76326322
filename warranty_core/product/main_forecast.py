"""A product's own forecast, from as many replicates as its bounds need. Refreshes and backtests share this."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from warranty_core.prediction.forecast import Forecast, forecast
from warranty_core.product.basis import ForecastBasis, fit_product
from warranty_core.product.inputs import ProductData, ProductSettings
from warranty_core.product.pricing import priced

_WORTH_ANOTHER_FIT = 1.1
"""Times as many replicates. Fewer would lower the error by less than it is known to."""


class MainForecast(NamedTuple):
    basis: ForecastBasis
    forecast: Forecast
    notes_on_cost: list[str]

    @classmethod
    def of(cls, data: ProductData, settings: ProductSettings, *, totals_only: bool = False) -> MainForecast:
        """With `totals_only` there are no comparisons, margins or bounds by mode. The totals' numbers are the same."""
        while True:  # the replicates rise by a tenth or more each time, and `replicates_for` has a ceiling
            fit, costs, notes_on_cost = priced(data, settings, fit_product(data, settings, comparisons=not totals_only))
            basis = ForecastBasis.of(fit, settings, data.clock, costs)
            made = forecast(fit, replace(basis.options, detail=not totals_only, margins=not totals_only))
            needed = made.monte_carlo.replicates_for(settings.precision) if settings.precision else 0
            if needed < _WORTH_ANOTHER_FIT * settings.fit.replicates:
                return cls(basis, made, notes_on_cost)
            settings = replace(settings, fit=replace(settings.fit, replicates=needed))

    @property
    def note_on_simulation(self) -> tuple[str, str]:
        """Its topic and text. An error above the one wanted has a topic of its own, so that it is shown."""
        monte_carlo, wanted = self.forecast.monte_carlo, self.basis.settings.precision
        note = (
            f"The bounds come from {monte_carlo.replicates:,} refits and {monte_carlo.futures:,} simulated futures. "
            f"With another seed, those of the reserve and of the total by the horizon have a standard error of up to "
            f"{monte_carlo.error:.1%} of the interval's width."
        )
        if wanted and monte_carlo.error > wanted:
            return "simulation_error", f"{note} It halves with `replicates = {4 * monte_carlo.futures}`."
        return "simulation", note
