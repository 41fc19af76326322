"""Prices with a known truth. The tolerances are about three standard errors."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

from tests.support.prices import (
    IN_YEARS,
    LEVELS,
    SHARES,
    TODAY,
    Prices,
    by_mode,
    dearer_with_age,
    inflation,
    learnt,
    level,
    past_claims,
    price_at,
    rise_each_january,
    step,
)
from warranty_core.money.averaging import AveragedRegression, OptionalEffects, Regime
from warranty_core.money.claim_costs import ClaimCosts
from warranty_core.money.cost_alert import cost_tests
from warranty_core.money.cost_model import CostEvidence, learn_costs, shared_trend
from warranty_core.money.timing import Timing
from warranty_core.monitoring.comparisons import discoveries

QUIET = stats.lognorm(0.1)
THIS_MONTH = int(np.datetime64(TODAY, "D").astype("datetime64[M]").astype(int))


def claims_of(factor=level, noise=QUIET, count=3000, seed=0):
    return past_claims(Prices(factor, noise), count, np.random.default_rng(seed))


def test_the_average_over_hypotheses_is_that_of_plain_gaussian_models():
    """With one optional effect the search weighs every hypothesis, and each has a multivariate normal evidence."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(12, 3)) + 1
    z = x @ [1, -0.5, 0.6] + rng.normal(size=12)
    regimes = [Regime(0.7, np.array([1.0, 0.1])), Regime(0.3, np.array([1.0, 2.0]))]
    found = AveragedRegression.of(x.T @ x, x.T @ z, regimes, OptionalEffects(np.array([0.05]), np.array([0.3])))
    weights, means, squares = [], [], []
    for regime, (odds, variance) in product(regimes, [(1, 0.0), (0.045, 0.09), (0.005, 2.25)]):
        prior = np.diag([*regime.variances, variance])
        covariance = x @ prior @ x.T + np.eye(12)
        gain = prior @ x.T @ np.linalg.inv(covariance)
        weights.append(regime.probability * odds * stats.multivariate_normal(cov=covariance).pdf(z))
        means.append(gain @ z)
        squares.append(prior - gain @ x @ prior + np.outer(gain @ z, gain @ z))
    np.testing.assert_allclose(found.mean, np.average(means, axis=0, weights=weights))
    draws, _ = found.draw(rng, 40_000)
    np.testing.assert_allclose(draws @ draws.T / 40_000, np.average(squares, axis=0, weights=weights), atol=0.02)


@pytest.mark.parametrize(
    "factor",
    [
        level,
        inflation(0.07),
        step(12, 1.3),
        step(1, 1.5),
        step(4, 0.1),
        step(6, 1.4, of_mode=1),
        rise_each_january(0.07),
    ],
    ids=["level", "inflation", "a step", "a step last month", "another currency", "one mode's step", "a price list"],
)
def test_trends_are_carried_on_and_steps_are_not(factor):
    costs = learnt(claims_of(factor))
    for years in (0.01, 0.5, 2.0):
        truth = Prices(factor).means(np.full(3, years), np.ones(3), np.arange(3))
        np.testing.assert_allclose(price_at(costs, years), truth, rtol=0.03)


def test_cost_that_rises_with_age_is_no_inflation_in_an_ageing_fleet():
    costs = learnt(claims_of(dearer_with_age))
    for age in (0.2, 1.8):
        np.testing.assert_allclose(price_at(costs, 2.0, age), LEVELS * (1 + 0.3 * age), rtol=0.04)


def test_fixed_prices_come_back_exactly():
    groups = [claims._replace(values=np.full(len(claims.values), 250.0)) for claims in claims_of(count=200)]
    np.testing.assert_allclose(price_at(learnt(groups), 3.0), 250)


def test_a_stated_rate_replaces_the_trend_and_also_moves_configured_prices():
    groups = claims_of(inflation(0.07))
    evidence = CostEvidence(groups, np.eye(3), np.array([np.nan, np.nan, 1000.0]))
    for rate, growth in ((0.02, [1.02] * 3), (None, [1.07, 1.07, 1.0])):
        costs = learn_costs(evidence, IN_YEARS, rate, np.random.default_rng(0))
        np.testing.assert_allclose(price_at(costs, 1.0), [100, 400, 1000] * np.array(growth), rtol=0.02)
        assert costs.draw_errors(np.random.default_rng(0), np.ones(1), np.ones((3, 1)), 50)[2].tolist() == [[1] * 50]


@pytest.mark.parametrize(
    ("factor", "trend"), [(inflation(0.08), np.log(1.08)), (step(12, 1.3), 0)], ids=["trend", "step"]
)
def test_small_products_learn_their_trend_together(factor, trend):
    products = [claims_of(factor, stats.lognorm(0.6), 100, seed) for seed in range(60)]
    shared = shared_trend([claims for groups in products for claims in groups], TODAY)
    assert shared == pytest.approx(trend, abs=0.04)
    if trend:
        evidence = [CostEvidence(groups, np.eye(3), np.full(3, np.nan), usual_trend=shared) for groups in products[:25]]
        prices = [price_at(learn_costs(one, IN_YEARS, None, np.random.default_rng(0)), 1.0) for one in evidence]
        assert np.mean(prices, axis=0) @ SHARES == pytest.approx(1.08 * LEVELS @ SHARES, rel=0.07)


