import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import legendre
from scipy import special, stats

from tests.support.two_dimensional import (
    age_usage_surface,
    hougaard_cdf,
    hougaard_density,
    product_cdf,
    rate_law,
    surface_of,
    weibull_age,
)
from warranty_core.life.distributions import DISTRIBUTIONS
from warranty_core.life.models.age_usage.law import RATE_LAWS, LognormalRate
from warranty_core.life.models.bivariate_weibull import BivariateWeibull
from warranty_core.life.models.two_dimensional.law import Modes
from warranty_core.life.models.two_dimensional.surface import Surface

PAPER = {"mu": np.log(99.70), "sigma": 1 / 3.696, "rate_mu": 7.052, "rate_sigma": 0.3314}
HOUGAARD = BivariateWeibull(90, 110_000, 2.5, 2.0, 0.4)


def competing(*surfaces):
    return Surface(
        Modes(tuple(surface.modes.laws[0] for surface in surfaces)),
        np.concatenate([surface.theta for surface in surfaces]),
    )


SURFACES = {
    **{rate: age_usage_surface(**PAPER, rate=rate) for rate in RATE_LAWS},
    "lognormal age": age_usage_surface(4.5, 0.8, 7.0, 0.5, age="lognormal"),
    "hougaard": surface_of(HOUGAARD),
    "independent": surface_of(BivariateWeibull(90, 110_000, 2.5, 2.0, 1.0)),
    "two modes": competing(surface_of(HOUGAARD), age_usage_surface(5.0, 0.7, 7.2, 0.4)),
}
every_surface = pytest.mark.parametrize("surface", SURFACES.values(), ids=SURFACES)
hougaards = st.builds(
    BivariateWeibull, st.just(2.0), st.floats(0.5, 9), st.floats(0.5, 6), st.floats(0.5, 6), st.floats(0.1, 1)
)


def test_the_age_usage_papers_parameters_give_its_figures():
    surface = age_usage_surface(**PAPER)
    assert surface.mean_rate() == pytest.approx(1220.37, abs=0.005)
    assert surface.mean_age() == pytest.approx(89.969, abs=0.0005)
    assert surface.mean_usage() == pytest.approx(109_796, abs=0.5)
    assert surface.cdf(60, 100_000) == pytest.approx(0.134625, abs=1e-6)
    assert surface.cdf(36, 36_000) == pytest.approx(0.0137414, abs=5e-8)


@pytest.mark.parametrize("rate", RATE_LAWS)
def test_age_times_rate_matches_scipy(rate):
    surface, ages, rates = SURFACES[rate], weibull_age(PAPER), rate_law(rate, PAPER)
    for age, usage in ((60, 100_000), (2, 2000), (200, 9000)):
        assert surface.cdf(age, usage) == pytest.approx(product_cdf(age, usage, ages, rates), rel=1e-5)
        assert surface.density(age, usage) == pytest.approx(ages.pdf(age) * rates.pdf(usage / age) / age, rel=1e-9)
    assert surface.mean_usage() == pytest.approx(ages.mean() * rates.mean())


@given(hougaards)
def test_the_bivariate_weibull_matches_its_closed_forms(law):
    surface, p = surface_of(law), vars(law)
    age, usage = np.array([0.3, 1, 2, 4]), law.usage_scale * np.array([0.8, 0.3, 1, 1.5])
    np.testing.assert_allclose(surface.cdf(age, usage), hougaard_cdf(age, usage, p), rtol=1e-4, atol=1e-12)
    np.testing.assert_allclose(surface.density(age, usage), hougaard_density(age, usage, p), rtol=1e-8, atol=1e-100)
    assert surface.mean_age() == pytest.approx(law.age_scale * special.gamma(1 + 1 / law.age_shape), rel=1e-6)
    assert surface.mean_usage() == pytest.approx(law.usage_scale * special.gamma(1 + 1 / law.usage_shape), rel=1e-3)


@pytest.mark.parametrize("dependence", [0.1, 0.5, 1.0])
def test_the_simulator_draws_from_the_distribution(dependence):
    law, count = BivariateWeibull(2, 4, 3, 1.5, dependence), 200_000
    ages, usages = law.sample(np.random.default_rng(0), count)
    for age, usage in ((2, 3), (1, 5), (2.5, 1)):
        chance = hougaard_cdf(age, usage, vars(law))
        assert np.mean((ages <= age) & (usages <= usage)) == pytest.approx(chance, abs=4 * np.sqrt(chance / count))
    assert stats.kendalltau(ages[:20_000], usages[:20_000])[0] == pytest.approx(1 - dependence, abs=0.015)


