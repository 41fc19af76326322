"""The command line with --direct. tests/deployments runs it on Prefect."""

import errno
import json
import math
import re
import shutil
import subprocess
import sys
from datetime import date
from pathlib import Path

import pandas as pd
import pytest

import flows.backtest
import flows.refresh
from tasks.publish import REFRESH
from tests.support.pipeline import (
    FREEZE,
    HOSTILE_MODE,
    HOSTILE_PRODUCTS,
    assert_same_numbers,
    write_config,
    write_fleet,
)
from tests.support.s3_mock import SECRET, mock_s3
from warranty_core.errors import FitError

IN_PROCESS = "cluster.workers = 1"
DIRECT = ("--freeze-date", FREEZE, "--direct")


@pytest.fixture
def config(tmp_path):
    return write_fleet(tmp_path, settings=IN_PROCESS)


@pytest.fixture
def without_gate(monkeypatch):
    """For tests that refresh often and are not about the gate, which takes most of a small run's time."""

    def run_gate(run, checked):
        pass

    monkeypatch.setattr(flows.refresh, "run_gate", run_gate)


def snapshot(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*")}


def fail_for(monkeypatch, module, name, fails):
    real = getattr(module, name)

    def stage(run, *arguments):
        if fails(run, arguments):
            raise FitError("the likelihood has no maximum")
        return real(run, *arguments)

    monkeypatch.setattr(module, name, stage)


def test_refresh_publishes_once_and_says_what_it_found(warranty, config, monkeypatch):
    output = config.parent / "output"
    first = warranty("refresh", config, *DIRECT)
    assert first.code == 0
    assert {path.name for path in output.iterdir()} == {*REFRESH.tables, "runs", "reports", "_publishing"}
    assert (output / "reports" / FREEZE / "data_docs/index.html").is_file()
    last = pd.read_parquet(output / "forecast").query("product == 'A'").iloc[-1]
    at_risk = pd.read_parquet(output / "risk_set").query("product == 'A'").at_risk.sum()
    interval = f"(90% interval {last.cumulative_lower:.0f} to {last.cumulative_upper:.0f}) returns"
    for expected in (
        "lifetime: ",
        "weibull",
        f"{at_risk} of 600 units",
        "By 2024-12-31",
        interval,
        "Reserve",
        "because",
    ):
        assert expected in first.out
    assert {"ingest", "forecast_product"} < json.loads(pd.read_parquet(output / "runs").stage_seconds.item()).keys()

    before = snapshot(output)
    with monkeypatch.context() as patch:
        patch.setattr(flows.refresh, "check_rows", None)  # a rerun must not get that far
        again = warranty("refresh", config, *DIRECT)
        assert (again.code, again.out.splitlines()[:-1]) == (0, first.out.splitlines()[:-1])
        assert "Nothing changed" in again.out

        write_config(config.parent, f"seed = 1\n{IN_PROCESS}")
        refused = warranty("refresh", config, *DIRECT)
        assert refused.code == 2
        assert "different settings" in refused.err
    assert snapshot(output) == before

    assert warranty("refresh", config, *DIRECT, "--replace").code == 0
    assert pd.read_parquet(output / "runs").seed.tolist() == [1]


@pytest.mark.usefixtures("without_gate")
def test_worker_processes_give_the_same_numbers_and_hostile_names_stay_text(warranty, tmp_path):
    config = write_fleet(tmp_path, HOSTILE_PRODUCTS, HOSTILE_MODE, IN_PROCESS)
    assert warranty("refresh", config, *DIRECT, "--output", tmp_path / "one").code == 0
    write_config(tmp_path, "cluster.workers = 2")
    done = warranty("refresh", config, *DIRECT, "--output", tmp_path / "two")
    assert_same_numbers(tmp_path / "one", tmp_path / "two")
    assert set(pd.read_parquet(tmp_path / "two/forecast")["product"]) == set(HOSTILE_PRODUCTS)
    assert set(HOSTILE_PRODUCTS) <= set(done.out.splitlines())
    assert HOSTILE_MODE in done.out
    assert not [path for path in (tmp_path / "two").rglob("*") if "Brien" in path.name or "<" in path.name]


@pytest.mark.usefixtures("without_gate")
@pytest.mark.parametrize("failing", [{"B"}, {"A", "B"}])
def test_products_that_cannot_be_fitted_do_not_hold_back_the_rest(warranty, config, monkeypatch, failing):
    fail_for(monkeypatch, flows.refresh, "forecast_product", lambda run, arguments: arguments[-1] in failing)
    for _ in ("the run", "its rerun"):
        done = warranty("refresh", config, *DIRECT)
        assert done.code == 3
        assert "the likelihood has no maximum" in done.out
    output = config.parent / "output"
    assert set(pd.read_parquet(output / "forecast")["product"]) == {"A", "B"} - failing
    assert set(pd.read_parquet(output / "risk_set")["product"]) == {"A", "B"}
    assert set(pd.read_parquet(output / "model_fits").query("status == 'failed'")["product"]) == failing


def spoil_dates(folder, rows):
    returns = pd.read_csv(folder / "returns.csv")
    returns.loc[: rows - 1, "failure_date"] = "2001-01-01"
    returns.to_csv(folder / "returns.csv", index=False)


def add_failing_suite(folder):
    expectation = {"type": "expect_table_row_count_to_equal", "kwargs": {"value": 1}}
    (folder / "suite.json").write_text(json.dumps({"expectations": [expectation]}))
    write_config(folder, 'validation.suites.returns = "suite.json"\ncluster = { workers = 2, scratch = "scratch" }')


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda folder: (folder / "warranty.toml").unlink(), "cannot read the config"),
        (lambda folder: write_config(folder, "sead = 1"), "Did you mean `seed`"),
        (lambda folder: write_config(folder, 'cluster.address = "tcp://127.0.0.1:1"'), "needs `scratch`"),
        (lambda folder: (folder / "returns.csv").unlink(), "returns.csv"),
        (lambda folder: (folder / "returns.csv").write_text("unit_id,mode\nU1,a\n"), "failure_date"),
        (lambda folder: (folder / "shipments.csv").write_text("unit_id,ship_date\n"), "shipments.csv"),
        (lambda folder: spoil_dates(folder, 40), "max_quarantined"),
        (add_failing_suite, "expect_table_row_count_to_equal"),
    ],
)
def test_a_users_mistake_is_named_and_nothing_is_published(warranty, config, spoil, cause):
    spoil(config.parent)
    done = warranty("refresh", config, *DIRECT)
    assert done.code == 2
    assert cause in done.err
    assert not (config.parent / "output").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("refresh", "--freeze-date", "30/06/2024"), "YYYY-MM-DD"),
        (("backtest", "--origins", "0"), "--origins"),
        (("backtest", "--step", "60", *DIRECT), "no origin"),
        (("backfill", "--from", "2025-01-01", *DIRECT), "no month ends"),
        (("serve", "--direct"), "cron"),
        *(
            ((command, "--freeze-date", "2199-12-31"), "in the future")
            for command in ("refresh", "validate", "backtest", "alt-plan", "serve", "demo")
        ),
        (("backfill", "--from", "2024-01-01", "--to", "2199-12-31"), "in the future"),
        (("backtest", "--origins", "500", "--step", "500"), "Lower --origins"),
        (("serve", "--replace"), "--freeze-date"),
    ],
)
def test_bad_usage_is_explained(warranty, config, arguments, cause):
    done = warranty(arguments[0], config, *arguments[1:])
    assert done.code == 2
    assert cause in done.err


