"""The cumulative-exposure model where claims recur, and where units have limits of their own."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from tests.support.fleets import assert_gradient_is_right, forecast_of, weibull
from tests.support.repeats import MONTHS, assert_claims_are_expected, claims_expected, simulate_repeats
from warranty_core.cover import Warranty
from warranty_core.fleet import Fleet
from warranty_core.life.distributions import DISTRIBUTIONS, Lognormal
from warranty_core.life.models.background import Background
from warranty_core.life.models.cumulative_exposure import fit_cumulative_exposure
from warranty_core.life.models.cumulative_exposure.expansion import Expansion
from warranty_core.life.models.cumulative_exposure.likelihood import ExposureLikelihood, RowExposures
from warranty_core.life.models.fleet_fit import fit_fleet
from warranty_core.life.models.options import FitOptions, WhatIf
from warranty_core.life.models.seam import FitTask

BETA = 0.5


def random_rows(rng, size=24):
    """Each row's covariate is the same throughout, and for half of them it is uncertain."""
    age, mode = rng.uniform(0.5, 2, size), rng.integers(-1, 2, size)
    upper = np.where((mode >= 0) & (rng.random(size) < 0.5), age * 1.3, np.nan)
    entry = age * 0.4 * (mode < 0) * (rng.random(size) < 0.5)
    load, variance = rng.normal(0, 1, (size, 1)), rng.random((size, 1)) * (rng.random((size, 1)) < 0.5)
    constant = Expansion(BETA * load[:, 0], load, np.zeros((size, 1)))
    rows = Fleet.of(age, mode, ("a", "b"), recurrent=True, age_upper=upper, entry=entry)
    return rows.with_columns(RowExposures(constant, constant, constant, variance).columns())


def test_the_likelihood_is_a_plain_mean_over_the_unknown_level():
    rows, law = random_rows(np.random.default_rng(0), 60), stats.lognorm(0.5)
    life, _, _, variance = RowExposures.of(rows)
    z = np.linspace(-8, 8, 401)
    pace, weights = np.exp(BETA * (life.slope + np.sqrt(variance) * z)), stats.norm.pdf(z) * 0.04

    def claims(age):
        return -law.logsf(pace * age[:, None]) @ weights

    exposure = pace * rows.age[:, None]
    intensity = pace * np.exp(law.logpdf(exposure) - law.logsf(exposure)) @ weights
    of_claims = np.log(np.where(np.isnan(rows.age_upper), intensity, claims(rows.age_upper) - claims(rows.age)))
    plain = np.select([rows.mode == 0, rows.failed], [of_claims, 0], claims(rows.entry) - claims(rows.age))
    likelihood = ExposureLikelihood(Lognormal(), rows, 0, np.array([BETA]), 2.0)
    np.testing.assert_allclose(likelihood(np.array([[0, np.log(2), BETA]]))[0][0], plain, atol=1e-5)


@settings(max_examples=20)
@given(st.sampled_from(list(DISTRIBUTIONS)), st.integers(0, 2**32))
def test_gradients_match_differences(family, seed):
    rng = np.random.default_rng(seed)
    rows, theta = random_rows(rng), rng.normal(0, 0.3, len(DISTRIBUTIONS[family].parameters) + 1)
    likelihood = ExposureLikelihood(DISTRIBUTIONS[family](), rows, 0, np.array([BETA]), 1.0)
    assert_gradient_is_right(likelihood, theta, len(rows))


def repeating(units, scale, after_claim, limits=(np.inf,), sensed=1.0, seed=0, **options):
    """The load has a level per unit, a season, a rise with age, and noise. Use is 1 a month."""
    rng = np.random.default_rng(seed)
    elapsed, limit, months = rng.uniform(1, 24, units), rng.choice(limits, units), np.arange(MONTHS) + 0.5
    season = 0.5 * np.sin(2 * np.pi * (months - elapsed[:, None]) / 12)
    load = rng.normal(0, 0.8, (units, 1)) + season + 0.02 * (months - 12) + rng.normal(0, 0.4, (units, MONTHS))
    lives = {"wear": weibull(1.5, scale), "random": weibull(1, 2 * scale)}
    repeats = simulate_repeats(rng, elapsed, np.exp(BETA * load), lives, after_claim == "replaced", limit)
    fleet = repeats.fleet(use_rate=np.ones(units), usage_limit=np.where(limit == limits[0], 0, limit))
    warranty = Warranty(usage_limit=limits[0], after_claim=after_claim, replacement_cover="renewed")
    background = Background(histories=repeats.histories(load, np.arange(units) < sensed * units))
    task = FitTask.of(fleet, warranty, FitOptions("cumulative_exposure", "weibull", **options), background)
    return repeats, load, task, fit_cumulative_exposure(task)(np.empty((0, 0)))


