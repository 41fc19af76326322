"""Inputs on which other reliability software is reported to go wrong. Left truncation is in test_estimation.py."""

import numpy as np
import pytest
from scipy import optimize

from tests.support.fleets import estimates, fitted, forecast_of, plain_log_likelihoods, simulated, table, weibull
from warranty_core.errors import NoFiniteMaximumError
from warranty_core.life.distributions import DISTRIBUTIONS
from warranty_core.prediction.reliability import reliability

TWO_PARAMETERS = ("weibull", "lognormal", "loglogistic")


@pytest.mark.parametrize("distribution", TWO_PARAMETERS)
@pytest.mark.parametrize(
    "fleet",
    [
        table([], [5, 8, 9]),
        table([9], [2, 5, 8]),
        table([9, 9], [2, 9]),
        table([0], [4], age_upper=[4, np.nan], count=[7, 90]),
    ],
    ids=["no failures", "the failure is last", "tied last", "one inspection"],
)
def test_no_finite_maximum_is_named_with_a_remedy(fleet, distribution):
    with pytest.raises(NoFiniteMaximumError, match=r"no finite maximum: .+\. .*(prior|exponential)"):
        fitted(fleet, distribution, strict=True)


def test_truncated_data_that_only_a_limit_fits_are_refused():
    rng = np.random.default_rng(0)
    entry = rng.uniform(10, 100, 3000)
    life = entry + rng.exponential(entry**3 / 1000)  # the hazard falls faster than any Weibull's
    fleet = table(
        life[life < entry + 3],
        entry[life >= entry + 3] + 3,
        entry=np.r_[entry[life < entry + 3], entry[life >= entry + 3]],
    )
    with pytest.raises(NoFiniteMaximumError):
        fitted(fleet, strict=True)


@pytest.mark.parametrize("method", ["predictive", "gpq", "calibrated", "plug_in"])
def test_a_handful_of_failures_extrapolated_far_stays_in_range(method):
    fit = fitted(table([3, 4, 6], [7], count=[1, 1, 1, 200]), replicates=1000, pivotal=method == "gpq")
    total = forecast_of(fit, 10, 500.0, method=method).total
    assert np.all((total.lower >= 0) & (total.lower <= total.upper) & (total.upper <= 200) & (total.expected <= 200))
    assert total.upper[-1] == 200
    estimate, lower, upper = reliability(fit, np.geomspace(0.01, 1e6, 20)).fitted
    assert np.all((lower >= 0) & (lower <= upper) & (upper <= 1) & (estimate <= 1))


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_failures_at_age_zero_are_early_failures(distribution):
    lives = (
        {"all": weibull(0.6, 3)} if distribution != "early_wearout" else {"a": weibull(0.5, 200), "b": weibull(4, 20)}
    )
    life = np.round(simulated(1, 600, lives=lives).life, 1)
    life[::3] = np.inf if "defective" in distribution or distribution == "burr12" else life[::3]
    failures, survivors = life[life < 20], np.full(np.sum(life >= 20), 20.0)
    upper = np.r_[np.where(failures == 0, 0.1, np.nan), survivors * np.nan]
    at_zero, as_intervals = table(failures, survivors), table(failures, survivors, age_upper=upper)
    fit = fitted(at_zero, distribution, strict=True)
    assert (failures == 0).sum() > 5
    assert estimates(fit) == estimates(fitted(as_intervals, distribution, strict=True))
    reference = plain_log_likelihoods(distribution, as_intervals, estimates(fit)).sum()
    assert fit.fitted.candidates[0].log_likelihood == pytest.approx(reference, abs=1e-4)


@pytest.mark.parametrize("distribution", TWO_PARAMETERS)
@pytest.mark.parametrize(
    "fleet",
    [
        table([2, 8, 9, 20], [20], count=[1, 9, 5, 10, 75]),
        table([1, 2, 3, 4, 5], [6], count=[1, 1, 1, 1, 1, 100]),
        table([0.1, 1, 10, 100, 1000, 10_000]),
    ],
    ids=["heavy ties", "5 then 100", "five decades"],
)
def test_hard_data_converge(fleet, distribution):
    fit = fitted(fleet, distribution, replicates=1000, strict=True)

    def loss(x):
        return -plain_log_likelihoods(distribution, fleet, {"mu": x[0], "sigma": x[1]}) @ fleet.count

    found = optimize.minimize(loss, np.array(list(estimates(fit).values())) * 1.1, method="Nelder-Mead")
    assert fit.fitted.candidates[0].log_likelihood == pytest.approx(-found.fun, abs=1e-5)
    assert fit.fitted.candidates[0].replicates_failed < 10


def test_a_count_of_36_is_36_rows():
    counted, listed = table([3, 5, 9], [12], count=[1, 2, 1, 36]), table([3, 5, 5, 9], [12] * 36)
    assert estimates(fitted(counted)) == pytest.approx(estimates(fitted(listed)), rel=1e-7)


def test_a_candidate_that_fails_leaves_the_others():
    fit = fitted(simulated(lives={"all": weibull(1, 10)}, units=400).fleet(), "auto")
    status = {row.candidate: row.status for row in fit.fitted.candidates}
    assert "failed" in status.values()
    assert status["weibull"] == "used"
    assert sum(member.weight for member in fit.members) == pytest.approx(1)


def test_the_same_run_twice_gives_the_same_intervals_and_another_seed_does_not():
    fleet = simulated().fleet()
    first, again, other = (np.array(forecast_of(fitted(fleet, "auto", seed=seed)).total) for seed in (0, 0, 1))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
