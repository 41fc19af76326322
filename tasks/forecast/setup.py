"""A product's forecast options as its config gives them. Refreshes and backtests share this."""

from dataclasses import dataclass, replace

import numpy as np

from tasks.clock import Clock
from tasks.fit import by_mode
from tasks.risk_sets import ProductData
from tasks.run import Run
from warranty_core.drift import Dynamics, History
from warranty_core.models.fit import Fit
from warranty_core.prediction.costs import UnitCosts
from warranty_core.prediction.forecast import ForecastOptions


@dataclass(frozen=True)
class Setup:
    run: Run
    product: str
    clock: Clock
    fit: Fit
    history: History
    options: ForecastOptions

    @classmethod
    def of(cls, run: Run, product: str, data: ProductData, fit: Fit, horizon: int) -> "Setup":
        settings, wanted = run.config.for_product(product), run.config.forecast
        clock = Clock(run.freeze, settings.model.time_unit, data.equal_months)
        fixed = by_mode(settings.costs.by_mode, fit.fleet.modes)
        claims = [data.costs.get(mode) for mode in fit.fleet.modes]
        costs = UnitCosts.of(
            [fixed.get(mode, settings.costs.per_return) for mode in fit.fleet.modes],
            [(own.values, own.weights) if own else (np.empty(0), np.empty(0)) for own in claims],
        )
        options = ForecastOptions(clock.edges(wanted.period, horizon), wanted.level, wanted.method, costs)
        return cls(run, product, clock, fit, *_with_dynamics(run, clock, fit, options))

    def for_fit(self, fit: Fit) -> "Setup":
        """The same for another model of the product, which has its own history."""
        return Setup(self.run, self.product, self.clock, fit, *_with_dynamics(self.run, self.clock, fit, self.options))


def _with_dynamics(run: Run, clock: Clock, fit: Fit, options: ForecastOptions) -> tuple[History, ForecastOptions]:
    wanted, limit = run.config.forecast, fit.warranty.age_limit
    history = History.of(fit, clock.months(max(options.edges[-1], limit if np.isfinite(limit) else 0)))
    removals = wanted.drift if wanted.removals is None else wanted.removals
    return history, replace(options, dynamics=Dynamics.estimate(fit, history, wanted.drift, removals))