@pytest.mark.parametrize("after_claim", ["repaired", "replaced"])
def test_the_fit_has_the_plain_likelihood_of_each_lifes_own_readings(after_claim):
    _, load, task, fitted = repeating(150, 8, after_claim)
    rows, (mu, sigma, beta) = task.fleet, (row.estimate for row in fitted.parameters[:3])
    law, pace = weibull(1 / sigma, np.exp(mu)), np.exp(beta * load[rows.unit])
    start, end, months = rows.earlier_age[:, None], (rows.earlier_age + rows.age)[:, None], np.arange(MONTHS)
    exposure = (pace * np.maximum(np.minimum(end, months + 1) - np.maximum(start, months), 0)).sum(axis=1)
    at_claim = np.take_along_axis(pace, end.astype(int), axis=1)[:, 0]
    of_claims = np.log(at_claim) + law.logpdf(exposure) - law.logsf(exposure)
    plain = of_claims[rows.mode == 0].sum() + law.logsf(exposure)[~rows.failed].sum()
    assert fitted.candidates[0].log_likelihood == pytest.approx(plain, abs=1e-4)


@pytest.mark.parametrize(
    ("after_claim", "sensed", "limits"),
    [
        ("repaired", 1, (np.inf,)),
        ("repaired", 0.5, (20.0, 12.0)),
        ("replaced", 1, (np.inf,)),
        ("replaced", 1, (9.0, 5.0)),
    ],
)
@pytest.mark.parametrize(("units", "scale"), [(12_000, 55), (2500, 8)], ids=["0.3 claims", "3 claims"])
def test_a_simulated_fleet_gives_back_its_truth(after_claim, sensed, limits, units, scale):
    repeats, _, task, fitted = repeating(units, scale, after_claim, limits, sensed)
    truth = [np.log(scale), 1 / 1.5, BETA, np.log(2 * scale), 1, BETA]
    for row, value in zip(fitted.parameters, truth, strict=True):
        assert abs(row.estimate - value) < 3.5 * row.std_error
    lives, member = task.fleet.with_columns(fitted.columns).take(~task.fleet.failed), fitted.members[0]
    so_far = claims_expected(member, task, lives, np.column_stack([lives.entry, lives.age]))
    assert so_far == pytest.approx(task.fleet.failures().sum(), rel=0.01)
    assert_claims_are_expected(repeats, member, task, lives)


def test_the_process_is_fitted_to_each_unit_once():
    (_, _, task, repaired), (_, _, _, replaced) = (
        repeating(300, 5, after_claim, sensed=0.8) for after_claim in ("repaired", "replaced")
    )
    assert f"{300 - len(np.unique(task.background.histories.cell))} units have no readings" in repaired.notes[-1]
    assert replaced.notes == repaired.notes
    for one, other in zip(*(fitted.tables["covariate_process"] for fitted in (repaired, replaced)), strict=True):
        assert one["estimate"] == pytest.approx(other["estimate"], rel=1e-3)


def test_a_life_that_is_yet_to_start_has_its_units_level_and_the_future_season():
    _, load, task, fitted = repeating(1500, 8, "replaced", what_ifs={"heavier": WhatIf(add={"load": 1.0})})
    mu, sigma, beta = (row.estimate for row in fitted.parameters[:3])
    latest, months = task.fleet.with_columns(fitted.columns).take(slice(1500)), np.arange(MONTHS)
    start = (latest.earlier_age + latest.elapsed + 3)[:, None]
    exposure = (np.exp(beta * load) * np.maximum(np.minimum(start + 4, months + 1) - np.maximum(start, months), 0)).sum(
        1
    )
    next_life = replace(latest, planned=np.ones(1500, dtype=bool), elapsed=np.full(1500, -3.0))
    for members, added in ((fitted.members, 0), (fitted.variants["heavier"], 1)):
        plain = -weibull(1 / sigma, np.exp(mu)).logsf(exposure * np.exp(beta * added))
        hazards = members[0].model.cumulative_hazard(
            members[0].estimate[None, :], next_life, np.full((1500, 1), 4.0), np.inf
        )[0, 0, :, 0]
        assert hazards.sum() == pytest.approx(plain.sum(), rel=0.03)
        assert np.corrcoef(hazards, plain)[0, 1] > 0.9


def test_a_scenario_acts_on_the_whole_of_every_later_life():
    def simulated(added):
        rng, months = np.random.default_rng(0), np.arange(MONTHS) + 0.5
        elapsed = rng.integers(1, 25, 2500) * 1.0
        dates = months - elapsed[:, None]
        load = rng.normal(0, 0.8, (2500, 1)) + 0.5 * np.sin(2 * np.pi * dates / 12) + rng.normal(0, 0.4, dates.shape)
        pace = np.exp(BETA * (load + added * (dates > 0)))
        return simulate_repeats(rng, elapsed, pace, {"all": weibull(1.5, 5)}, replaced=True), load

    (same, load), (heavier, _) = simulated(0), simulated(0.5)
    options = FitOptions("cumulative_exposure", "weibull", 20, what_ifs={"heavier": WhatIf(add={"load": 0.5})})
    background = Background(histories=same.histories(load, np.ones(2500, dtype=bool)))
    fit = fit_fleet(same.fleet(), Warranty(after_claim="replaced"), options, background=background)
    for future, truth in ((fit, same), (fit.variant("heavier"), heavier)):
        assert forecast_of(future, 1, 12.0).total.expected[-1] == pytest.approx(truth.claims_between(0, 12), rel=0.04)