@pytest.mark.usefixtures("without_gate")
def test_a_damaged_earlier_freeze_is_reported_before_the_fits_and_the_advice_repairs_it(
    warranty, tmp_path, monkeypatch
):
    config = write_fleet(tmp_path, ["A"], settings=IN_PROCESS)
    output = shutil.copytree(Path(__file__).parents[1] / "tasks/publish/format_1", tmp_path / "output")
    damaged = [output / f"{table}/freeze_date=2024-03-31/data.parquet" for table in ("reserve", "backtest")]
    for path in damaged:
        path.write_bytes(path.read_bytes()[:500])
    monkeypatch.setattr("flows.publishing.today_in", lambda zone: date.fromisoformat(FREEZE))
    done = warranty("refresh", config, *DIRECT)
    assert done.code == 0
    assert f"freeze, {FREEZE}, is today" in done.err
    quality = pd.read_parquet(output / f"data_quality/freeze_date={FREEZE}").query("table == 'output'")
    assert dict(zip(quality.check, quality.outcome, strict=True)) == {
        "earlier_backtest": "warning",
        "earlier_refresh": "warning",
    }
    for path in map(str, damaged):
        assert path in done.err[: done.err.index("Forecast A")]
        assert path in done.out
        assert path in (output / "reports" / FREEZE / "report.html").read_text(encoding="utf-8")

    monkeypatch.setattr(flows.refresh, "write_report", lambda *_: None)
    advice = re.search("`warranty (refresh CONFIG .*?)`", done.err)[1].split()
    assert warranty(*(config if word == "CONFIG" else word for word in advice), "--direct").code == 0
    assert len(pd.read_parquet(damaged[0])) == 2


