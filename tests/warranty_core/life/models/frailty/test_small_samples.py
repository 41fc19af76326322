"""The simultaneous band, simulated lab tests and the pivotal test."""

import numpy as np
import pytest
from scipy import stats

from tests.support.fleets import table
from tests.support.frailty import ALPHA, BETA, arrhenius_lab_test, field, lab_test
from warranty_core.fleet.lab_tests import LabTest
from warranty_core.life.fitting.estimation import estimate
from warranty_core.life.fitting.observations import Observations
from warranty_core.life.models.frailty.bands import ConfidenceBand, chance_of_leaving
from warranty_core.life.models.frailty.comparison import Pair
from warranty_core.life.models.frailty.families import Gamma
from warranty_core.life.models.frailty.field import Maximum
from warranty_core.life.models.frailty.lab import LabModel
from warranty_core.life.models.frailty.lab_errors import censoring_of, lab_errors, pivotal_draws
from warranty_core.life.models.frailty.shapes import compare_shapes
from warranty_core.life.models.frailty.simulated_tests import Batch, simulate_tests
from warranty_core.life.models.lifetime import mode_samples


def stopped_at(failures, test):
    end = np.sort(test.time)[failures - 1]
    return LabTest.of(np.minimum(test.time, end), test.time <= end)


def test_the_band_is_as_wide_as_brownian_motion_needs():
    # Kaplan-Meier's standardized error is an Ornstein-Uhlenbeck process in the log of Greenwood's sum.
    rng, step = np.random.default_rng(0), 0.002
    now = rng.standard_normal(4000)
    furthest = np.abs(now)
    for _ in range(round(4 / step)):
        now = now * np.exp(-step / 2) + np.sqrt(-np.expm1(-step)) * rng.standard_normal(len(now))
        furthest = np.maximum(furthest, np.abs(now))
    assert np.mean(furthest > 2.8) == pytest.approx(chance_of_leaving(2.8, 4), abs=0.02)


def test_the_band_holds_the_whole_true_curve():
    rng, held = np.random.default_rng(0), []
    for _ in range(300):
        lives = rng.exponential(size=200)
        band = ConfidenceBand.of(table(lives[lives < 1], np.ones(np.sum(lives >= 1))), 0)
        lower, upper = band.bounds(0.9)
        held.append(np.all((lower <= stats.expon.cdf(band.ages)) & (stats.expon.cdf(band.ages) <= upper)))
    assert 0.87 < np.mean(held) < 0.99


def test_simulated_shapes_have_the_known_small_sample_bias():
    # Thoman, Bain and Antle's unbiasing factor for ten complete lives is 0.859.
    for batch in (Batch(10, 0.0, failures=10), Batch(10, 0.0)):
        shapes = 1 / simulate_tests([batch], 8000, np.random.default_rng(0)).sigma
        assert 1 / shapes.mean() == pytest.approx(0.859, abs=0.01)


def test_the_kind_of_censoring_is_read_from_the_test():
    tests = stopped_at(8, lab_test(units=10)), lab_test(), lab_test(end=90), arrhenius_lab_test()
    assert [censoring_of(LabModel.of(test)) for test in tests] == ["Type II", "Type II", "Type I", "Type I"]


@pytest.mark.parametrize("test", [lab_test(units=400, end=70), arrhenius_lab_test(units=300)])
def test_a_large_type_1_test_simulates_to_its_standard_errors(test):
    lab = LabModel.of(test)
    found = estimate(lab.problem, lab.starts)
    draws = pivotal_draws(lab, found.theta, 600, np.random.default_rng(0))
    np.testing.assert_allclose(draws.std(axis=0), np.sqrt(np.diag(found.covariance)), rtol=0.15)
    np.testing.assert_allclose(np.corrcoef(draws.T)[0, 1], _correlation(found.covariance), atol=0.12)


def _correlation(covariance):
    return covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])


def test_pivotal_draws_cover_the_truth_with_six_failures():
    rng, below = np.random.default_rng(0), []
    for seed in range(150):
        lab = LabModel.of(stopped_at(6, lab_test(seed, 10)))
        draws = lab.report(pivotal_draws(lab, estimate(lab.problem, lab.starts).theta, 100, rng))
        below.append(np.mean(draws < np.log([ALPHA, BETA]), axis=0))
    assert all(stats.kstest(chances, "uniform").pvalue > 0.001 for chances in np.transpose(below))


def test_the_pivotal_p_value_is_that_of_plain_refits():
    sample = mode_samples(Observations.of(field(units=40_000)))[0]
    pair = Pair.of(stopped_at(8, lab_test(units=10, beta=2.0)), sample, 0)
    found = compare_shapes(pair, Gamma, np.random.default_rng(0))
    labs = (LabModel.of(stopped_at(8, lab_test(seed, 10, 7.0, found.field))) for seed in range(1, 301))
    shapes = np.exp([Maximum.of(lab.problem, lab.starts).theta[1] for lab in labs])
    tail = min(np.mean(shapes < found.lab), np.mean(shapes > found.lab))
    assert found.pivotal / 2 == pytest.approx(tail, abs=3 * np.sqrt(0.25 / 300))


def test_runs_without_a_maximum_are_left_out():
    lab = LabModel.of(LabTest.of([1, 2, 3], [1, 1, 0], [1, 1, 500]))
    errors = lab_errors(lab, estimate(lab.problem, lab.starts).theta, 2000, np.random.default_rng(0))
    assert len(errors.sigma) / 2000 == pytest.approx(stats.poisson.sf(1, 2), abs=0.04)
