"""A product fitted as its settings say, and ready to be forecast. Refreshes and backtests share this."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from warranty_core.experience import Dynamics, History
from warranty_core.experience.attributes import with_attributes
from warranty_core.experience.fleet_experience import Experience
from warranty_core.experience.tempering import fit_drifting_fleet
from warranty_core.life.models.fit import Fit
from warranty_core.life.models.fleet_fit import fit_fleet
from warranty_core.prediction.costs import UnitCosts
from warranty_core.prediction.forecast import ForecastOptions
from warranty_core.product.clock import Clock
from warranty_core.product.inputs import ProductData, ProductSettings
from warranty_core.product.priors import background_of


def fit_product(data: ProductData, settings: ProductSettings, comparisons: bool) -> Fit:
    fit = _life_fit(data, settings, comparisons)
    return fit if data.segments is None else with_attributes(fit, data.segments)


def _life_fit(data: ProductData, settings: ProductSettings, comparisons: bool) -> Fit:
    fleet, background = data.known_fleet, background_of(data, settings)
    if not settings.drift:
        return fit_fleet(fleet, data.warranty, settings.fit, background=background, comparisons=comparisons)
    months = data.clock.months(0)
    return fit_drifting_fleet(
        fleet, data.warranty, settings.fit, months, background=background, comparisons=comparisons
    )


@dataclass(frozen=True)
class ForecastBasis:
    settings: ProductSettings
    clock: Clock
    periods: pd.DataFrame
    fit: Fit
    history: History
    options: ForecastOptions

    @classmethod
    def of(cls, fit: Fit, settings: ProductSettings, clock: Clock, costs: UnitCosts | None = None) -> ForecastBasis:
        periods = clock.periods(settings.period, settings.horizon)
        edges = np.append(0.0, clock.end_of(periods.period_end))
        history = History.of(fit, clock.months(fit.reach(edges[-1])))
        changes = [fix.design_change(fit.fleet.modes) for fix in settings.fixes if fix.bears_on(fit.fleet.modes)]
        dynamics = Dynamics.estimate(fit, history, settings.drift, settings.removals, changes)
        options = ForecastOptions(
            edges, settings.fit.level, settings.method, costs, dynamics, precision=settings.precision
        )
        return cls(settings, clock, periods, fit, history, options)

    @property
    def experience(self) -> Experience | None:
        """None without drift, where it holds only the fixes and has nothing to report."""
        return self.options.dynamics.experience if self.options.dynamics and self.settings.drift else None

    def for_model(self, fit: Fit) -> ForecastBasis:
        """The same for another model of the product, which has its own history."""
        return self.of(fit, self.settings, self.clock, self.options.costs)

    def for_future(self, fit: Fit) -> ForecastBasis:
        """The same for the fitted model under other limits or covariates, whose history is unchanged."""
        return replace(self, fit=fit)
