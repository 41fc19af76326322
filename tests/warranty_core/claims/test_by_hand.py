"""The claim processes, terms and unit effects against closed forms."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from tests.support.fleets import assert_gradient_is_right, errors, estimates, fitted, forecast_of
from warranty_core.claims.process import Repair
from warranty_core.claims.renewal import Replacement
from warranty_core.cover import Warranty
from warranty_core.cover.covered import Cover
from warranty_core.cover.terms import ModeTerms, limit_for
from warranty_core.errors import FitError
from warranty_core.fleet import SURVIVED, Fleet
from warranty_core.life.distributions import DISTRIBUTIONS
from warranty_core.life.fitting.life_table import LifeLikelihood
from warranty_core.life.fitting.unit_effects import UnitEffects
from warranty_core.life.models.seam import Member

REPAIRED = Warranty(after_claim="repaired")


@dataclass(frozen=True)
class Known:
    hazards: tuple

    def cumulative_hazard(self, theta, units, ages, usage_limit):
        return np.array([[hazard(ages)] * len(theta) for hazard in self.hazards])


def new_unit(process, warranty, times, *hazards, variance=0.0):
    cover, times = Cover(warranty, tuple("ab"[: len(hazards)])), np.array(times, dtype=float)
    member = Member(1.0, Known(hazards), np.zeros(1), np.zeros((0, 1)))
    unit = Fleet.of([0.0], SURVIVED).units()
    return process(cover, UnitEffects(variance)).at_estimate(member, unit, times, times[None], np.ones(1))


def repair_histories(claim_ages, ends, **columns):
    """A list of ages for each unit."""
    later = [float(index > 0) for ages in claim_ages for index in range(len(ages))]
    ages = [age for of_unit in claim_ages for age in of_unit]
    elapsed = [*np.repeat(ends, list(map(len, claim_ages))), *ends]
    mode, claims = [0] * len(ages) + [SURVIVED] * len(ends), [*later, *map(len, claim_ages)]
    return Fleet.of([*ages, *ends], mode, recurrent=True, claims=claims, elapsed=elapsed, **columns)


@pytest.mark.parametrize(
    ("of_mode", "limits"), [(None, [24, 12, 36, 84]), (60, [60, 60, 60, 84]), (6, [6, 6, 6, 6]), (24, [24, 12, 36, 84])]
)
def test_a_units_own_term_replaces_the_general_one_and_lengthens_only_a_longer_mode(of_mode, limits):
    assert limit_for(24, of_mode, np.array([0.0, 12, 36, 84])).tolist() == limits


@given(st.floats(0.01, 3), st.floats(0, 2))
def test_with_a_constant_hazard_replacement_is_repair(rate, variance):
    repaired, replaced = (
        new_unit(process, Warranty(after_claim=after), [0, 1, 4], lambda age: rate * age, variance=variance)
        for process, after in ((Repair, "repaired"), (Replacement, "replaced"))
    )
    np.testing.assert_allclose(repaired.claims[0, 0], [rate, 3 * rate])
    assert repaired.pairs[0] == pytest.approx((4 * rate) ** 2 * (1 + variance))
    np.testing.assert_allclose(replaced.claims, repaired.claims, rtol=5e-3)
    assert replaced.pairs[0] == pytest.approx(repaired.pairs[0], rel=5e-3)


def test_lives_of_two_exponential_stages_have_their_known_renewal_function():
    times = np.array([0, 1, 3, 8])
    found = new_unit(Replacement, Warranty(after_claim="replaced"), times, lambda age: age - np.log1p(age))
    np.testing.assert_allclose(np.cumsum(found.claims), (times / 2 - 0.25 + np.exp(-2 * times) / 4)[1:], rtol=5e-3)
    renewals = np.arange(60) // 2  # every second event of a Poisson process
    assert found.pairs[0] == pytest.approx(stats.poisson(8).pmf(np.arange(60)) @ (renewals * (renewals - 1)), rel=0.01)


def test_renewed_cover_goes_on_until_a_life_outlasts_its_term():
    warranty = Warranty(1, after_claim="replaced", replacement_cover="renewed")
    found = new_unit(Replacement, warranty, [0, 12], lambda age: 0.5 * age)
    assert found.claims.sum() == pytest.approx(np.expm1(0.5), rel=0.01)  # geometric, with the chance 1 − exp(−0.5)


@pytest.mark.parametrize(("process", "after_claim"), [(Repair, "repaired"), (Replacement, "replaced")])
def test_each_mode_claims_for_as_long_as_its_own_term(process, after_claim):
    warranty = Warranty(2, after_claim=after_claim, by_mode={"b": ModeTerms(5)})
    found = new_unit(process, warranty, [0, 6], lambda age: 0.3 * age, lambda age: 0.1 * age)
    np.testing.assert_allclose(found.claims.ravel(), [0.6, 0.5], rtol=5e-3)


def test_the_power_law_of_units_watched_alike_has_its_closed_form():
    claim_ages = [[1.0, 4, 9], [7.0], [], [2.0, 8, 8.5, 9.5]]
    fit = fitted(repair_histories(claim_ages, [10.0] * 4), warranty=REPAIRED, unit_variation="none")
    shape = 8 / np.log(10 / np.concatenate(claim_ages)).sum()
    assert estimates(fit) == pytest.approx({"mu": np.log(10 / 2 ** (1 / shape)), "sigma": 1 / shape}, rel=1e-5)
    assert forecast_of(fit, 1, 5.0).total.expected[0] == pytest.approx(8 * (1.5**shape - 1), rel=1e-4)


@pytest.mark.parametrize("name", ["weibull", "lognormal", "burr12"])
def test_the_likelihood_of_recurring_claims(name):
    columns = {"age_upper": [np.nan, 3, np.nan, np.nan, np.nan], "entry": [0, 0, 0, 0, 1]}
    rows = Fleet.of([1.0, 2, 2.5, 4, 5], [0, 0, 1, SURVIVED, SURVIVED], ("a", "b"), recurrent=True, **columns)
    distribution = DISTRIBUTIONS[name](1.0)
    theta = np.array([0.3, 0.2, -0.1])[: len(distribution.parameters)]

    def hazard(age):
        return distribution.cumulative_hazard(theta[None], np.log([age]))[0, 0]

    rate = (hazard(1 + 1e-6) - hazard(1 - 1e-6)) / 2e-6
    wanted = [np.log(rate), np.log(hazard(3) - hazard(2)), 0, -hazard(4), hazard(1) - hazard(5)]
    np.testing.assert_allclose(LifeLikelihood(distribution, rows, 0)(theta[None])[0][0], wanted, atol=1e-7)
    assert_gradient_is_right(LifeLikelihood(distribution, rows, 0), theta, 5)


@pytest.fixture(scope="module")
def unlike_units():
    rng = np.random.default_rng(0)
    counts = rng.poisson(2 * rng.gamma(1.25, 0.8, 3000))
    fleet = repair_histories([np.sort(rng.uniform(0, 10, count)) for count in counts], [10.0] * len(counts))
    return counts, fitted(fleet, "exponential", REPAIRED, replicates=4000)


def test_the_variance_between_units_is_the_negative_binomials(unlike_units):
    counts, fit = unlike_units
    best = optimize.minimize_scalar(
        lambda size: -stats.nbinom.logpmf(counts, size, size / (size + counts.mean())).sum(), bounds=(0.1, 10)
    )
    assert fit.unit_effects.variance == pytest.approx(1 / best.x, rel=2e-3)
    size = 1 / fit.unit_effects.variance
    future_rates = fit.unit_effects.mean(fit.fleet)[~fit.fleet.failed]
    np.testing.assert_allclose(future_rates, (size + counts) / (size + counts.mean()), rtol=1e-3)


def test_units_are_resampled_and_not_claims(unlike_units):
    counts, fit = unlike_units
    of_units = counts.std() / np.sqrt(len(counts)) / counts.mean()
    assert of_units > 1.5 / np.sqrt(counts.sum())  # which resampling claims would give
    assert errors(fit)["mu"] == pytest.approx(of_units, rel=0.05)
    assert fit.leading.draws.std() == pytest.approx(of_units, rel=0.05)


def test_the_same_units_future_is_as_uncertain_as_their_total_so_far(unlike_units):
    """Given the past, the units' summed rate is gamma with the shape of all their claims, however they differ."""
    counts, fit = unlike_units
    draws = forecast_of(fit, 1, 10.0).remaining_returns.draws
    assert draws.mean() == pytest.approx(counts.sum(), rel=0.005)
    assert draws.var() == pytest.approx(2 * counts.sum(), rel=0.1)


def test_what_has_no_meaning_without_serial_numbers_is_refused():
    counted = replace(repair_histories([[1.0, 2, 3, 5, 6, 7]], [8.0]), claims=np.full(7, np.nan))
    with pytest.raises(FitError, match="who is still covered is unknown"):
        fitted(counted, warranty=Warranty(12, after_claim="replaced", replacement_cover="renewed"))
    with pytest.raises(FitError, match="needs claims that name their unit"):
        fitted(counted, warranty=REPAIRED, unit_variation="gamma")
    assert "as under repair" in fitted(counted, warranty=Warranty(12, after_claim="replaced")).notes[0]