def test_a_full_scratch_disk_is_named(warranty, config, monkeypatch):
    def ingest(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(flows.refresh, "ingest", ingest)
    write_config(config.parent, 'cluster = { workers = 1, scratch = "scratch" }')
    done = warranty("refresh", config, *DIRECT)
    assert done.code == 1
    assert f"cannot write to {config.parent / 'scratch'}: the disk is full" in done.err


def test_validate_lists_what_to_fix_worst_first_and_publishes_nothing(warranty, config):
    spoil_dates(config.parent, 3)
    with (config.parent / "returns.csv").open("a") as returns:
        returns.write("nobody,2024-06-01,Wear\n")
    done = warranty("validate", config, *DIRECT)
    first, second = (line for line in done.out.splitlines() if ". quarantined" in line)
    assert done.code == 0
    assert "3 of" in first
    assert "nobody" in second
    assert not (config.parent / "output").exists()

    spoil_dates(config.parent, 40)
    done = warranty("validate", config, *DIRECT)
    assert done.code == 2
    assert "To fix" in done.out


@pytest.mark.usefixtures("without_gate")
@pytest.mark.slow
def test_backfill_fills_the_gaps_and_gives_the_numbers_of_monthly_runs(warranty, config, tmp_path):
    for freeze in ("2024-05-31", FREEZE):
        monthly = warranty("refresh", config, "--direct", "--freeze-date", freeze, "--output", tmp_path / "monthly")
    assert "Since 2024-05-31" in monthly.out
    assert warranty("backfill", config, "--from", "2024-05-01", "--to", FREEZE, "--direct").code == 0
    assert_same_numbers(tmp_path / "monthly", tmp_path / "output")

    before = snapshot(tmp_path / "output/forecast")
    spoil_dates(config.parent, 1)
    done = warranty("backfill", config, "--from", "2024-04-30", "--to", FREEZE, "--direct")
    *pages, april, may, june = (line.split()[0] for line in done.out.splitlines())
    assert (pages[0], april, may, june) == ("Report:", "Published", "Nothing", "Nothing")
    assert before.items() < snapshot(tmp_path / "output/forecast").items()


def test_backtest_skips_what_it_cannot_do_and_prints_scores(warranty, config, monkeypatch):
    unfit = ("2023-12-31", "B")
    fail_for(monkeypatch, flows.backtest, "backtest_product", lambda run, rest: (str(run.freeze), rest[2]) == unfit)
    done = warranty("backtest", config, "--origins", 3, "--step", 6, "--horizon", 2, *DIRECT)
    assert done.code == 0
    printed = " ".join(done.out.split())
    assert "Every product, at 2022-12-31. Nothing had shipped" in printed
    assert "B, at 2023-12-31. It could not be fitted: the likelihood has no maximum" in printed
    assert "too few to judge" in printed
    left_out = (
        pd.read_parquet(config.parent / "output/backtest_left_out").astype({"origin": str}).fillna({"product": ""})
    )
    assert left_out[["origin", "product", "cause"]].to_numpy().tolist() == [
        ["2022-12-31", "", "before_first_shipment"],
        ["2023-12-31", "B", "not_fitted"],
    ]
    assert "B at 2023-12-31 could not be fitted" in done.err
    rows = pd.read_parquet(config.parent / "output/backtest")
    done_for = set(zip(rows.origin.astype(str), rows["product"], strict=True))
    assert done_for == {("2023-06-30", "A"), ("2023-06-30", "B"), ("2023-12-31", "A")}
    assert {"coverage", "score", "bias", "WAPE", "run_rate"} <= set(done.out.split())
    assert "different arguments" in warranty("backtest", config, "--origins", 2, *DIRECT).err


@pytest.mark.usefixtures("without_gate")
@pytest.mark.slow
def test_inputs_and_outputs_on_s3(warranty, config, tmp_path):
    assert warranty("refresh", config, *DIRECT).code == 0
    with mock_s3() as new_bucket:
        import s3fs

        bucket, s3 = new_bucket(), s3fs.S3FileSystem(use_listings_cache=False)
        for name in ("shipments.csv", "returns.csv"):
            s3.put_file(tmp_path / name, f"{bucket}/in/{name}")
            config.write_text(config.read_text().replace(f'"{name}"', f'"{bucket}/in/{name}"'))
        first, again = (warranty("refresh", config, *DIRECT, "--output", f"{bucket}/out") for _ in range(2))
        s3.get(f"{bucket}/out/", f"{tmp_path}/copy/", recursive=True)
    assert (first.code, again.code) == (0, 0)
    assert "Nothing changed" in again.out
    assert_same_numbers(tmp_path / "output", tmp_path / "copy")
    local, remote = (tmp_path / folder / "reports" / FREEZE / "close.xlsx" for folder in ("output", "copy"))
    assert remote.read_bytes() == local.read_bytes()
    assert SECRET not in first.out + first.err + pd.read_parquet(tmp_path / "copy/runs").to_csv()


def test_init_writes_a_config_that_validates(warranty, config):
    config.unlink()
    assert "warranty validate" in warranty("init", config.parent).out
    assert warranty("validate", config, *DIRECT).code == 0


def test_help_and_config_errors_import_nothing_heavy_and_direct_runs_no_prefect(tmp_path):
    script = f"""
import sys
from flows import cli
for sys.argv[1:] in (["--help"], ["refresh", {str(tmp_path / "absent.toml")!r}]):
    try:
        cli.main()
    except SystemExit:
        pass
assert not {{"numpy", "pandas", "pyarrow", "duckdb", "prefect"}} & sys.modules.keys()
import flows.console.life_table
assert not {{"scipy.optimize", "scipy.stats", "tasks.validate"}} & sys.modules.keys()
import flows.backfill, flows.backtest, flows.refresh, flows.console.results, flows.console.verdict
assert not {{"prefect", "great_expectations", "matplotlib"}} & sys.modules.keys()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_fit_gives_the_exponential_estimate_by_hand_or_says_why_not(warranty, tmp_path):
    lives = tmp_path / "lives.csv"
    lives.write_text("time,failed,count\n10,1,2\n30,1,2\n40,0,8\n")  # 400 hours on test and 4 failures
    options = ("--distribution", "exponential", "--horizon", 50, "--replicates", 200)
    found = json.loads(warranty("fit", lives, *options, "--json").out)
    assert found["fits"][0]["parameters"]["mu"] == pytest.approx(math.log(100))
    assert found["forecast"]["expected"] == pytest.approx(8 * (1 - math.exp(-0.5)), rel=1e-4)
    assert "Of 8 survivors, 3.15 are expected to fail within 50" in warranty("fit", lives, *options).out

    refused = warranty("fit", lives, "--level", 90)
    assert (refused.code, refused.err) == (2, "Error: --level 90.0: should be less than 1.\n")
    lives.write_text("time,failed\n10,0\n")
    assert warranty("fit", lives, "--distribution", "weibull").code == 2
