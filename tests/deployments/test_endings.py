"""What a run on Prefect says of itself when it ends."""

from datetime import date

import pytest

from flows.orchestration.endings import changed_anything, closing_lines, some_of
from flows.refresh import Refreshed
from flows.request import Outcome
from tasks.publish import BACKTEST, REFRESH, TEST_PLAN, Published


@pytest.fixture
def published(tmp_path):
    (tmp_path / "reports/2024-06-30").mkdir(parents=True)
    for page in ("2024-06-30/report.html", "2024-06-30/backtest.html", "index.html"):
        (tmp_path / "reports" / page).touch()
    return lambda owner, day=date(2024, 6, 30): Published(str(tmp_path), owner, day, "", None, {"alt_plan": 1}, ())


@pytest.mark.parametrize(
    ("changed", "plans_changed", "said"),
    [
        ([True], False, "Published the refresh for 2024-06-30"),
        ([False], False, "Nothing changed: the refresh for 2024-06-30"),
        ([False], True, "Published only test plans"),
        ([True, False], False, "Published 1 of 2 freezes"),
        ([False, False], False, "Nothing changed: every freeze from 2024-05-31 to 2024-06-30"),
    ],
)
def test_a_refresh_or_backfill_says_what_is_new(changed, plans_changed, said, published, tmp_path):
    freezes = [date(2024, 5, 31), date(2024, 6, 30)][-len(changed) :]
    plans = Outcome(published(TEST_PLAN), plans_changed)
    outcomes = [Refreshed(published(REFRESH, day), new, plans) for day, new in zip(freezes, changed, strict=True)]
    first, second, *_ = closing_lines(outcomes)
    assert first.startswith(said)
    assert second == f"Report: {tmp_path}/reports/2024-06-30/report.html"
    assert changed_anything(outcomes) != said.startswith("Nothing")


def test_a_backtest_names_its_page_and_a_test_plan_its_tables(published):
    assert closing_lines([Outcome(published(BACKTEST), True)])[1].endswith("2024-06-30/backtest.html")
    assert closing_lines([Outcome(published(TEST_PLAN), True)])[1:] == ["Tables: alt_plan"]


def test_a_thousand_failed_products_make_a_short_message():
    assert some_of([f"P{number:04}" for number in range(1000)]).endswith("P0019 and 980 more")
