import json

import numpy as np
import pytest
from scipy import stats

from flows.console.life_table import show_json
from schemas.errors import UserError
from tasks.life_table import fit_life_table
from warranty_core.life.fitting.life_fit import fit_life

HEADER = "time,failed,count,entry,time_upper\n"


def fitted(tmp_path, rows):
    path = tmp_path / "lives.csv"
    path.write_text(HEADER + rows)
    return fit_life_table(path, "weibull", None).fits[0]


def test_a_file_and_its_columns_as_arrays_give_one_fit(tmp_path):
    from_file = fitted(tmp_path, "0,1,,,\n2,1,3,1,4\n5,1,,,5\n7,1,0,,\n9,0,20,3,\n")
    columns = {"count": [1, 3, 1, 0, 20], "entry": [0, 1, 0, 0, 3], "time_upper": [np.nan, 4, 5, np.nan, np.nan]}
    from_arrays = fit_life([0, 2, 5, 7, 9], [1, 1, 1, 1, 0], **columns)
    assert {row.parameter: row.estimate for row in from_file.parameters} == pytest.approx(from_arrays.estimates)
    assert from_file.log_likelihood == pytest.approx(from_arrays.log_likelihood)


def test_modes_are_named_as_in_a_refresh(tmp_path):
    path = tmp_path / "lives.csv"
    rows = ["1,1,1,SEAL", "2,1,1,SEAL", "3,1,5,Seal", "4,1,2,", "5,1,3,all", "9,0,20,SEAL"]
    path.write_text("\n".join(["time,failed,count,failure_mode", *rows]))
    fits = fit_life_table(path, "exponential", None).fits
    mean_lives = {fit.failure_mode: np.exp(fit.parameters[0].estimate) for fit in fits}
    exposure = 1 + 2 + 3 * 5 + 4 * 2 + 5 * 3 + 9 * 20
    assert mean_lives == pytest.approx({"Seal": exposure / 7, "unspecified": exposure / 2, "all (named)": exposure / 3})


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("3,1,0,,\n4,0,0,,\n", "`count` is 0 in every row"),
        ("3,1,,,\n-4,0,,,\n", "row 3: `time` is negative"),
        ("3,1,,,2\n", "row 2: `time_upper` is below `time`"),
        ("3,1,,4,\n", "row 2: `entry` is above `time`"),
        ("3,0,,,4\n", "row 2: `time_upper` is set, but `failed` is false"),
    ],
)
def test_rows_that_are_no_life_table_are_refused(tmp_path, rows, message):
    with pytest.raises(UserError, match=message):
        fitted(tmp_path, rows)


def test_infinite_bounds_are_open_ends(tmp_path):
    plain = fitted(tmp_path, "0,1,,,2\n2,1,,,4\n14,0,,,\n9,0,,,\n11,1,,,\n")
    bounded = fitted(tmp_path, "-inf,1,,,2\n2,1,,-Inf,4\n14,0,,,inf\n9,1,,,Infinity\n11,1,,,11\n")
    assert bounded == plain
    with pytest.raises(UserError, match="row 2: `time` is infinite"):
        fitted(tmp_path, "inf,0,,,\n")


def test_counts_under_another_header_give_scipys_shape_and_scale(tmp_path, capsys):
    path = tmp_path / "lives.csv"
    path.write_text("Quantity,failed,Time\n2,1,100\n3,1,125\n5,1,175\n15,0,200\n")
    result = fit_life_table(path, "weibull", None)
    lives = stats.CensoredData(np.repeat([100, 125, 175], [2, 3, 5]), right=np.full(15, 200))
    shape, _, scale = stats.weibull_min.fit(lives, 2, floc=0, scale=200)
    show_json(result)
    printed = json.loads(capsys.readouterr().out)
    (fit,) = printed["fits"]
    assert '"Quantity" was read as `count`' in printed["notes"][0]
    assert list(fit["parameters"]) == ["mu", "sigma"]
    for name, source, estimate in (("shape", "sigma", shape), ("scale", "mu", scale)):
        row = fit["shape_and_scale"][name]
        log_error = fit["std_errors"][source] / (fit["parameters"]["sigma"] if name == "shape" else 1)
        expected = estimate * np.array([1, log_error, np.exp(-1.96 * log_error), np.exp(1.96 * log_error)])
        assert list(row.values()) == pytest.approx(expected, rel=1e-3)
