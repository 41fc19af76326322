"""What the priors do to a reserve."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import stats

from tests.support.families import TERM, fit_of, fleet_with, product, related, reserve, summary, typical_fleet
from tests.support.fleets import simulated, weibull
from warranty_core.cover import Warranty
from warranty_core.cover.terms import ModeTerms
from warranty_core.life.distributions import DISTRIBUTIONS
from warranty_core.life.models.beliefs import Belief, stated_belief
from warranty_core.life.models.fleet_fit import fit_fleet
from warranty_core.life.models.options import FitOptions
from warranty_core.prediction.forecast import forecast
from warranty_core.product import ProductSettings
from warranty_core.product.basis import ForecastBasis
from warranty_core.product.leaning import Leaning

PRIOR = stated_belief(0.03, TERM, 1.2, 3.0)
ONE, SEVERAL = ("all",), ("a", "b", "c")
MATURE, YOUNG = {"oldest": TERM, "units": 2400}, {"oldest": 4.0, "units": 60_000}


@cache
def siblings(modes=ONE):
    return [summary(product(fleet_with(claims, modes=modes))) for claims in (10, 25, 40, 60)]


def reserve_with(source, fleet, modes=ONE, **options):
    family = siblings(modes)
    data = related(product(fleet), family * (source == "siblings"), family[-1] if source == "predecessor" else None)
    return reserve(fit_of(data, prior=PRIOR if source == "prior" else None, **options))


def steps_in_claims_worth(reserves):
    """Under Jeffreys' prior and a known shape, claim n + 1 multiplies a reserve by (n + 1.5) / (n + 0.5)."""
    return np.diff(np.log(reserves)) / np.diff(np.log(np.arange(len(reserves)) + 0.5))


def every_count(*quick):
    cases = [
        (source, age, modes)
        for source in ("nothing", "siblings", "prior", "predecessor")
        for age in ("mature", "young")
        for modes in (ONE, SEVERAL)
    ]
    return [pytest.param(*case, marks=() if case in quick else pytest.mark.slow, id=str(case)) for case in cases]


@pytest.mark.parametrize(
    ("source", "age", "modes"), every_count(("siblings", "young", ONE), ("nothing", "mature", ONE))
)
def test_one_more_claim_moves_a_reserve_by_about_its_worth(source, age, modes):
    """Each claim is spread over the typical ages, so that it adds to the count and says nothing new of the shape.

    The young fleet's reserve is 30 times its claims. There the first claims also move the shape from the prior's.
    """
    fleets = (typical_fleet(claims, modes=modes, **(YOUNG if age == "young" else MATURE)) for claims in range(42))
    steps = steps_in_claims_worth([reserve_with(source, fleet, modes) for fleet in fleets])
    assert np.abs(steps).max() < (2.0 if age == "young" else 1.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "age"), [("nothing", "young"), ("siblings", "mature"), ("prior", "mature"), ("predecessor", "young")]
)
def test_nor_does_it_with_drift_on(source, age):
    reserves = []
    for claims in range(42):
        fleet = typical_fleet(claims, **(YOUNG if age == "young" else MATURE))
        fleet, family = replace(fleet, cohort=672 - np.ceil(fleet.elapsed).astype(int)), siblings()
        data = related(product(fleet), family * (source == "siblings"), family[-1] if source == "predecessor" else None)
        fit = fit_of(data, 100, PRIOR if source == "prior" else None, drift=True)
        options = ForecastBasis.of(fit, ProductSettings(fit.options, horizon=3), data.clock).options
        reserves.append(forecast(fit, options).remaining_returns.mean)
    assert np.abs(steps_in_claims_worth(reserves)).max() < (2.0 if age == "young" else 1.5)


def test_nor_does_a_claim_at_any_one_age_or_the_first_of_a_mode():
    reserves = [reserve_with("siblings", fleet_with(claims, modes=SEVERAL), SEVERAL) for claims in range(21)]
    assert np.abs(steps_in_claims_worth(reserves)).max() < 2.5


def test_a_family_with_extra_parameters_comes_in_gradually():
    """These claims level off, so a defective fit is far the best from the start and has a far lower reserve."""
    reserves = []
    for claims in range(18, 24):
        fleet = typical_fleet(claims, oldest=1.0)
        ages = np.where(fleet.failed, fleet.age, 12.0)
        reserves.append(reserve_with("nothing", replace(fleet, age=ages, elapsed=ages)) / claims)
    assert 0.9 < np.min(np.divide(reserves[1:], reserves[:-1])) < 0.98


