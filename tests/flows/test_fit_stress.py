"""`warranty fit` on a life table with several stresses."""

import json

import pytest

TABLE = "time,failed,stress\n3,1,2\n5,1,2\n8,1,2\n20,1,1\n31,1,1\n40,0,1\n"


def test_device_a_reproduces(warranty, cases):
    done = warranty("fit", cases / "life_tables" / "device_a.csv", "--distribution", "lognormal", "--json")
    found = json.loads(done.out)
    refit = {"intercept": -13.4687, "activation_energy": 0.6279, "sigma": 0.9778}
    assert found["fits"][0]["parameters"] == pytest.approx(refit, abs=2e-4)
    assert "Arrhenius" in found["notes"][0]


@pytest.mark.parametrize(
    ("arguments", "parameters"),
    [
        (["--relationship", "inverse_power", "--use-stress", "0.5"], ["intercept", "exponent", "sigma", "mu"]),
        (["--relationship", "linear"], ["intercept", "slope", "sigma"]),
        (["--relationship", "none"], ["mu", "sigma"]),
    ],
)
def test_each_relationship_fits_and_forecasts(warranty, tmp_path, arguments, parameters):
    (tmp_path / "t.csv").write_text(TABLE)
    common = "--distribution", "weibull", "--horizon", 5, "--replicates", 200, "--json"
    found = json.loads(warranty("fit", tmp_path / "t.csv", *common, *arguments).out)
    assert list(found["fits"][0]["parameters"]) == parameters
    assert 0 < found["forecast"]["expected"] < 1
    assert not [note for note in found["notes"] if "Arrhenius" in note]


@pytest.mark.parametrize(
    ("table", "arguments", "message"),
    [
        (TABLE, ["--relationship", "arhenius"], "Did you mean `arrhenius`?"),
        (TABLE, ["--distribution", "burr12"], "not burr12"),
        (TABLE, ["--method", "gpq"], "gpq intervals do not exist"),
        (TABLE, ["--use-stress", "nan"], "--use-stress is nan"),
        (TABLE + "7,1,\n", [], "row 8: `stress` is blank"),
        (TABLE + "7,1,0\n", ["--relationship", "inverse_power"], "row 8: `stress` is 0"),
        ("time,failed\n3,1\n5,1\n9,0\n", ["--relationship", "linear"], "two or more values"),
        ("time,failed,stress\n3,1,2\n5,1,2\n9,0,1\n", [], "all failures are at one stress"),
        ("time,failed,stress\n3,0,2\n9,0,1\n", [], "there are no failures"),
    ],
)
def test_mistakes_are_named(warranty, tmp_path, table, arguments, message):
    (tmp_path / "t.csv").write_text(table)
    done = warranty("fit", tmp_path / "t.csv", *arguments)
    assert (done.code, message in done.err) == (2, True), done.err
