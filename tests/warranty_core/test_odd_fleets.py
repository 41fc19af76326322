"""Whatever the fleet, a forecast is finite, ordered and within the units at risk."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tests.support.families import fit_of, product, summary
from tests.support.fleets import forecast_of, simulated, weibull
from warranty_core import FitOptions, Fleet, Warranty, reliability
from warranty_core.experience import Dynamics, History, Months
from warranty_core.experience.family import lessons
from warranty_core.experience.tempering import fit_drifting_fleet
from warranty_core.fleet.binning import concatenate
from warranty_core.life.models.background import Background
from warranty_core.life.models.beliefs import Belief
from warranty_core.prediction.costs import UnitCosts


def odd_fleet(rng):
    def maybe(value, chance=0.3):
        return value if rng.random() < chance else None

    span = rng.choice([0.2, 3, 20, 90])
    units = int(np.exp(rng.uniform(0, 7.5)))
    lives = {
        f"m{i}": weibull(rng.choice([0.3, 1, 3, 9]), span * np.exp(rng.uniform(-1, 3)))
        for i in range(rng.integers(1, 4))
    }
    warranty = Warranty(
        maybe(span * rng.uniform(0.1, 3), 0.6) or np.inf, maybe(span * rng.uniform(0.3, 3), 0.2) or np.inf
    )
    fleet = simulated(
        rng.integers(1e6),
        units,
        (-span, -span * rng.choice([0, 0.5, 1])),
        lives,
        warranty=warranty,
        use_rate=(rate := maybe(stats.lognorm(rng.choice([0.01, 0.5, 2])), 0.4)),
        connected=rng.choice([0, 0.02, 0.5, 1]) if rate else 0,
        lag=maybe(
            stats.gamma(rng.choice([0.5, 400]), scale=span / 800) if rng.random() < 0.5 else stats.expon(scale=span / 3)
        ),
        registered=rng.choice([0, 0.3, 1]),
        delay=maybe(stats.expon(scale=span * rng.choice([0.01, 0.5]))),
        removal=maybe(stats.expon(scale=span * rng.choice([0.1, 5]))),
    ).fleet()
    seen = np.flatnonzero(fleet.failures())
    modes = tuple(fleet.modes[mode] for mode in seen) or ("all",)
    fleet = replace(fleet, modes=modes, mode=np.where(fleet.failed, np.searchsorted(seen, fleet.mode), -1))
    if rng.random() < 0.3:
        fleet = concatenate([fleet, Fleet.of([0.0], -1, count=50, elapsed=-rng.uniform(0, 9), planned=True, cohort=3)])
    return fleet, warranty


@pytest.mark.parametrize("seed", range(25))
def test_an_odd_fleet_gets_a_sane_forecast(seed):
    rng = np.random.default_rng(seed)
    fleet, warranty = odd_fleet(rng)
    months, method = Months.regular(1, 90, 12), rng.choice(["predictive", "predictive", "calibrated", "plug_in"])
    options, background = (
        FitOptions(replicates=100),
        Background(beliefs={} if fleet.failed.any() else dict.fromkeys(fleet.modes, (Belief(24, 0.5, 10),))),
    )
    fit = fit_drifting_fleet(fleet, warranty, options, months, background=background, comparisons=True)
    costs = UnitCosts.of([None] * len(fleet.modes), [(np.array([0.0, 9]), np.array([4.0, 4]))] * len(fleet.modes))
    result = forecast_of(fit, 4, method=method, costs=costs, dynamics=Dynamics.estimate(fit, History.of(fit, months)))
    for band in (*result.returns, *result.cost):
        assert np.isfinite(band).all()
        assert np.all((band.lower >= 0) & (band.lower <= band.upper))
    working = fleet.count[~fleet.failed].sum()
    assert result.total.upper[-1] <= working
    assert result.total.expected[-1] <= working + 1e-6
    assert np.isfinite(result.remaining_cost.draws).all()
    curves = np.array(reliability(fit, np.array([0.1, 1, 10])).fitted)
    assert np.all((curves >= 0) & (curves <= 1))


@pytest.mark.parametrize("seed", range(4))
def test_a_family_of_odd_fleets_gives_each_a_sane_fit(seed):
    rng = np.random.default_rng(seed)
    fleets = [odd_fleet(rng) for _ in range(4)]
    fleets.append((Fleet.of([0.0], -1, count=50, elapsed=-1.0, planned=True), fleets[0][1]))
    products = {f"P{number}": product(fleet, f"P{number}", warranty) for number, (fleet, warranty) in enumerate(fleets)}
    learnt = lessons({name: summary(data) for name, data in products.items()}, "its family")
    for name, data in products.items():
        total = forecast_of(fit_of(replace(data, from_family=learnt[name]), replicates=100), 4).total
        assert np.isfinite(total).all()
        assert 0 <= total.expected[-1] <= data.fleet.count[~data.fleet.failed].sum() + 1e-6
