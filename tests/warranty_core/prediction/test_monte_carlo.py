"""The stated Monte Carlo error against what other seeds really give, and pools against the strata they stand for."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tests.support.families import fleet_with, product
from tests.support.fleets import fitted, simulated, weibull
from warranty_core.claims.projection.pools import Pools
from warranty_core.cover import Warranty
from warranty_core.experience.dynamics import estimate_drift
from warranty_core.life.models.options import FitOptions
from warranty_core.prediction.forecast import ForecastOptions, forecast, project
from warranty_core.prediction.monte_carlo import MonteCarloError
from warranty_core.prediction.simulation import DrawnClaims, central_chances
from warranty_core.prediction.tally import Tally
from warranty_core.product import ProductSettings
from warranty_core.product.main_forecast import MainForecast

EDGES = np.arange(13.0)


def spread_of_bounds(bounds):
    """Seeds × (lower, upper) → the larger standard deviation, as a share of the width."""
    return np.std(bounds, axis=0, ddof=1).max() / np.diff(np.mean(bounds, axis=0))[0]


def test_a_normal_bound_has_the_textbook_error():
    """√(p (1 − p) / n) / φ(z), over a width of 2z."""
    count, z = 40_000, stats.norm.ppf(0.95)
    draws = 1000 * stats.norm.ppf((np.arange(count) + 0.5) / count)
    found = MonteCarloError.of(draws[None], np.arange(count), 0.9)
    assert found.error == pytest.approx(np.sqrt(0.05 * 0.95 / count) / stats.norm.pdf(z) / (2 * z), rel=0.01)


@pytest.mark.parametrize("shared", [0.1, 0.9])
def test_futures_that_share_a_replicate_count_for_less(shared):
    rng, replicate = np.random.default_rng(0), np.repeat(np.arange(500), 6)
    logs = np.sqrt(shared) * rng.normal(size=(400, 500))[:, replicate]
    by_seed = 1000 * np.exp(0.4 * (logs + np.sqrt(1 - shared) * rng.normal(size=logs.shape)))
    stated = np.mean([MonteCarloError.of(draws[None], replicate, 0.9).error for draws in by_seed[:50]])
    assert stated == pytest.approx(spread_of_bounds(np.quantile(by_seed, [0.05, 0.95], axis=1).T), rel=0.12)


def test_futures_are_added_until_the_bounds_hold_still():
    limit = Warranty(20)
    fit = fitted(simulated(warranty=limit).fleet(), warranty=limit, replicates=300)
    options = ForecastOptions(EDGES, dynamics=estimate_drift(fit, month=1, horizon=12), detail=False)
    once, enough = (forecast(fit, replace(options, precision=wanted)).monte_carlo for wanted in (None, 0.03))
    assert (once.replicates, once.futures) == (300, 300)
    assert enough.error < 0.03 < once.error
    assert enough.replicates == 300 < enough.futures


def test_replicates_are_added_where_futures_do_not_help():
    """With four claims and no drift, a hundred replicates are most of the error."""
    data = product(fleet_with(4, units=60_000, oldest=4.0))
    settings = ProductSettings(FitOptions(distribution="weibull", replicates=100), drift=False, precision=0.04)
    made = MainForecast.of(data, settings, totals_only=True)
    assert made.forecast.monte_carlo.replicates > 100
    assert made.forecast.monte_carlo.error <= 0.04
    assert made.note_on_simulation[0] == "simulation"

    given = MainForecast.of(data, replace(settings, precision=None), totals_only=True)
    assert "100 refits and 100 simulated futures" in given.note_on_simulation[1]


@pytest.mark.parametrize("clustering", [-1e-9, 0.0, 0.5])
def test_a_wild_draw_of_recurring_claims_stays_high(clustering):
    """It would overflow the counts' integers, and could come out as few claims or as an error."""
    pools = Pools(np.arange(2), np.ones(2), np.arange(2))
    tally = Tally(pools, pools, np.full(2, clustering), recurs=True, horizon=2)
    claims = np.array([1e9, 1e12, 1e25, np.inf], np.float32)[None, :, None, None] * np.ones((1, 1, 2, 3), np.float32)
    counts = tally.simulate(claims, np.random.default_rng(0))
    assert (counts.sum(axis=(0, 1, 2), dtype=np.int32) > 1e8).all()


FLEETS = {
    "most units fail": {"lives": {"all": weibull(3, 22)}, "shipping": (-30, 0)},
    "young and old, two modes": {
        "lives": {"early": weibull(0.5, 5000), "wear": weibull(3, 150)},
        "shipping": (-90, 0),
    },
    "mostly past the ages seen": {"lives": {"all": weibull(1.5, 100)}, "shipping": (-8, 0)},
    "drift mends a life model that is far off": {
        "lives": {"all": weibull(0.4, 9000)},
        "shipping": (-60, 0),
        "distribution": "exponential",
    },
    "the old are retired": {"lives": {"all": weibull(2, 150)}, "shipping": (-60, 0), "removal": weibull(4, 50)},
}


@pytest.mark.parametrize("design", FLEETS.values(), ids=FLEETS)
def test_pools_give_the_bounds_of_their_strata(design):
    design = dict(design)
    distribution = design.pop("distribution", "weibull")
    fit = fitted(simulated(units=5000, **design).fleet(), distribution, replicates=400)
    options = ForecastOptions(EDGES, dynamics=estimate_drift(fit, month=1, horizon=12))
    future = project(fit, options)
    centrals = central_chances(fit, [future], options.dynamics)

    def bounds(pools):
        chunks = DrawnClaims.of(fit, [future], centrals, pools, options.dynamics).chunks(np.random.default_rng(0), 50)
        return np.quantile(np.concatenate([claims.sum(axis=(0, 2, 3)) for (claims,) in chunks]), [0.05, 0.5, 0.95])

    pools = Pools.of(future, centrals[0])
    assert len(pools.units) < len(future.typical)
    exact = bounds(Pools.of_strata(future))
    np.testing.assert_allclose(bounds(pools), exact, atol=0.04 * np.ptp(exact))
