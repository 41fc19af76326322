import numpy as np
import pytest
from scipy import optimize, stats

from warranty_core.cover import Warranty
from warranty_core.experience import Dynamics, History, Months
from warranty_core.life.models.fleet_fit import fit_fleet
from warranty_core.life.models.options import FitOptions
from warranty_core.prediction.forecast import ForecastOptions, forecast
from warranty_core.prediction.unit_risk import unit_risk
from warranty_core.simulation import Design, simulate

WEAR = {"wear": stats.weibull_min(1.8, scale=50)}
DESIGNS = {
    "plain": Design(3000, (-24, 0), WEAR),
    "limited": Design(3000, (-30, 0), WEAR | {"random": stats.expon(scale=300)}, Warranty(24)),
    "lag_and_delay": Design(
        3000,
        (-30, 0),
        WEAR,
        Warranty(24),
        lag=stats.gamma(2, scale=1.5),
        registered=0.4,
        delay=stats.gamma(2, scale=0.5),
    ),
    "removals": Design(3000, (-24, 0), WEAR, removal=stats.expon(scale=30)),
    "use_rates": Design(3000, (-24, 0), WEAR, Warranty(36, 40), use_rate=stats.lognorm(0.6), connected=0.5),
}


def risks(design, seed=0, drift=False, **options):
    units = simulate(design, np.random.default_rng(seed))
    fit = fit_fleet(units.fleet(), design.warranty, FitOptions(**{"replicates": 300} | options))
    dynamics = Dynamics.estimate(fit, History.of(fit, Months.regular(1, 40, 40))) if drift else None
    wanted = ForecastOptions(np.arange(13.0), dynamics=dynamics, detail=False)
    result = forecast(fit, wanted)
    return units, fit, result, unit_risk(fit, wanted, result)


def test_the_probability_is_the_fitted_weibulls_conditional_one():
    _, fit, _, risk = risks(DESIGNS["limited"], distribution="weibull")
    found = {(row.failure_mode, row.parameter): row.estimate for row in fit.fitted.parameters}
    laws = [stats.weibull_min(1 / found[mode, "sigma"], scale=np.exp(found[mode, "mu"])) for mode in fit.fleet.modes]
    now, later = (np.minimum(fit.fleet.age + ahead, 24) for ahead in (0, 12))
    expected = 1 - np.prod([law.sf(later) / law.sf(now) for law in laws], axis=0)
    assert risk.probability == pytest.approx(np.where(fit.fleet.failed, np.nan, expected), rel=1e-6, nan_ok=True)


@pytest.mark.parametrize("name", DESIGNS)
def test_probabilities_sum_to_the_forecast_and_bounds_are_ordered(name):
    _, fit, result, risk = risks(DESIGNS[name], drift=True, distribution="weibull")
    working = ~fit.fleet.failed
    assert np.nansum(risk.probability * fit.fleet.count) == pytest.approx(result.total.expected[-1], rel=2e-3)
    assert np.all((risk.probability[working] >= 0) & (risk.probability[working] < 1))
    assert np.all(((risk.lower > 0) & (risk.lower < risk.median) & (risk.median < risk.upper))[working])


@pytest.mark.parametrize(
    ("name", "distribution"), [("plain", "auto"), ("limited", "weibull"), ("use_rates", "weibull")]
)
def test_bounds_are_the_quantiles_of_each_cells_own_average_over_draws(name, distribution):
    _, fit, _, risk = risks(DESIGNS[name], distribution=distribution)
    for cell in np.flatnonzero(~fit.fleet.failed)[::400]:
        unit = fit.fleet.take(np.array([cell]))

        def failing(time, unit=unit):
            ages = unit.age[:, None] + np.array([0, time])
            hazards = [member.model.cumulative_hazard(member.draws, unit, ages, np.inf) for member in fit.members]
            return 1 - np.exp(-np.diff(np.concatenate(hazards, axis=1).sum(axis=0))).mean()

        exact = [optimize.brentq(lambda t, p=p: failing(t) - p, 1e-6, 1e5, rtol=1e-4) for p in (0.05, 0.5, 0.95)]
        assert [risk.lower[cell], risk.median[cell], risk.upper[cell]] == pytest.approx(exact, rel=0.04)


@pytest.mark.parametrize("name", ["plain", "lag_and_delay"])
def test_intervals_cover_the_lives_that_follow(name):
    inside = []
    for seed in range(30):
        units, _, _, risk = risks(DESIGNS[name], seed, distribution="weibull", replicates=100)
        left = units.started + units.life
        inside.append(np.mean(((risk.lower <= left) & (left <= risk.upper))[left > 0]))
    assert 0.88 < np.mean(inside) < 0.92


def test_life_is_infinite_where_most_units_never_fail():
    class Defective:
        def isf(self, surviving):
            return np.where(surviving > 0.7, stats.weibull_min(2, scale=6).isf((surviving - 0.7) / 0.3), np.inf)

    _, fit, _, risk = risks(Design(3000, (-24, 0), {"all": Defective()}), distribution="defective_weibull")
    young, old = (~fit.fleet.failed & chosen for chosen in (fit.fleet.age < 2, fit.fleet.age > 15))
    assert np.all(risk.lower[young] < 4)
    assert np.all(np.isinf(risk.median[young]))
    assert np.all(np.isinf(risk.lower[old]))