@every_surface
def test_the_density_integrates_to_the_cdf(surface):
    nodes, weights = legendre.leggauss(80)
    shares, weights = ((nodes + 1) / 2) ** 3, 1.5 * weights * ((nodes + 1) / 2) ** 2
    total = 60 * 70_000 * weights @ surface.density(60 * shares[:, None], 70_000 * shares) @ weights
    assert total == pytest.approx(surface.cdf(60, 70_000), rel=1e-5)
    assert surface.cdf(np.inf, np.inf) == pytest.approx(1, abs=1e-6)


@every_surface
def test_importances_are_the_slopes_of_the_cdf(surface):
    age, usage, step = np.array([20, 60]), np.array([30_000, 60_000]), np.array([[1 - 1e-3], [1 + 1e-3]])
    by_age, by_usage = (
        np.diff(failing, axis=0)[0] / 2e-3
        for failing in (surface.cdf(age * step, usage), surface.cdf(age, usage * step))
    )
    np.testing.assert_allclose(surface.age_importance(age, usage), by_age / age, rtol=1e-3)
    np.testing.assert_allclose(surface.usage_importance(age, usage), by_usage / usage, rtol=1e-3)


@every_surface
@pytest.mark.parametrize("fraction", [0.001, 0.1, 0.9])
def test_bx_lies_on_its_contour(surface, fraction):
    age, usage = surface.bx_point(fraction)
    assert usage / age == pytest.approx(surface.mean_rate())
    assert surface.cdf(age, usage) == pytest.approx(fraction, rel=1e-4)
    usages = usage * np.array([1, 1.5, np.inf])
    curve = surface.bx_age(fraction, usages)
    np.testing.assert_allclose(surface.cdf(curve, usages), fraction, rtol=1e-4)
    assert curve[0] == pytest.approx(age, rel=1e-3)
    assert surface.bx_age(fraction, usage / 1000) == np.inf


def test_competing_modes_match_a_simulation():
    rng, count = np.random.default_rng(0), 400_000
    other = np.exp(5.0) * rng.weibull(1 / 0.7, count)
    ages, usages = np.stack([HOUGAARD.sample(rng, count), (other, other * rng.lognormal(7.2, 0.4, count))], axis=1)
    age, usage = ages.min(axis=0), usages[ages.argmin(axis=0), np.arange(count)]
    surface = SURFACES["two modes"]
    assert surface.cdf(60, 50_000) == pytest.approx(np.mean((age <= 60) & (usage <= 50_000)), rel=0.01)
    assert (surface.mean_age(), surface.mean_usage()) == pytest.approx((age.mean(), usage.mean()), rel=0.004)


def test_what_does_not_exist_is_infinite():
    assert age_usage_surface(4, 1.2, 7, 0.3, age="loglogistic").mean_age() == np.inf
    assert age_usage_surface(4, 0.5, 7, 0.3, age="loglogistic").mean_age() == pytest.approx(np.exp(4) * np.pi / 2)
    half_never_fail = Surface(Modes((LognormalRate(DISTRIBUTIONS["defective_weibull"](4.0), 7.0),)), np.zeros(5))
    assert half_never_fail.mean_usage() == half_never_fail.bx_point(0.6).age == np.inf
    assert half_never_fail.mean_rate() == pytest.approx(np.exp(7.5))


@every_surface
def test_the_edges_of_the_plane_are_numbers(surface):
    edges = np.array([0, 1e-9, 1e12, np.inf])
    for metric in (surface.cdf, surface.density, surface.age_importance, surface.usage_importance):
        assert np.isfinite(metric(edges[:, None], edges)).all()
    assert surface.cdf([0, 50], [50_000, 0]) == pytest.approx(0, abs=1e-30)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: surface_of(HOUGAARD).cdf(-1, 5), "at least 0"),
        (lambda: surface_of(HOUGAARD).density(1, np.nan), "at least 0"),
        (lambda: surface_of(HOUGAARD).bx_point(10), "B10 is 0.1"),
        (lambda: BivariateWeibull(1, 1, 1, 1, 1.2), "at most 1"),
    ],
)
def test_nonsense_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
