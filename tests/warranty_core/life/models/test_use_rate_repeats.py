"""The use-rate model where claims recur, and where units have usage limits of their own."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tests.support.fleets import assert_gradient_is_right, forecast_of, simulated, weibull
from tests.support.repeats import MONTHS, assert_claims_are_expected, claims_expected, simulate_repeats
from warranty_core.cover import Warranty
from warranty_core.fleet import Fleet
from warranty_core.fleet.binning import concatenate
from warranty_core.life.distributions import Lognormal, Weibull
from warranty_core.life.models.fleet_fit import fit_fleet
from warranty_core.life.models.lifetime import Lifetime
from warranty_core.life.models.options import FitOptions
from warranty_core.life.models.seam import FitTask
from warranty_core.life.models.use_rate import fit_use_rate, reason_to_choose
from warranty_core.life.models.use_rate.lattice import RateLattice
from warranty_core.life.models.use_rate.likelihood import Populations, PopulationsLikelihood, score_by_rate
from warranty_core.life.models.use_rate.model import UseRate

RATES, TAU = np.array([0.0, 0.7, 1.5, 1.6, 4.0]), 1.3
CYCLES = Lifetime((Weibull(np.log(30)), Lognormal(np.log(20))))
THETA = np.array([0.0, np.log(2), 0.0, -np.log(1.5), np.log(TAU)])
LAWS = (weibull(2, 30), stats.lognorm(1.5, scale=20))
ROWS = Fleet.of(
    [2.0, 5, 0, 3, 6, 9, 9, 4, 4],
    [0, 1, 1, 0, -1, -1, -1, 0, -1],
    ("a", "b"),
    recurrent=True,
    age_upper=[np.nan, np.nan, 0.5, 4, *[np.nan] * 5],
    entry=[0, 0, 0, 0, 0, 2, 2, 0, 1],
    use_rate=[*[np.nan] * 7, 2.0, 2.0],
    usage_limit=[0, 0, 0, 0, 0, 0, 12, 0, 0],
)
OPTIONS = FitOptions("use_rate", "weibull")


def lattice(step):
    return RateLattice.of(Fleet.of(np.ones(5), -1, use_rate=RATES), step)


def expected(age, limit, modes=(0, 1)):
    return sum(-LAWS[mode].logsf(np.minimum(TAU * RATES * age, limit)).mean() for mode in modes)


@pytest.mark.parametrize("limit", [np.inf, 15.0])
def test_the_likelihood_and_the_hazard_are_plain_means_over_rates(limit):
    def intensity(mode, age):
        cycles = TAU * RATES * age
        return np.mean(TAU * RATES * LAWS[mode].pdf(cycles) / LAWS[mode].sf(cycles) * (cycles < limit))

    plain = [
        np.log(intensity(0, 2)),
        np.log(intensity(1, 5)),
        np.log(expected(0.5, limit, [1])),
        np.log(expected(4, limit, [0]) - expected(3, limit, [0])),
        -expected(6, limit),
        expected(2, limit) - expected(9, limit),
        expected(2, 12) - expected(9, 12),
        LAWS[0].logpdf(4) - LAWS[0].logsf(4),
        sum(law.logsf(4) - law.logsf(1) for law in LAWS),
    ]
    terms = PopulationsLikelihood(CYCLES, Populations(lattice(0.005), ROWS, limit))(THETA[None, :])[0][0]
    np.testing.assert_allclose(terms, plain, rtol=2e-4)
    assert_gradient_is_right(PopulationsLikelihood(CYCLES, Populations(lattice(0.2), ROWS, limit)), THETA, len(ROWS))
    ages, model = np.array([[0.0, 1, 7, 60]]), UseRate(CYCLES, lattice(0.005), recurrent=True)
    hazards = model.cumulative_hazard(THETA[None, :], ROWS.take([4]), ages, limit)[:, 0, 0]
    np.testing.assert_allclose(hazards, [[expected(age, limit, [mode]) for age in ages[0]] for mode in (0, 1)], 2e-4)


@pytest.mark.parametrize("recurrent", [False, True])
def test_the_response_to_the_rates_is_that_of_the_score(recurrent):
    rates, rows = lattice(0.2), replace(ROWS.take(~ROWS.connected), recurrent=recurrent, count=np.arange(1, 8) / 3)
    change = 1e-6 * np.random.default_rng(0).random(len(rates.counts))

    def score(counts):
        likelihood = PopulationsLikelihood(CYCLES, Populations(replace(rates, counts=counts), rows, 15.0))
        return likelihood(THETA[None, :])[1](rows.count[None, :])[0]

    moved = (score(rates.counts + change) - score(rates.counts - change)) / 2
    response = score_by_rate(CYCLES, Populations(rates, rows, 15.0), THETA)
    np.testing.assert_allclose(change / rates.connected_units @ response, moved, rtol=1e-4)


def repeating(units, scale, after_claim, limits=(np.inf,), connected=1.0, seed=0):
    """Two modes of the shapes 1.5 and 1, with this scale and twice that."""
    rng = np.random.default_rng(seed)
    is_connected, limit = rng.random(units) < connected, rng.choice(limits, units)
    rate = rng.lognormal(np.log(2), 0.5, units) * np.where(is_connected, 1, TAU)
    lives = {"wear": weibull(1.5, scale), "random": weibull(1, 2 * scale)}
    pace = np.tile(rate[:, None], MONTHS)
    repeats = simulate_repeats(rng, rng.uniform(1, 24, units), pace, lives, after_claim == "replaced", limit / rate)
    own_limit = np.where(limit == limits[0], 0, limit)
    fleet = repeats.fleet(use_rate=np.where(is_connected, rate, np.nan), usage_limit=own_limit)
    warranty = Warranty(usage_limit=limits[0], after_claim=after_claim, replacement_cover="renewed")
    return repeats, FitTask.of(fleet, warranty, OPTIONS)


@pytest.mark.parametrize("limits", [(np.inf,), (40.0, 25.0)], ids=["no limit", "two limits"])
@pytest.mark.parametrize(("units", "scale"), [(30_000, 110), (5000, 18)], ids=["0.3 claims", "3 claims"])
@pytest.mark.parametrize(("after_claim", "connected"), [("repaired", 1), ("repaired", 0.5), ("replaced", 1)])
def test_a_simulated_fleet_gives_back_its_truth(after_claim, connected, units, scale, limits):
    repeats, task = repeating(units, scale, after_claim, limits, connected)
    fitted = fit_use_rate(task)(np.empty((0, 0)))
    truth = [np.log(scale), 1 / 1.5, np.log(2 * scale), 1, TAU]
    for row, value in zip(fitted.parameters, truth, strict=False):
        assert abs(row.estimate - value) < 3.5 * row.std_error
    lives, member = task.fleet.take(~task.fleet.failed), fitted.members[0]
    so_far = claims_expected(member, task, lives, np.column_stack([lives.entry, lives.age]))
    assert so_far == pytest.approx(task.fleet.failures().sum(), rel=1e-3)  # at a Weibull's maximum they are equal
    for population in np.unique(lives.connected):
        chosen = task.fleet.connected[:units] == population
        assert_claims_are_expected(repeats, member, task, lives.take(lives.connected == population), chosen)


@pytest.mark.parametrize(("units", "scale"), [(20_000, 110), (4000, 18)], ids=["0.3 claims", "3 claims"])
def test_unit_effects_stand_in_for_the_rates_of_replaced_units_that_are_not_connected(units, scale):
    repeats, task = repeating(units, scale, "replaced", connected=0.3)
    fit, without = (
        fit_fleet(task.fleet, task.warranty, replace(OPTIONS, replicates=20, unit_variation=variation))
        for variation in ("auto", "none")
    )
    sigma = fit.parameters[1]
    assert abs(sigma.estimate - 1 / 1.5) < 3.5 * sigma.std_error
    assert forecast_of(fit, 1, 12.0).total.expected[-1] == pytest.approx(repeats.claims_between(0, 12), rel=0.05)
    assert ["unit_variation" in " ".join(one.notes) for one in (fit, without)] == [False, True]


def test_first_claims_under_two_usage_limits_give_back_their_truth():
    design = {"lives": {"a": weibull(2, 80)}, "use_rate": stats.lognorm(0.6, scale=2), "connected": 0.4, "tau": TAU}
    short, long = (
        simulated(seed, 15_000, warranty=Warranty(24, limit), **design).fleet() for seed, limit in [(0, 25), (1, 60)]
    )
    fleet = concatenate([replace(short, usage_limit=np.full(len(short), 25.0)), long])
    fitted = fit_use_rate(FitTask.of(fleet, Warranty(24, 60), OPTIONS))(np.empty((20, 0)))
    for row, value in zip(fitted.parameters, [np.log(80), 0.5, TAU], strict=True):
        assert abs(row.estimate - value) < 3 * row.std_error


def test_each_unit_counts_once_however_often_it_was_replaced():
    _, task = repeating(25, 8, "replaced")
    rates = RateLattice.of(task.fleet, 0.1)
    assert rates.connected_units == 25 < task.fleet.failures().sum()
    assert rates.weights @ rates.log_rates == pytest.approx(np.log(task.fleet.use_rate[:25]).mean())
    assert reason_to_choose(task) is None


def test_auto_takes_usage_although_the_heaviest_users_are_long_past_the_limit():
    assert reason_to_choose(repeating(2000, 8, "repaired", limits=(8.0,))[1])
    _, task = repeating(2000, 18, "repaired")
    unrelated = np.random.default_rng(1).lognormal(0, 0.8, 2000)[task.fleet.unit]
    assert not reason_to_choose(FitTask.of(replace(task.fleet, use_rate=unrelated), task.warranty, OPTIONS))
