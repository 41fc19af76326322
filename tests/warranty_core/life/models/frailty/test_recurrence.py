"""The link between lab and field where a unit keeps its frailty through repairs or replacements."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from benchmarks.studies.repeat_fleets import Maker, play
from tests.support.fleets import errors, estimates, fitted, forecast_of
from tests.support.frailty import ALPHA, BETA, field, lab_test, linked, table_of
from tests.support.recurrent_usage import World
from warranty_core.cover import Warranty
from warranty_core.cover.terms import ModeTerms
from warranty_core.errors import FitError
from warranty_core.fleet import SURVIVED, Fleet
from warranty_core.life.models.background import Background, Predecessor
from warranty_core.life.models.frailty import Frailty, FrailtySettings
from warranty_core.life.models.frailty.bands import ConfidenceBand
from warranty_core.life.models.frailty.families import GammaThreshold, InverseGaussian, Uniform
from warranty_core.life.models.options import FitOptions
from warranty_core.planning import field_values

TERM, K = 100.0, 0.8
LAB, LAB_IN_MONTHS = lab_test(units=400), lab_test(units=400, alpha=30)


def world_of(after_claim, mean=3.0, **more):
    """Under repair, `mean` is also the claims per unit in a whole term."""
    settings = {"scale": ALPHA, "shape": BETA, "frailty_mean": mean, "frailty_k": K} | more
    return World(Warranty(TERM, after_claim=after_claim), **settings)


def field_of(world, seed=0, units=2000):
    return replace(fleet := world.fleet(seed, 10.0 * (1 + np.arange(units) % 12)), usage=np.full(len(fleet), np.nan))


@pytest.mark.parametrize(
    ("after_claim", "mean"), [("repaired", 0.3), ("repaired", 3), ("replaced", 0.4), ("replaced", 50)]
)
def test_the_lab_and_the_mean_frailty_are_recovered(after_claim, mean):
    world = world_of(after_claim, mean)
    fit = linked(field_of(world, units=6000 if mean < 1 else 2000), LAB, warranty=world.warranty)
    assert fit.kind == "frailty"
    for name, value in {"alpha": ALPHA, "beta": BETA, "frailty_mean": mean}.items():
        assert estimates(fit)[name] == pytest.approx(value, abs=3.5 * errors(fit)[name]), name
    assert [row.candidate for row in fit.candidates if row.weight] == ["weibull"]
    tests = table_of(fit, "lab_field_tests")
    assert not {"no_frailty", "k_equals_1", "no_threshold", "field_burr12_fit"} & set(tests.test)
    assert (tests.p_value > 0.001).all()


def test_the_bootstrap_weights_the_labs_units_and_the_fields_whole_units():
    """With one term for all and a known shape, claims per unit have the negative binomial's error."""
    world, units = world_of("repaired"), 600
    fit = linked(world.fleet(0, np.full(units, TERM)), lab_test(units=40), 400, world.warranty)
    member, new = fit.leading, Fleet.of([0.0], [SURVIVED])
    per_unit = member.model.cumulative_hazard(member.draws, new, np.array([[TERM]]), np.inf).ravel()
    assert per_unit.std() == pytest.approx(np.sqrt((3 + 3**2 / K) / units), rel=0.2)


def test_a_field_of_another_shape_is_warned_of():
    world = world_of("repaired", shape=1.5)
    fit = linked(field_of(world), lab_test(units=2000), warranty=world.warranty, frailty="uniform")
    warned = table_of(fit, "lab_field_tests").query("is_warning").test
    assert {"equal_shapes_pivotal", "joint_fit"} <= set(warned)
    assert any("`uniform` does not apply" in note for note in fit.notes)


def test_the_band_is_around_nelson_aalen():
    """Ten units are watched to age 2, and ten more from 1.5 to 5; 3, 1 and 2 claims come at ages 1, 2 and 4."""
    columns = {"count": [3, 1, 2, 10, 10], "entry": [0, 0, 0, 0, 1.5]}
    band = ConfidenceBand.of(Fleet.of([1, 2, 4, 2, 5], [0, 0, 0, -1, -1], recurrent=True, **columns), 0)
    failing = 1 - np.exp(-np.cumsum([3 / 10, 1 / 20, 2 / 10]))
    np.testing.assert_allclose(band.failing, failing)
    np.testing.assert_allclose(band.std_error, np.sqrt(np.cumsum([3 / 100, 1 / 400, 2 / 100])) / failing)