@pytest.mark.parametrize("shape", [0.5, 1, 2, 4])
@pytest.mark.parametrize("source", ["nothing", "siblings"])
def test_a_hundred_claims_are_left_within_a_percent(source, shape):
    """The fleet is half-way through its term, and the siblings have a shape of 1.5 and a lower rate."""
    fleet = typical_fleet(100, oldest=12.0, units=24_000, shape=shape)
    plain = reserve(fit_fleet(fleet, Warranty(TERM), FitOptions(distribution="weibull", replicates=0)))
    assert reserve_with(source, fleet, distribution="weibull", drift=True) == pytest.approx(plain, rel=0.01)


def test_a_product_that_is_unlike_its_family_escapes():
    family, fleet = [summary(product(fleet_with(claims))) for claims in (1, 2, 3)] * 30, typical_fleet(30)
    assert reserve(fit_of(related(product(fleet), family))) == pytest.approx(reserve_with("nothing", fleet), rel=0.1)


def test_the_textbook_fit_has_only_the_priors_that_were_configured_or_that_it_cannot_do_without():
    fleet = fleet_with(4)
    plain = reserve(fit_fleet(fleet, Warranty(TERM), FitOptions(distribution="weibull", replicates=0, strict=True)))
    found = {
        source: reserve_with(source, fleet, distribution="weibull") for source in ("siblings", "prior", "predecessor")
    }
    assert found["siblings"] == plain == reserve_with("siblings", fleet, distribution={"all": "weibull"})
    assert found["prior"] > found["predecessor"] > plain
    assert reserve_with("siblings", fleet_with(0), distribution="weibull") > 0


def test_the_share_that_rests_on_a_prior_is_the_conjugate_weight():
    data = product(fleet_with(5))
    fit = fit_of(data, prior=PRIOR, distribution="exponential")
    own_units = data.fleet.count @ data.fleet.age / TERM
    faded = 1 / (1 + (5 / 25) ** 2)
    hazard = (5 + faded * PRIOR.failures) / (own_units + faded * PRIOR.units)
    assert TERM / np.exp(fit.parameters[0].estimate) == pytest.approx(hazard, rel=1e-5)
    leaning = Leaning.of(data, fit)
    assert leaning.shares == pytest.approx({PRIOR.source: faded * PRIOR.units / (own_units + faded * PRIOR.units)})
    assert "Its rate rests 6% on the configured prior" in leaning.note_rows().message[0]


def test_a_model_in_cycles_is_shrunk_as_far_as_one_by_age():
    units = simulated(units=120, lives={"all": weibull(1, 150)}, use_rate=stats.lognorm(0.05), connected=1.0)
    data, firm = product(units.fleet()), stated_belief(0.03, 12.0, 1.0, 1.5)
    by_age, in_cycles = (
        reserve(fit_of(data, prior=firm, kind=kind, distribution="exponential")) for kind in ("lifetime", "use_rate")
    )
    assert data.fleet.failures().sum() >= 5
    assert by_age < 0.8 * reserve(fit_of(data, distribution="exponential"))
    assert in_cycles == pytest.approx(by_age, rel=0.02)


def test_a_new_product_gets_each_modes_hazard_within_that_modes_term():
    warranty = Warranty(TERM, by_mode={"filter": ModeTerms(6.0), "compressor": ModeTerms(60.0)})
    # Failures are rare, since in this simulation one past its mode's term also ends the unit's record.
    lives = {"compressor": weibull(2, 470), "filter": weibull(1, 1000), "other": weibull(1, 4000)}
    old = summary(product(simulated(units=100_000, shipping=(-60, 0), lives=lives).fleet(), warranty=warranty))
    fit = fit_of(related(product(fleet_with(0, oldest=0.001), warranty=warranty), predecessor=old))
    terms, member = np.array([60.0, 6.0, TERM]), fit.leading
    hazards = member.model.cumulative_hazard(member.estimate[None], fit.fleet.take([0]), terms[None], np.inf)
    true = [-life.logsf(term) for life, term in zip(lives.values(), terms, strict=True)]
    assert fit.fleet.modes == tuple(lives)
    np.testing.assert_allclose(np.diag(hazards[:, 0, 0]), true, rtol=0.25)


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_the_priors_gradients_are_right_for_every_distribution(name):
    distribution = DISTRIBUTIONS[name](2.0)
    theta = distribution.starts(0.1)[:1]
    nudges = 1e-6 * np.eye(theta.shape[1])
    for prior in Belief(20.0, 3.0, 50.0, 1.7).priors(distribution, 4):
        up, down = (prior.terms(theta + sign * nudges, np.array(prior.typical))[0] for sign in (1, -1))
        gradient = prior.terms(theta, np.array(prior.typical))[1][0]
        np.testing.assert_allclose(gradient, (up - down) / 2e-6, rtol=1e-5, atol=1e-7)
