"""Two months of one fleet through the real flow. In the second, the export is late and the claims are there twice."""

import re
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.studies.late_exports import write_late_export
from flows.console.results import show_refresh
from flows.orchestration import announce
from flows.refresh import refresh
from tasks.report import summary
from tests.support.published import IN_ONE_PROCESS, run_flow

HEADLINES = (
    r"Check this reserve before booking it.*the earlier months had.*The newest claims look missing.*complete.*through"
)


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    folder = tmp_path_factory.mktemp("notices")
    config, _ = write_late_export(folder, np.random.default_rng(0), 500, 20, 0)
    settings = '[model]\ndistribution = "weibull"\n[forecast]\nhorizon = 2\nreplicates = 100\n'
    config.write_text(config.read_text() + settings + IN_ONE_PROCESS)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("tasks.report.charts.drawn", lambda *_: b"<svg/>")
        assert not run_flow(refresh, config, date(2025, 11, 30)).published.table_rows["notices"]
        pd.concat([pd.read_csv(folder / "returns.csv")] * 2).to_csv(folder / "returns.csv", index=False)
        return run_flow(refresh, config, date(2025, 12, 31))


def test_the_summary_and_the_report_open_with_the_notices(outcome, capsys):
    show_refresh(outcome)
    assert re.match(
        rf"\s*Warranty forecast as of \S+\s*Read this first\W*{HEADLINES}", capsys.readouterr().out, re.DOTALL
    )
    page = Path(outcome.published.output, "reports/2025-12-31/report.html").read_text(encoding="utf-8")
    opening = page.split('<section id="headline">')[1].split('<p class="lead">')[0]
    assert re.search(HEADLINES, opening, re.DOTALL)
    assert "<code>complete_through = 2025-12-31</code>" in opening


def test_so_does_the_prefect_run_and_a_new_freeze_emits_them_once(outcome, monkeypatch):
    events, pages = [], {}
    monkeypatch.setattr(announce, "emit_event", lambda event, resource, payload: events.append((event, payload)))
    monkeypatch.setattr(announce, "create_markdown_artifact", lambda page, key, **_: pages.update({key[:7]: page}))
    monkeypatch.setattr(announce, "_forecast", lambda *_: "")
    for changed in (True, False):
        announce.announce(outcome.published, "fleet", changed)
    (payload,) = (payload for event, payload in events if event == "warranty.notices")
    assert payload["kinds"] == ["reserve_moved", "incomplete_claims"]
    assert "complete_through" in payload["messages"][1]
    assert payload["report"].endswith("reports/2025-12-31/report.html")
    where, _, sections = pages["summary"].partition("## ")
    assert re.match("Nothing changed.*Report.*report.html", where, re.DOTALL)
    assert re.match(rf"Read this first.*{HEADLINES}", sections, re.DOTALL)
    assert not re.search(r"\*\*(&#33;)?\*\*", sections)


def test_many_notices_of_one_kind_do_not_push_another_off_the_screen():
    rows = [("incomplete_claims", None, "late"), *(("reserve_moved", f"P{n}", "moved") for n in range(9))]
    shown = summary.leading_notices(pd.DataFrame(rows, columns=["kind", "product", "message"]))
    assert [notice.message for notice in shown] == [*["moved"] * 3, "The `notices` table has 6 more like this.", "late"]
