"""Published figures, and independent SciPy refits, on other people's data."""

from datetime import date

import numpy as np
import pytest

from tasks.life_table import fit_life_table
from tests.support.stages import refreshed

MODES = ("FM1", "FM2", "FM3", "FMOther")
# Hong and Meeker (2010), Tables 2 and 3: estimate, standard error and 95% bounds of mu and sigma per mode, and of tau.
TABLE_2 = """
8.222 0.269 7.695 8.748    0.743 0.138 0.517 1.068
9.401 0.449 8.521 10.281   1.109 0.141 0.864 1.423
20.870 3.057 14.878 26.862 7.677 1.448 5.305 11.110
10.627 1.223 8.230 13.025  1.871 0.507 1.100 3.183
"""
TABLE_3 = """
8.293 0.263 7.776 8.809    0.775 0.135 0.550 1.092
9.436 0.353 8.744 10.127   1.114 0.109 0.919 1.351
25.737 2.622 20.598 30.875 10.414 1.271 8.198 13.229
11.316 1.224 8.917 13.715  2.183 0.511 1.380 3.454
1.024 0.151 0.767 1.367
"""


@pytest.mark.parametrize(
    ("config", "published", "cumulative", "at_risk"),
    [
        ("connected.toml", TABLE_2, [18.04, 36.30, 67.76, 81.01], {"connected": 912}),
        ("warranty.toml", TABLE_3, [36.80, 73.88, 138.59, 167.60], {"connected": 912, "not_connected": 1038}),
    ],
    ids=["connected", "joint"],
)
def test_product_d(cases, config, published, cumulative, at_risk):
    tables = refreshed(cases / "product_d" / config, replicates=200)
    found = tables["parameters"].sort_values(["failure_mode", "parameter"])[["estimate", "std_error", "lower", "upper"]]
    np.testing.assert_allclose(found.to_numpy().ravel(), np.array(published.split(), float), rtol=5e-4, atol=1e-3)
    np.testing.assert_allclose(tables["forecast"].cumulative_expected[[12, 25, 51, 103]], cumulative, rtol=5e-4)
    assert tables["risk_set"].groupby("population").at_risk.sum().to_dict() == at_risk

    scenarios = tables["scenarios"].query("period == 104").set_index("scenario").cumulative_expected
    assert {"no_warranty_limit", "time_only", *(f"without_{mode}" for mode in MODES)} <= set(scenarios.index)
    assert scenarios.without_FM2 < scenarios.without_FM3 < cumulative[-1] < scenarios.no_warranty_limit
    if "not_connected" in at_risk:
        year = tables["forecast_detail"].query("period == 52 and population == 'connected'").set_index("failure_mode")
        np.testing.assert_allclose(year.cumulative_expected[["all", "FM1"]], [63.65, 23.93], rtol=5e-4)


def test_compressor_gives_minitabs_forecast(cases):
    tables = refreshed(cases / "compressor" / "warranty.toml", date(2024, 12, 31), replicates=200)
    np.testing.assert_allclose(
        tables["forecast"].cumulative_expected, [13.1073, 27.4930, 43.1798, 60.1892, 78.5416], rtol=0.01
    )
    np.testing.assert_allclose(tables["parameters"].estimate, [5.98661, 0.79055], atol=1e-5)


def test_vehicles_run_and_say_what_was_assumed(cases):
    tables = refreshed(cases / "vehicles" / "warranty.toml", date(2015, 12, 31), replicates=200)
    assert {"model", "sales_lag", "reporting_delay"} <= set(tables["notes"].topic)
    assert tables["forecast"].expected[0] == pytest.approx(tables["history"].actual[-3:].mean(), rel=0.3)


@pytest.mark.parametrize(
    ("name", "distribution", "parameters", "log_likelihood", "future"),
    [
        ("bearing_cage", "weibull", [np.log(11792.178), 1 / 2.035319], None, (300, 5.058212)),
        ("device_n", "lognormal", [3.73935, 0.76389], None, (1, 2697.625)),
        ("device_n", "lognormal", [3.73935, 0.76389], None, (36, 257169.3)),
        ("device_n", "weibull", None, None, (36, 501056)),
        ("heat_exchanger", "weibull", [3.16209, 0.74321], -54.415, None),
        ("power_transformer", "weibull", [4.39991, 0.28852], -1698.243, None),
        ("device_g", "weibull", [6.1081, 1.4903, 5.8301, 0.2306], None, None),
        ("lfp1370", "defective_weibull", [np.log(28.367), 1 / 0.4960, 0.006744], None, None),
    ],
)
def test_life_tables(cases, name, distribution, parameters, log_likelihood, future):
    path = cases / "life_tables" / f"{name}.csv"
    found = fit_life_table(path, distribution, future and future[0], replicates=200)
    if parameters:
        assert [row.estimate for fit in found.fits for row in fit.parameters] == pytest.approx(parameters, rel=2e-4)
    if log_likelihood:
        assert found.fits[0].log_likelihood == pytest.approx(log_likelihood, abs=1e-3)
    if future:
        assert found.forecast.expected == pytest.approx(future[1], rel=1e-5)
