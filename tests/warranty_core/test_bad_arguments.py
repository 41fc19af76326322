"""The library refuses arrays and options that it would otherwise misread."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from tests.support.fleets import fitted, forecast_of, simulated
from warranty_core import SURVIVED, FitOptions, Fleet, ForecastOptions, Warranty, fit_fleet, forecast, reliability
from warranty_core.experience import estimate_drift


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
        ({"delay": [np.inf, np.nan]}, r"delay\[0\] is inf"),
        ({"lag": [1, np.inf]}, r"lag\[1\] is inf"),
        ({"unit": [1.0, 1e17]}, r"unit\[1\] is 1e\+17.*integers"),
        ({"unit": np.array([1, 2**64 - 1], np.uint64)}, r"below 2⁶³, but unit\[1\]"),
        ({"mode": [True, False]}, r"np.where\(failed"),
        ({"mode": [1, 0]}, "not 1"),
        ({"mode": [0.5, 0]}, "not 0.5"),
        ({"removed": [True, np.nan]}, r"removed\[1\] is nan"),
        ({"removed": pd.Series([True, None], dtype="boolean")}, r"removed\[1\] is nan"),
        ({"removed": ["False", "False"]}, "True or False"),
        ({"removed": [0, 2]}, r"removed\[1\] is 2"),
        ({"age": pd.to_timedelta([1, 2], unit="D")}, "`age` must hold numbers, not durations"),
        ({"elapsed": [timedelta(2), timedelta(3)]}, "`elapsed` must hold numbers, not durations"),
        ({"cohort": pd.Series(pd.to_datetime(["2024-01-01", "2024-02-01"]))}, "`cohort` must hold numbers, not dates"),
        ({"cohort": [648, np.nan]}, r"cohort\[1\] is nan"),
        ({"mode": pd.Series([0, None], dtype="Int64")}, "not nan"),
        ({"mode": pd.Series(["wear", None])}, "indices into `modes`"),
        ({"age": pd.Series([1, 2]), "count": pd.Series([5, 9], index=[1, 0])}, "in another order"),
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
        (lambda fit: Warranty(np.timedelta64(730, "D")), "not durations"),
        (lambda fit: fit_fleet(pd.DataFrame({"age": [1.0], "mode": [0]})), "must be a Fleet, not DataFrame.*Fleet.of"),
        (lambda fit: fit_fleet(fit.fleet, 24), "must be a Warranty"),
        (lambda fit: fit_fleet(fit.fleet, None, {"replicates": 9}), "must be a FitOptions"),
        (lambda fit: forecast(fit.fleet, ForecastOptions([0, 1])), "must be a Fit,"),
        (lambda fit: forecast(fit, [0, 1]), "must be a ForecastOptions"),
        (lambda fit: ForecastOptions(pd.to_timedelta([0, 30], unit="D")), "not durations"),
        (lambda fit: reliability(fit, pd.to_timedelta([30], unit="D")), "not durations"),
        (lambda fit: FitOptions(distribution="weibul"), "unknown distribution 'weibul'"),
        (lambda fit: FitOptions(distribution={"all": "gamma"}), "unknown distribution 'gamma'"),
        (lambda fit: FitOptions(replicates=-1), "at least 0"),
        (lambda fit: FitOptions(seed=-1), "`seed` must be a whole number"),
        (lambda fit: FitOptions(seed=None), "`seed` must be a whole number"),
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


def test_pandas_columns_of_every_numeric_kind_are_read_as_they_show():
    rows = pd.DataFrame(
        {"age": [1.5, 2, 3], "mode": [0, -1, -1], "removed": [False, True, False], "usage": [9, None, None]}
    )
    for columns in (rows.convert_dtypes(), rows.convert_dtypes(dtype_backend="pyarrow"), rows.astype(object)):
        fleet = Fleet.of(**columns)
        for name, values in rows.items():
            np.testing.assert_array_equal(fleet[name], values.to_numpy(), strict=True)


def test_drift_is_refused_for_failures_that_have_no_place_on_the_calendar(fit):
    undated = fitted(Fleet.of(fit.fleet.age, fit.fleet.mode), replicates=50)
    with pytest.raises(ValueError, match=r"when each failure happened.*`elapsed`"):
        estimate_drift(undated, month=1, horizon=12)
    too_early = fitted(Fleet.of(fit.fleet.age, fit.fleet.mode, elapsed=fit.fleet.age / 2), replicates=50)
    with pytest.raises(ValueError, match="ended after the freeze"):
        estimate_drift(too_early, month=1, horizon=12)
    assert estimate_drift(fit, month=1, horizon=12)
