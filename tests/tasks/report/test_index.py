"""`reports/index.html`, whatever has been published and in whatever order."""

import re
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date
from pathlib import Path

import fsspec
import pandas as pd
import pytest

import tasks.report.index_page
from schemas.outputs import OUTPUT_TABLES
from tasks.common.run import Run
from tasks.common.staging import stage_rows
from tasks.publish import BACKTEST, REFRESH, publish
from tasks.report import update_index, write_backtest_page, write_report
from tasks.report.plots.reserves import reserves_figure
from tests.support.publishing import CONFIG, NOW, before_each_write, disk_full_from, identity
from tests.support.reading import links_of, seen
from tests.support.s3_mock import mock_s3

APRIL, MAY, JUNE = date(2024, 4, 30), date(2024, 5, 31), date(2024, 6, 30)
THIS_RELEASE = replace(REFRESH, tables=("reserve", "reserve_detail", "alerts", "notices"))
RELEASE_1_0 = replace(REFRESH, tables=("reserve", "alerts"), reports=("report.html",))


@pytest.fixture(autouse=True)
def charted(monkeypatch):
    """The rows of each chart, which is not drawn."""
    found = []
    monkeypatch.setattr(tasks.report.index_page, "chart", lambda _, rows, __: found.append(rows) or "data:,")
    return found


def close(output, freeze, cost, owner=THIS_RELEASE, currency="EUR", failed=(), pages=("report.html", "close.xlsx")):
    """A reserve of 50 returns and this cost, from half of it to twice."""
    with tempfile.TemporaryDirectory() as work:
        run = Run(CONFIG, freeze, Path(work))
        total = {"product": "all", "is_total": True, "through": date(2026, 1, 31), "currency": currency}
        total |= {"mean_returns": 50, "p95_returns": 70, "mean_cost": cost, "p05_cost": cost / 2, "p95_cost": 2 * cost}
        for table in (OUTPUT_TABLES["reserve"], OUTPUT_TABLES["reserve_detail"]):
            stage_rows(run, table, "all", pd.DataFrame([total]).filter(table.names))
        for name in pages:
            (run.work / name).write_text("")
        publish(run, str(output), owner, identity(cost), replace(NOW, failed_products=failed), replace=True)
        update_index(str(output), run.work, changed=True)


def lines(output):
    with fsspec.open(f"{output}/reports/index.html", encoding="utf-8", mode="r") as file:
        return [seen(line) for line in re.findall(r'<tr id="freeze-.*?</tr>', file.read(), re.DOTALL)]


def test_freezes_out_of_order_and_replaced_are_listed_newest_first_with_what_is_there(tmp_path, charted):
    close(tmp_path, JUNE, 1200)
    close(tmp_path, APRIL, 1000, RELEASE_1_0, failed=("Fan",))
    close(tmp_path, MAY, 9999)
    close(tmp_path, MAY, 1500, pages=())
    assert lines(tmp_path) == [
        "30 June 2024 1,200 −300 600 2,400 0 close.xlsx –",
        "31 May 2024 1,500 +500 750 3,000 0 – –",
        "30 April 2024 These figures are incomplete. 1,000 – – 2,000 0 – –",
    ]
    linked = {str(path.relative_to(tmp_path / "reports")) for path in links_of(tmp_path / "reports/index.html")}
    assert linked == {"2024-04-30/report.html", "2024-06-30/report.html", "2024-06-30/close.xlsx"}

    axes = reserves_figure(charted[-1], True).axes[0]
    assert list(axes.lines[0].get_ydata()) == [1000, 1500, 1200]
    assert {tick.get_text() for tick in axes.get_xticklabels()} == {"30 Apr ’24", "31 May ’24", "30 Jun ’24"}
    assert [list(bar[:, 1]) for bar in axes.collections[0].get_segments()] == [[1000, 2000], [750, 3000], [600, 2400]]


