from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tests.support.fleets import estimates, fitted, forecast_of, simulated, table, weibull
from warranty_core.errors import FitError
from warranty_core.life.models.beliefs import Belief, stated_belief

PRIOR_ODDS = {"weibull": 1, "loglogistic": 0.3, "lognormal": 0.1}


def statuses(fit):
    return {
        (row.failure_mode, row.status)
        for row in fit.fitted.candidates
        if row.status not in ("unused", "skipped", "failed")
    }


def with_rare_modes(*counts):
    fleet = simulated().fleet()
    mode, failures = fleet.mode.copy(), np.flatnonzero(fleet.failed)[::9]
    mode[failures[: sum(counts)]] = np.repeat(np.arange(len(counts)) + 1, counts)
    return replace(fleet, modes=("main", "x", "y")[: len(counts) + 1], mode=mode)


def test_rare_modes_with_no_priors_are_fitted_as_one_and_split_by_their_shares():
    fit = fitted(with_rare_modes(4, 2), "weibull")
    assert statuses(fit) == {("main", "used"), ("x + y", "used"), ("x", "pooled"), ("y", "pooled")}
    _, x, y, _ = forecast_of(fit).returns.cumulative.expected[-1, :, -1]
    assert x == pytest.approx(2 * y)


@pytest.mark.parametrize("distribution", ["auto", "lognormal", "burr12"])
def test_one_rare_mode_is_simplified_and_forecast_near_its_own_rate(distribution):
    fit = fitted(with_rare_modes(2), {"main": "weibull", "x": distribution}, replicates=1000)
    assert statuses(fit) == {("main", "used"), ("x", "simplified")}
    band = forecast_of(fit).returns.cumulative
    assert 1 < band.expected[-1, 1, -1] < 8
    assert band.upper[-1, 1, -1] < 40


def test_a_named_family_has_no_prior_from_three_failures_on():
    fit = fitted(table([3.0, 4.0, 8.0]), "lognormal")
    assert statuses(fit) == {("all", "used")}
    assert estimates(fit) == pytest.approx({"mu": np.log([3, 4, 8]).mean(), "sigma": np.log([3, 4, 8]).std()})
    assert statuses(fitted(table([8.0], [3.0]), "lognormal")) == {("all", "simplified")}


def test_a_mode_with_no_failures_gets_a_sliver_of_another():
    main, unseen, _ = forecast_of(fitted(with_rare_modes(0))).returns.cumulative.expected[-1, :, -1]
    assert 0 < unseen < main / 1000


def test_a_named_family_at_the_edge_of_its_range_reduces_and_says_so():
    fit = fitted(table(np.arange(1.0, 21)), "defective_weibull")
    failed, used = fit.fitted.candidates
    assert (failed.status, used.candidate, used.status) == ("failed", "weibull", "simplified")


def test_auto_gives_akaike_weights_and_averages_the_forecasts():
    fleet = simulated(units=400).fleet().take(np.arange(0, 400, 2))
    fit = fitted(fleet, "auto", strict=True)  # with no prior on the shape
    used = [row for row in fit.fitted.candidates if row.weight]
    odds = np.exp([-row.aic / 2 for row in used]) * [PRIOR_ODDS[row.candidate] for row in used]
    assert len(used) == 3
    np.testing.assert_allclose([row.weight for row in used], odds / odds.sum())
    alone = [forecast_of(fitted(fleet, row.candidate), 3, 20.0).total.expected for row in used]
    np.testing.assert_allclose(forecast_of(fit, 3, 20.0).total.expected, odds @ alone / odds.sum())


def test_auto_finds_early_failures_and_wear_out_without_modes():
    fleet = simulated(units=20_000, lives={"a": weibull(0.5, 20_000), "b": weibull(5, 35)}).fleet()
    fit = fitted(replace(fleet, modes=("all",), mode=np.minimum(fleet.mode, 0)), "auto")
    assert [row.candidate for row in fit.fitted.candidates if row.weight] == ["early_wearout"]


def test_no_failures_give_the_gamma_posterior_at_the_age_reached():
    fit = fitted(table([], [24.0], count=3000), beliefs={"all": (Belief(24, 0.5, 10),)}, replicates=4000)
    hazard = np.exp(fit.members[0].draws[:, 0])
    assert np.quantile(hazard, 0.95) == pytest.approx(stats.gamma(0.5, scale=1 / 3010).ppf(0.95), rel=0.1)
    total = forecast_of(fit).total
    assert total.lower[-1] == 0 < total.expected[-1] < total.upper[-1] < 6


def test_with_no_exposure_the_forecast_is_the_stated_prior():
    fleet = table([], [0.0], count=100_000)
    total = forecast_of(fitted(fleet, beliefs={"all": (stated_belief(0.02, 12, 1.5, 2.0),)}, replicates=4000)).total
    assert total.expected[-1] == pytest.approx(2000, rel=1e-3)
    assert total.upper[-1] / total.lower[-1] == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("options", [{"distribution": "burr12"}, {"kind": "use_rate"}])
def test_gpq_is_refused_where_it_does_not_exist(options):
    with pytest.raises(FitError, match="gpq intervals exist only"):
        fitted(simulated().fleet(), pivotal=True, **options)