def test_a_trend_fades_and_its_doubt_widens_without_raising_the_mean():
    costs = learnt(claims_of(inflation(0.07)))
    np.testing.assert_allclose(price_at(costs, 100.0), LEVELS * 1.07**10, rtol=0.15)
    errors = costs.draw_errors(np.random.default_rng(0), np.array([0.1, 1, 5]), np.ones((3, 3)), 4000)
    np.testing.assert_allclose(errors.mean(axis=-1), 1, atol=0.002)
    assert (np.diff(errors.std(axis=-1)) > 0).all()


def test_one_huge_claim_counts_once_and_is_no_new_price():
    (claims, *_) = claims_of(count=100)
    values = np.where(claims.days == claims.days.max(), 50 * claims.values, claims.values)
    costs = learnt([claims._replace(values=values)])
    assert price_at(costs, 1.0)[0] == pytest.approx(values.mean(), rel=0.15)
    assert cost_tests({"Fan": claims._replace(values=values)}, THIS_MONTH, {})[0].p_value > 0.05


def test_heavy_tails_zeros_and_credits_leave_the_mean_unbiased():
    rng, ratios = np.random.default_rng(0), []
    for _ in range(20):
        groups = past_claims(Prices(noise=stats.lognorm(1.3)), 2000, rng)
        signs = [rng.choice([1, 0, -0.5], len(claims.values), p=[0.7, 0.28, 0.02]) for claims in groups]
        groups = [claims._replace(values=claims.values * sign) for claims, sign in zip(groups, signs, strict=True)]
        ratios.append(learnt(groups).mean @ SHARES / (0.69 * LEVELS @ SHARES))
    assert np.mean(ratios) == pytest.approx(1, abs=3 * stats.sem(ratios))
    assert stats.sem(ratios) < 0.035  # so the mean of the logs, at 0.43, would be far outside


def test_large_claims_that_become_common_raise_the_mean_though_ordinary_ones_cost_the_same():
    rng = np.random.default_rng(0)
    years = rng.uniform(-5, 0, 30_000)
    costs = np.where(rng.random(len(years)) < np.where(years > -1.5, 0.03, 0.01), 10_000, 100.0)
    found = learnt(by_mode(costs, years, np.ones(len(years)), np.zeros(len(years))))
    assert found.mean[0] == pytest.approx(397, rel=0.2)  # the plain average is 258


def test_a_rare_mode_leaves_the_others_cost_a_claim_at_a_time():
    (common, *_) = claims_of(noise=stats.lognorm(0.8))
    means = []
    for count in range(1, 9):
        rare = ClaimCosts(
            np.full(count, 500.0), np.ones(count), np.full(count, TODAY - 300), np.ones(count), common.days[:count]
        )
        means.append(learnt([common, rare]).mean[1])
    assert 150 < means[0] < 400 < means[-1] < 510
    assert (np.diff(means) > 0).all()
    assert (np.diff(means, 2) < 0).all()


@pytest.mark.parametrize("seed", range(12))
def test_any_costs_give_finite_prices_that_scale_with_the_currency(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.choice([1, 2, 5, 60]))
    values = rng.choice([0, 0, -5, 1, 80, 1e6], count) * rng.choice([0, 1, 1, 1])
    arguments = -rng.exponential(rng.choice([1e-4, 1, 8]), count), rng.exponential(1, count), rng.integers(0, 12, count)
    costs, in_cents = (learnt(by_mode(values * unit, *arguments)) for unit in (1.0, 100.0))
    modes = len(costs.mean)
    assert np.isfinite(costs.draw_errors(rng, np.array([0.5, 40]), np.ones((modes, 2)), 20)).all()
    assert (price_at(costs, 1.0) >= 0).all()
    np.testing.assert_allclose(price_at(in_cents, 1.0), 100 * price_at(costs, 1.0), rtol=1e-6)


def alerts(groups):
    tests = cost_tests(dict(zip("ABC", groups, strict=True)), THIS_MONTH, dict.fromkeys("ABC", 100.0))
    return {test.subject: test for test, raised in zip(tests, discoveries(tests, 0.05), strict=True) if raised}


def test_a_sudden_change_raises_one_alert_for_its_cause():
    noise = stats.lognorm(0.4)
    assert alerts(claims_of(step(1, 1.5), noise)).keys() == {"all"}
    (test,) = alerts(claims_of(step(2, 0.5, of_mode=1), noise)).values()
    assert (test.subject, test.expected, test.actual) == (
        "B",
        pytest.approx(400, rel=0.06),
        pytest.approx(200, rel=0.15),
    )
    assert test.excess.cost_to_come == pytest.approx(100 * (test.actual - test.expected))


def test_steady_inflation_and_heavy_tails_raise_few_alerts():
    raised = [bool(alerts(claims_of(inflation(0.08), stats.lognorm(1.2), 1000, seed))) for seed in range(100)]
    assert sum(raised) <= stats.binom(100, 0.05).ppf(0.99)


def test_timing_by_hand():
    timing = Timing.of(np.array([0, 0, 0.5, 2.5]), 0.1)
    assert timing.within_a_year.tolist() == [1, 1, 0.25]
    assert timing.discount == pytest.approx(
        [1, (1 - 1.1**-0.5) / np.log(1.1**0.5), (1.1**-0.5 - 1.1**-2.5) / np.log(1.21)]
    )
    assert Timing.of(np.array([0, 1.0]), 0.0).discount.tolist() == [1]
