from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tests.support.families import fleet_with, product, related, summary
from tests.support.fleets import estimates, fitted, simulated
from warranty_core.cover import Warranty
from warranty_core.experience.evidence import GRID_STEP, SHAPES, ClaimsSummary
from warranty_core.experience.family import lessons
from warranty_core.experience.hierarchy import BetweenProducts, from_others
from warranty_core.fleet import SURVIVED, Fleet
from warranty_core.life.models.options import FitOptions


def of_counts(*counts, **fleet):
    return [summary(product(fleet_with(count, **fleet))) for count in counts]


def hazard_at_two_years(lesson):
    return lesson.failures / lesson.units * (730.5 / lesson.age) ** lesson.shape.shape


def test_a_summary_is_the_weibull_likelihood_in_days():
    fleet = Fleet.of([2, 3, 10], [0, 0, SURVIVED], age_upper=[np.nan, 5, np.nan], entry=[0, 0, 1], count=[1, 2, 50])
    total = ClaimsSummary.of(fleet, Warranty(), FitOptions(), 7.0).total
    np.testing.assert_allclose(np.exp(total.log_exposure), 14**SHAPES + 2 * 28**SHAPES + 50 * (70**SHAPES - 7**SHAPES))
    np.testing.assert_allclose(np.exp(total.at_claims), SHAPES * 14 ** (SHAPES - 1) * (35**SHAPES - 21**SHAPES) ** 2)


def test_a_summary_allows_for_the_sales_lag():
    fleet = simulated(units=6000, lag=stats.gamma(4, scale=1), registered=0.0).fleet()
    total = ClaimsSummary.of(fleet, Warranty(), FitOptions(sales_lag=(4, 2)), 1.0).total
    best, fit = total.shape_log_likelihood.argmax(), estimates(fitted(fleet, sales_lag=(4, 2), replicates=0))
    at_a_year = total.claims * 12 ** SHAPES[best] / np.exp(total.log_exposure[best])
    assert at_a_year == pytest.approx((12 / np.exp(fit["mu"])) ** (1 / fit["sigma"]), rel=0.1)


def test_the_hierarchy_is_what_importance_sampling_gives():
    seen, errors, prior = np.array([0.1, 0.6, -0.3, 2.5]), np.array([0.2, 0.3, 0.1, 0.2]), BetweenProducts(1, 0.3, 1.5)
    grid = GRID_STEP * np.arange(-200, 201)
    log_likelihood = np.vstack([np.zeros(len(grid)), stats.norm.logpdf(grid, seen[:, None], errors[:, None])])
    found = from_others(log_likelihood, np.zeros(5), grid, np.zeros(1), prior, np.arange(5))

    rng = np.random.default_rng(0)
    mu, sigma = rng.normal(0, 1, (400_000, 1)), 0.3 * rng.lognormal(0, 0.8, (400_000, 1))
    usual, odd = (stats.norm.pdf(seen, mu, np.sqrt(sigma**2 + errors**2 + extra)) for extra in (0, 1.5**2))
    weights = (0.97 * usual + 0.03 * odd).prod(axis=1) * (sigma[:, 0] < 4.5 * 0.3)
    mean = np.average(mu[:, 0], weights=weights)
    between = np.exp(np.average(np.log(sigma[:, 0] ** 2), weights=weights))
    assert found.mean[0] == pytest.approx(mean, abs=0.01)
    assert found.between[0] == pytest.approx(between, rel=0.05)
    assert 0.6 < found.of_the_mean[0] / np.average((mu[:, 0] - mean) ** 2, weights=weights) < 1  # a geometric mean


def test_a_new_product_gets_its_siblings_life_and_more_surely_the_more_they_agree():
    alike, varied = (
        related(product(fleet_with(0, oldest=0.001)), of_counts(*counts)).from_family
        for counts in ([60] * 12, [15, 30, 60, 135] * 3)
    )
    ages = np.arange(2, 25, 2)
    assert hazard_at_two_years(alike) == pytest.approx(60 / np.sum(200 * (ages / 24) ** 1.5), rel=0.1)
    assert hazard_at_two_years(varied) == pytest.approx(hazard_at_two_years(alike), rel=0.2)
    assert alike.shape.shape == pytest.approx(1.5, rel=0.05)
    assert alike.failures > 3 * varied.failures


def test_products_with_no_claims_count_and_an_unlucky_one_does_not_lead_the_rest():
    def level(*counts):
        return hazard_at_two_years(related(product(fleet_with(1)), of_counts(*counts)).from_family)

    assert level(*[2] * 10, *[0] * 10) == pytest.approx(level(*[2] * 10) / 2, rel=0.25)
    assert level(*[1, 2, 3] * 10, 200) == pytest.approx(level(*[1, 2, 3] * 10), rel=0.1)


def test_lessons_leave_the_predecessor_out_and_do_not_depend_on_order():
    family = dict(zip(("new", "old", "other"), of_counts(0, 300, 20, units=24_000), strict=True))
    learnt = lessons(family, "", predecessors={"new": "old"})
    assert learnt == lessons(dict(reversed(family.items())), "", predecessors={"new": "old"})
    (old,) = of_counts(300, units=240_000)
    with_a_better = lessons(family | {"old": old}, "", predecessors={"new": "old"})
    assert hazard_at_two_years(with_a_better["new"]) == pytest.approx(hazard_at_two_years(learnt["new"]), rel=0.01)
    assert "new" not in lessons({"new": family["new"], "old": old}, "", predecessors={"new": "old"})


def test_a_mode_is_expected_of_a_product_only_if_its_siblings_have_their_modes_in_common():
    def share_of_others(*siblings_modes):
        siblings = [summary(product(fleet_with(40, modes=modes))) for modes in siblings_modes]
        return 1 - related(product(replace(fleet_with(4), modes=("a",))), siblings).from_family.shares["a"]

    assert share_of_others(*[("a", "b", "c")] * 6) > 0.45
    assert share_of_others(*[("a",), ("b",), ("c",)] * 2) < 0.1
