from datetime import date

import numpy as np
import pandas as pd
import pytest

import flows.cli.demo
import flows.refresh
from schemas.errors import UserError
from tasks.demo import set_aside_other_freezes, write_demo
from tasks.demo.copier import copier_exports
from tests.support.reading import links_of

MAY, JUNE = date(2024, 5, 31), date(2024, 6, 30)


@pytest.mark.parametrize("seed", range(5))
def test_the_copier_claims_again_has_a_longer_term_and_one_bad_supplier(seed):
    shipments, returns = copier_exports(JUNE, np.random.default_rng(seed))
    claims = returns.merge(shipments)
    assert claims.report_date.max() <= pd.Timestamp(JUNE)
    assert claims.unit_id.duplicated().sum() > 100
    oldest = (claims.failure_date - claims.ship_date).dt.days.groupby(claims.failure_mode).max() / 30.4375
    assert oldest.round().to_dict() == {"Board": 24, "Drum": 36, "Feeder": 24}
    late = "ship_date > '2023-05-01'"
    feeders = claims.query(f"{late} and failure_mode == 'Feeder'").supplier.value_counts()
    rates = feeders / shipments.query(late).supplier.value_counts()
    assert rates["Cedar"] > 2.5 * rates.drop("Cedar").max()


def test_the_demo_keeps_off_other_people_s_output_and_sets_aside_its_own_of_other_dates(tmp_path):
    (tmp_path / f"output/runs/freeze_date={MAY}").mkdir(parents=True)
    with pytest.raises(UserError, match="not the demo's"):
        write_demo(tmp_path, JUNE)
    assert set_aside_other_freezes(tmp_path, (MAY, JUNE)) is None
    (tmp_path / "output-1").mkdir()
    assert set_aside_other_freezes(tmp_path, (JUNE, date(2024, 7, 31))) == tmp_path / "output-2"
    assert (tmp_path / f"output-2/runs/freeze_date={MAY}").exists()


@pytest.mark.slow
def test_the_demo_finds_its_supplier_rolls_forward_and_says_what_to_open(warranty, tmp_path, monkeypatch):
    def write_quick_demo(*arguments):
        config = write_demo(*arguments)
        quick = '[cluster]\nworkers = 1\n[model]\ndistribution = "weibull"\n[forecast]\nreplicates = 100'
        config.write_text(config.read_text().replace("[forecast]", quick))
        return config

    monkeypatch.setattr(flows.cli.demo, "write_demo", write_quick_demo)
    monkeypatch.setitem(flows.cli.demo._BACKTEST, "origins", 1)
    monkeypatch.setattr(flows.refresh, "run_gate", lambda *_: None)
    monkeypatch.setattr("tasks.report.charts.drawn", lambda *_: b"<svg/>")
    output = tmp_path / "demo/output"
    for _ in range(2):
        done = warranty("demo", tmp_path / "demo", "--direct", "--freeze-date", JUNE)
        assert (done.code, "Warning" in done.err) == (0, False), done.err
    report = output / f"reports/{JUNE}/report.html"
    assert done.out.splitlines()[-1] == f"Open it in a browser: {report.as_uri()}"
    assert {path.name for path in links_of(report)} == {"index.html", "report.html", "backtest.html", "close.xlsx"}

    def read(table):
        return pd.read_parquet(output / table / f"freeze_date={JUNE}")

    assert read("alert_details").query("subject == 'supplier=Cedar'").failure_mode.item() == "Feeder"
    assert read("effects").query("level == 'Cedar' and failure_mode == 'Feeder'").lower.item() > 1
    assert set(read("roll_forward").previous_freeze_date) == {MAY}
    assert read("roll_forward").note.isna().all()
