"""The library refuses arrays and options that it would otherwise misread."""

import numpy as np
import pytest

from tests.support.fleets import fitted, forecast_of, simulated
from warranty_core import SURVIVED, FitOptions, Fleet, ForecastOptions, Warranty, forecast, reliability
from warranty_core.drift import estimate_drift


@pytest.fixture(scope="module")
def fit():
    return fitted(simulated(units=500).fleet(), replicates=50)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"age": [1, -2]}, r"age\[1\] is -2"),
        ({"age": [np.nan, 2]}, r"age\[0\] is nan"),
        ({"age": [[1, 2]], "mode": 0}, "one value per cell"),
        ({"count": [1, -1]}, r"count\[1\] is -1"),
        ({"count": [1, 1, 1]}, "`count` has the shape"),
        ({"entry": [0, 3]}, r"entry\[1\] is 3"),
        ({"age_upper": [0.5, np.nan]}, r"age_upper\[0\] is 0.5"),
        ({"age_upper": [np.nan, 3]}, r"age_upper\[1\] is 3"),
        ({"elapsed": np.nan}, "`elapsed` must be a number"),
        ({"use_rate": [1, -1]}, r"use_rate\[1\] is -1"),
        ({"usage": [np.inf, np.nan]}, r"usage\[0\] is inf"),
        ({"mode": [True, False]}, r"np.where\(failed"),
        ({"mode": [1, 0]}, "not 1"),
        ({"mode": [0.5, 0]}, "not 0.5"),
        ({"modes": "wear"}, "distinct names"),
        ({"modes": ("wear", "wear")}, "distinct names"),
    ],
)
def test_a_fleet_names_the_column_and_the_value(columns, message):
    with pytest.raises(ValueError, match=message):
        Fleet.of(**{"age": [1, 2], "mode": [0, SURVIVED]} | columns)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: Warranty(0), "above 0"),
        (lambda fit: Warranty(24, np.nan), "above 0"),
        (lambda fit: FitOptions(distribution="weibul"), "unknown distribution 'weibul'"),
        (lambda fit: FitOptions(distribution={"all": "gamma"}), "unknown distribution 'gamma'"),
        (lambda fit: FitOptions(replicates=-1), "at least 0"),
        (lambda fit: FitOptions(sales_lag=2), "a mean and a standard deviation"),
        (lambda fit: fitted(fit.fleet, {"wear": "weibull"}), "names the mode 'wear'"),
        (lambda fit: fitted(fit.fleet, kind="lifetim"), "unknown model"),
        (lambda fit: ForecastOptions([1, 2]), "start at 0"),
        (lambda fit: ForecastOptions([0, 2, 2]), "rise"),
        (lambda fit: ForecastOptions([0, np.inf]), "rise"),
        (lambda fit: ForecastOptions([0, 1], level=90), "between 0 and 1"),
        (lambda fit: ForecastOptions([0, 1], method="bayes"), "unknown method"),
        (lambda fit: forecast_of(fitted(fit.fleet, replicates=0)), "replicates=0"),
        (lambda fit: reliability(fit, [0, 1]), "above 0"),
        (lambda fit: reliability(fit, [2, 1]), "rise"),
        (lambda fit: estimate_drift(fit, month=0, horizon=12), "above 0"),
    ],
)
def test_an_option_out_of_range_is_refused(fit, call, message):
    with pytest.raises(ValueError, match=message):
        call(fit)


def test_lists_do_for_arrays(fit):
    np.testing.assert_array_equal(forecast(fit, ForecastOptions([0, 1, 2])).total, forecast_of(fit, 2).total)
    np.testing.assert_array_equal(reliability(fit, [1, 2]).hazard, reliability(fit, np.array([1.0, 2.0])).hazard)
