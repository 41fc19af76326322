import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from warranty_core.experience.comovement import MonthlyRecord, calendar_correlation
from warranty_core.prediction.margins import ForecastMargins, Margins
from warranty_core.prediction.portfolio import ProductMargins, Ties, together

SD = 0.3


def rates(rng, products, times, correlation):
    """Log-normal multipliers with a mean of 1, as products × times."""
    common, apart = rng.normal(size=times), rng.normal(size=(products, times))
    return np.exp(SD * (correlation**0.5 * common + (1 - correlation) ** 0.5 * apart) - SD**2 / 2)


def forecasts(means, ties=Ties(), moves=True, price=None):  # noqa: B008
    """Each is right on its own."""
    rng = np.random.default_rng(1)
    expected = means[:, None] * (rates(rng, len(means), 8000, 0) if moves else np.ones(8000))

    def margins(mean, counts, doubt):
        cost = price and Margins.of(price * mean[None], price * counts[None])
        return ForecastMargins(Margins.of(mean[None], counts[None]), cost, doubt[None])

    by_product = map(margins, means, rng.poisson(expected), expected.var(axis=1))
    return [ProductMargins(f"P{number}", of_product, ties) for number, of_product in enumerate(by_product)]


def records(rng, means, correlation, quarters=20):
    multipliers = np.repeat(rates(rng, len(means), quarters, correlation), 3, axis=1)
    expected = np.outer(means / 3, np.ones(3 * quarters))
    return [MonthlyRecord(600, *pair) for pair in zip(rng.poisson(expected * multipliers), expected, strict=True)]


def held(departures, outcomes):
    lower, upper = np.quantile(departures, [0.05, 0.95])
    return np.mean((lower <= outcomes) & (outcomes <= upper))


@pytest.mark.parametrize(("products", "size"), [(12, 100.0), (150, 2.0)])
@pytest.mark.parametrize("correlation", [0.2, 0.7])
def test_the_total_covers_when_products_share_a_shock(products, size, correlation):
    rng = np.random.default_rng(0)
    means = size * rng.lognormal(0, 0.5, products)
    parts = forecasts(means)
    outcomes = rng.poisson(means[:, None] * rates(rng, products, 4000, correlation)).sum(axis=0) - means.sum()
    estimates = [calendar_correlation(records(rng, means, correlation)) for _ in range(6)]
    coverage = np.mean([held(together(parts, estimate, [0], 2000).returns, outcomes) for estimate in estimates])
    assert 0.85 < coverage < 0.96
    assert held(together(parts, correlation, [0], 2000).returns, outcomes) == pytest.approx(0.9, abs=0.025)
    assert held(together(parts, 0.0, [0], 2000).returns, outcomes) < 0.8


def test_chance_is_not_shared_and_rare_claims_are_kept():
    total = together(forecasts(np.full(300, 0.01), moves=False), 0.9, [0], 4000).returns
    assert total.var() == pytest.approx(3, rel=0.15)


def test_doubt_about_a_familys_mean_is_shared_within_that_family_alone():
    parts = forecasts(np.full(20, 1000.0), Ties("pumps", 0.5))
    parts[10:] = [part._replace(ties=Ties("fans", 0.5)) for part in parts[10:]]
    doubt = 1000**2 * np.expm1(SD**2)
    by_hand = 20 * (1000 + doubt) + 2 * 10 * 9 * 0.5 * doubt
    assert together(parts, 0.0, [0], 8000).returns.var() == pytest.approx(by_hand, rel=0.06)


def test_order_does_not_matter_and_cost_follows_the_counts():
    parts = forecasts(np.array([5.0, 50, 500]), price=7.0)
    forward, backward = (together(ordered, 0.4, [0], 500) for ordered in (parts, parts[::-1]))
    np.testing.assert_array_equal(forward, backward)
    assert forward.cost.std() == pytest.approx(7 * forward.returns.std(), rel=1e-3)
    assert together([*forecasts(np.array([5.0])), *parts[1:]], 0.4, [0], 500).cost is None


def test_with_nothing_to_go_by_the_correlation_is_the_priors():
    assert calendar_correlation([MonthlyRecord(600, np.zeros(3), np.zeros(3))] * 2) == pytest.approx(0.4, abs=0.005)


def test_small_products_whose_sum_is_steady_have_little_in_common():
    expected = np.full((300, 36), 0.1)
    steady = [
        MonthlyRecord(600, *pair) for pair in zip(np.random.default_rng(0).poisson(expected), expected, strict=True)
    ]
    assert calendar_correlation(steady) < 0.1


@settings(max_examples=30)
@given(st.lists(st.integers(0, 1000), min_size=1, max_size=300))
def test_margins_keep_the_order_and_mean_of_any_draws(draws):
    margins = Margins.of(np.array([3.0]), np.array([draws], float))
    assert np.diff(margins.departures).min() > -1e-3
    assert margins.departures[0, [0, -1]] + 3 == pytest.approx([min(draws), max(draws)], abs=1e-3)
    at_random = margins.departures_at(stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)[None]) + 3
    assert at_random.mean() == pytest.approx(np.mean(draws), abs=0.2)


def test_half_of_the_doubt_about_prices_is_shared():
    """Fifty like products whose counts are certain, and whose costs are normal around 100 with a variance of 25."""
    certain = Margins.of(np.ones(1), np.ones((1, 1000)))
    cost = Margins.of(np.array([100.0]), stats.norm(100, 5).ppf((np.arange(8000) + 0.5) / 8000)[None])
    margins = ForecastMargins(certain, cost, np.zeros(1), np.array([25.0]))
    total = together([ProductMargins(f"P{number}", margins, Ties()) for number in range(50)], 0.0, [0], 8000).cost
    assert total.var() == pytest.approx(25 * (50**2 + 50) / 2, rel=0.05)
