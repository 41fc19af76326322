"""The regression's parts, each against a plain and slow way to the same numbers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, special, stats

from warranty_core.experience.attributes import shrinkage
from warranty_core.experience.attributes.design import DesignMatrix, Term
from warranty_core.experience.attributes.posterior import JointNormal, Quadratic, StandIns


@settings(max_examples=15, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6), series=st.integers(1, 4), levels=st.integers(1, 6))
def test_the_joint_posterior_is_that_of_one_large_regression(seed, series, levels):
    rng, rows = np.random.default_rng(seed), 30
    level, number = rng.integers(0, levels, rows), Term.of_number(rng.normal(size=rows), np.ones(rows))
    design = DesignMatrix([Term.of_levels(level, levels), number, Term.of_levels(0 * level, 1)])
    dense, weights = np.column_stack([np.eye(levels)[level], number.value, np.ones(rows)]), rng.random((rows, series))
    size = dense.shape[1]
    at, pull, precision = rng.normal(size=(3, 1 + series, size))
    score, precision = rng.normal(size=(series, size)), np.exp(precision)
    joint = JointNormal.of(Quadratic(at, score, design.information(weights)), StandIns(precision, pull))

    adding = np.kron(np.column_stack([np.ones(series), np.eye(series)]), np.eye(size))  # β and δ to β + δ
    information = adding.T @ linalg.block_diag(*(dense.T * of_series @ dense for of_series in weights.T)) @ adding
    covariance = np.linalg.inv(information + np.diag(precision.ravel()))
    mean = covariance @ (adding.T @ score.ravel() + information @ at.ravel() + pull.ravel())
    np.testing.assert_allclose(joint.mean.ravel(), mean, atol=1e-9)
    np.testing.assert_allclose(joint.variances().ravel(), np.diag(covariance), atol=1e-9)
    drawn, of_sums = joint.deviations(rng, 20_000).reshape(series * size, -1), adding @ covariance @ adding.T
    np.testing.assert_allclose(np.cov(drawn), of_sums, atol=0.06 * of_sums.max())


def test_one_bad_level_stands_out_among_500_as_in_the_exact_posterior():
    expected = np.full(500, 6.0)
    claims = np.random.default_rng(0).poisson(expected * np.append(5, np.ones(499)))
    mean, variance = shrinkage.posterior_moments(
        shrinkage.EffectLikelihood(0 * expected, claims - expected, expected, expected**0)
    )

    grid = np.linspace(-4, 4, 2001)
    likelihood = stats.poisson.pmf(claims[:, None], expected[:, None] * np.exp(grid))
    priors = np.array(
        [
            (1 - share) * stats.norm.pdf(grid, scale=spread) + share * stats.norm.pdf(grid)
            for spread in (0.02, 0.05, 0.1, 0.2, 0.4, 0.8)
            for share in (0.002, 0.02, 0.2)
        ]
    )
    evidence = likelihood @ priors.T
    posterior = likelihood * ((special.softmax(np.log(evidence).sum(axis=0)) / evidence) @ priors)
    exact = posterior @ grid
    np.testing.assert_allclose(mean, exact, atol=0.03)
    np.testing.assert_allclose(np.sqrt(variance), np.sqrt(posterior @ grid**2 - exact**2), rtol=0.1)
    assert np.exp(mean[0]) == pytest.approx(claims[0] / 6, rel=0.1)
    assert np.quantile(abs(mean[1:]), 0.95) < 0.05