def test_reserves_in_different_units_are_neither_charted_together_nor_subtracted(tmp_path, charted):
    close(tmp_path, APRIL, float("nan"), currency=None)
    assert lines(tmp_path) == ["30 April 2024 50.0 – – 70.0 0 close.xlsx –"]
    close(tmp_path, MAY, 9000, currency="SEK")
    close(tmp_path, JUNE, 800)
    assert [line.split(" 2024 ")[1].split(" –")[0] for line in lines(tmp_path)] == ["800", "9,000 SEK", "50 returns"]
    assert list(charted[-1].expected) == [800]
    assert "Not shown: 2 freezes" in (tmp_path / "reports/index.html").read_text(encoding="utf-8")


def test_a_freeze_with_no_mark_is_left_out_and_a_damaged_one_has_no_figure(tmp_path):
    for freeze in (APRIL, MAY, JUNE):
        close(tmp_path, freeze, 1000)
    (tmp_path / f"runs/freeze_date={JUNE}/refresh.parquet").unlink()
    (tmp_path / f"reserve/freeze_date={MAY}/data.parquet").write_text("not Parquet")
    update_index(str(tmp_path), tmp_path, changed=False)
    may, april = lines(tmp_path)
    assert re.fullmatch(r"31 May 2024 The refresh’s tables cannot be read\.\D*", may)
    assert april.startswith("30 April 2024 1,000")


def test_a_run_that_changed_nothing_writes_only_an_index_that_is_missing(tmp_path):
    output = shutil.copytree(Path(__file__).parents[1] / "publish/format_1", tmp_path / "output")
    update_index(str(output), tmp_path, changed=False)
    assert re.fullmatch(r"31 March 2024 .* \d+ of \d+ in range", *lines(output))
    writes = []
    restore = before_each_write(lambda *step: writes.append(step))
    try:
        update_index(str(output), tmp_path, changed=False)
    finally:
        restore()
    assert not writes


@pytest.mark.parametrize("step", [0, 1])
def test_an_index_that_cannot_be_written_stays_whole_and_the_next_run_mends_it(tmp_path, step, caplog):
    close(tmp_path, MAY, 1000)
    old = (tmp_path / "reports/index.html").read_bytes()
    close(tmp_path, JUNE, 1200)
    (tmp_path / "reports/index.html").write_bytes(old)
    restore = disk_full_from(step)
    try:
        update_index(str(tmp_path), tmp_path, changed=True)
    finally:
        restore()
    assert "The freeze is published all the same" in caplog.text
    assert (tmp_path / "reports/index.html").read_bytes() == old
    assert not list(tmp_path.glob("_publishing/staged/*"))
    update_index(str(tmp_path), tmp_path, changed=False)
    assert len(lines(tmp_path)) == 2


def publish_at_once(output):
    with ThreadPoolExecutor(3) as threads:
        list(threads.map(lambda freeze: close(output, freeze, 100 * freeze.month), (APRIL, MAY, JUNE)))
    assert [line.split()[3] for line in lines(output)] == ["600", "500", "400"]


def test_freezes_published_at_once_are_all_listed(tmp_path):
    publish_at_once(tmp_path)


@pytest.mark.slow
def test_on_s3_too_where_a_browser_is_told_that_it_is_html():
    with mock_s3() as new_bucket:
        output = f"{new_bucket()}/output"
        publish_at_once(output)
        filesystem, path = fsspec.core.url_to_fs(f"{output}/reports/index.html", use_listings_cache=False)
        assert filesystem.info(path)["ContentType"] == "text/html"


@pytest.mark.parametrize(
    ("owner", "write", "gather", "name"),
    [
        (THIS_RELEASE, write_report, "gather", "report.html"),
        (BACKTEST, write_backtest_page, "gather_backtest", "backtest.html"),
    ],
)
def test_a_page_that_later_ones_link_to_outlives_a_replacement_that_cannot_draw_it(
    tmp_path, monkeypatch, owner, write, gather, name
):
    monkeypatch.setattr(f"tasks.report.stage.{gather}", lambda *_: 1 / 0)
    close(tmp_path, MAY, 1000, owner, pages=(name,))
    run = Run(CONFIG, MAY, tmp_path / "work")
    run.work.mkdir()
    write(run, str(tmp_path))
    publish(run, str(tmp_path), owner, identity(2), NOW, replace=True)
    page = tmp_path / f"reports/{MAY}/{name}"
    assert "could not be drawn" in seen(page.read_text(encoding="utf-8"))
    assert set(links_of(page)) == {tmp_path / "reports/index.html"}
