import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from warranty_core.prediction.counts import count_quantile, poisson_binomial_pmf, poisson_cdf, volkova_cdf, whole_units

GROUPS = st.lists(st.tuples(st.integers(1, 12), st.floats(0, 1)), min_size=1, max_size=6)


@given(GROUPS)
def test_the_exact_distribution_is_the_convolution_of_binomials(groups):
    units, chances = np.array(groups).T
    reference = np.ones(1)
    for chance in np.repeat(chances, units.astype(int)):
        reference = np.convolve(reference, [1 - chance, chance])
    np.testing.assert_allclose(poisson_binomial_pmf(units, chances), reference, atol=1e-12)


def test_the_approximations_are_close_where_they_are_used():
    counts = np.arange(100.0, 260)
    exact = stats.poisson_binom(np.repeat([0.05, 0.3], [1200, 400])).cdf(counts)
    assert np.abs(volkova_cdf(counts, np.array([1200.0, 400]), np.array([0.05, 0.3])) - exact).max() < 3e-4
    rare = poisson_cdf(np.arange(20.0), np.array([1e5]), np.array([5e-5]))
    assert np.abs(rare - stats.binom(1e5, 5e-5).cdf(np.arange(20))).max() < 2e-5


@pytest.mark.parametrize("probability", [0.05, 0.95])
def test_quantiles_match_the_binomial_in_every_regime(probability):
    chances = np.array([0, 1e-6, 5e-5, 2e-4, 0.01, 0.5, 0.9997, 1])
    found = count_quantile(probability, np.array([60_000.0, 40_000]), np.column_stack([chances, chances]))
    np.testing.assert_array_equal(found, stats.binom(100_000, chances).ppf(probability))


@given(st.lists(st.floats(0, 50), min_size=1, max_size=20))
def test_rounding_keeps_the_number_of_units(sizes):
    rounded = whole_units(np.array(sizes))
    assert abs(rounded.sum() - sum(sizes)) <= 0.5 + 1e-9
    assert np.all((rounded >= 0) & (np.abs(rounded - sizes) <= 1 + 1e-9))