def plan_values(fleet, warranty, k=None, **options):
    return field_values(fleet, warranty, FitOptions(**options), Background({"all": LAB}), "all", k, None)


@pytest.mark.parametrize("after_claim", ["repaired", "replaced"])
def test_a_plan_takes_its_spread_from_the_units_effect(after_claim):
    world = world_of(after_claim, 10)
    shape, frailty, _ = plan_values(field_of(world), world.warranty)
    assert (shape, frailty.gamma_k, frailty.mean) == pytest.approx((BETA, K, 10), rel=0.2)


def test_a_plan_has_the_forecasts_spread_under_terms_by_mode_lag_and_delay():
    warranty = Warranty(24, after_claim="replaced", by_mode={"early": ModeTerms(6)})
    maker = Maker(warranty, {"all": (BETA, 20), "early": (1, 30)}, 1500, variance=1, lag=2, registered=0.4, delay=1)
    fleet = play(maker, np.random.default_rng(0)).fleet()
    fit = linked(fleet, LAB_IN_MONTHS, 10, warranty)
    frailty = field_values(fleet, warranty, FitOptions(), Background({"all": LAB_IN_MONTHS}), "all", None, None).frailty
    assert frailty.k == pytest.approx(1 / fit.unit_effects.variance, rel=0.05)
    assert frailty.mean == pytest.approx(estimates(fit, "all")["frailty_mean"], rel=0.02)


def test_a_plan_needs_to_be_told_the_spread_if_claims_name_no_units():
    world = world_of("repaired")
    fleet = replace(fleet := field_of(world), claims=np.full(len(fleet), np.nan))
    with pytest.raises(FitError, match="Give `frailty_k`"):
        plan_values(fleet, world.warranty)
    given, alike = plan_values(fleet, world.warranty, k=K), plan_values(fleet, world.warranty, unit_variation="none")
    assert (given.frailty.k, alike.frailty.k) == (pytest.approx(K), None)
    assert given.frailty.mean == pytest.approx(alike.frailty.mean) == pytest.approx(3, rel=0.2)


@pytest.mark.parametrize(
    ("old", "new"), [("repaired", "repaired"), ("replaced", "repaired"), ("ends", "repaired"), ("repaired", "ends")]
)
def test_a_new_generation_inherits_whatever_follows_a_claim_in_either(old, new):
    """Its lab life is 1.25 times as long. The predecessor's mean frailty is 3."""
    if old == "ends":
        old_fleet = field(stats.gamma(K, scale=3 / K), 8000, end=TERM)
    else:
        old_fleet = field_of(world_of(old), units=4000)
    options = FitOptions(settings=(FrailtySettings("gamma"),))
    predecessor = Predecessor("Old", old_fleet, Warranty(TERM, after_claim=old), options, {"all": lab_test(units=3000)})
    planned = Fleet.of([0.0], [SURVIVED], count=1000, elapsed=-1e-6, planned=True, recurrent=new != "ends")
    background = {"lab_tests": {"all": lab_test(1, 3000, alpha=1.25 * ALPHA)}}
    fit = fitted(planned, "auto", Warranty(TERM, after_claim=new), 50, predecessor=predecessor, **background)
    mean_hazard = 3 / 1.25**BETA
    claims = 1000 * (1 - (1 + mean_hazard / K) ** -K if new == "ends" else mean_hazard)
    assert forecast_of(fit, 1, TERM).total.expected[0] == pytest.approx(claims, rel=0.1)
    assert any("only their mean frailty is carried over" in note for note in fit.notes) == (new != "ends")


@pytest.mark.parametrize(
    ("frailty", "law"),
    [
        (Frailty.gamma(0.5, 2), stats.gamma(0.5)),
        (Frailty(GammaThreshold, 1, (np.log(2), 0.0)), stats.gamma(2, loc=2)),
        (Frailty(InverseGaussian, 1, (np.log(2),)), stats.invgauss(0.5)),
        (Frailty(Uniform, 1, (0.0,)), stats.uniform(0.5, 1)),
    ],
)
def test_the_matching_gamma_has_the_same_relative_variance(frailty, law):
    assert frailty.matching_k == pytest.approx(law.mean() ** 2 / law.var())
