from dataclasses import astuple
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.dates import date2num

import warranty_forecast as wf
from flows.backtest import backtest
from flows.backtest_plan import BacktestPlan
from flows.request import Request
from schemas.errors import UserError
from schemas.fiscal import FiscalCalendar
from tasks.common.database import connect
from tasks.ingest import ingest
from tasks.publish import identify, read_tables, skipped_months
from tasks.report.plots.forecast import forecast_figure
from tasks.risk_sets.periods import define_reporting_period
from tests.support.fiscal import four_four_five, write_calendar
from tests.support.maker import Maker, assert_ties_out, close, total, with_campaign_work
from tests.support.published import run_flow
from tests.support.publishing import OWNER, publish_edition
from tests.support.stages import prepared, refreshed, write_exports

ENDS, FREEZE = four_four_five(2024), date(2025, 9, 27)
SETTINGS = """[cluster]
workers = 1
[warranty]
age_limit = "24 months"
[model]
distribution = "exponential"
[forecast]
horizon = 6
replicates = 100
drift = false
period_ends = "fiscal.csv"
"""


@pytest.fixture(scope="module")
def units():
    rng = np.random.default_rng(0)
    shipped = pd.Timestamp("2023-09-01") + pd.to_timedelta(rng.integers(0, 750, 2000), unit="D")
    life = np.ceil(rng.exponential(2000, 2000))
    failed = shipped + pd.to_timedelta(life, unit="D")
    failed = failed.where((life < 720) & (failed <= str(FREEZE)))
    return pd.DataFrame({"unit_id": range(2000), "ship_date": shipped, "failure_date": failed})


def write(folder, units, ends=ENDS, settings=SETTINGS):
    tables = {"shipments": units[["unit_id", "ship_date"]], "returns": units.dropna()[["unit_id", "failure_date"]]}
    config = write_exports(folder, tables, settings)
    write_calendar(folder, ends)
    return config


@pytest.fixture
def config(units, tmp_path):
    return write(tmp_path, units)


@pytest.fixture(scope="module")
def tables(units, tmp_path_factory):
    return refreshed(write(tmp_path_factory.mktemp("fiscal"), units), FREEZE)


def test_the_forecast_runs_by_fiscal_period_and_a_53rd_week_has_its_claims(units, tables, tmp_path):
    weekly = SETTINGS.replace('period_ends = "fiscal.csv"', 'period = "week"').replace("horizon = 6", "horizon = 27")
    by_week = refreshed(write(tmp_path, units, settings=weekly), FREEZE)["forecast"].set_index("period_end")
    forecast = tables["forecast"]
    assert [(row.period_end - row.period_start).days + 1 for row in forecast.itertuples()] == [28, 28, 42, 28, 28, 35]
    np.testing.assert_allclose(forecast.cumulative_expected, by_week.cumulative_expected[forecast.period_end], 1e-3)


@pytest.mark.parametrize(("table", "column"), [("history", "actual"), ("claims_history", "claims")])
def test_the_history_runs_by_fiscal_period_and_by_month_before_the_first(units, tables, table, column):
    def start_of(day):
        return max((end + timedelta(1) for end in ENDS if end < day), default=day.replace(day=1))

    counted = units.failure_date.dropna().dt.date.map(start_of).value_counts().to_dict()
    assert tables[table].query(f"{column} > 0").set_index("month")[column].to_dict() == counted


@pytest.mark.slow
@pytest.mark.parametrize(
    ("opening", "start"),
    [("2024-11-23", "2024-12-01"), ("2024-11-30", "2024-12-01"), ("2024-11-30", "2024-10-01")],
    ids=["fiscal", "from calendar months", "from calendar months in mid-campaign"],
)
def test_the_roll_forward_has_the_claims_since_the_last_close_and_restates_none(tmp_path, opening, start):
    exports = with_campaign_work(Maker(100).exports(), ("2024-01-01", "2024-04-30"), (start, "2025-05-31"), 0.8, 150.0)
    campaign = f"""[[adjustments]]
        name = "Recall"\nkind = "campaign"\nfailure_mode = "Recall"\nknown_from = {start}
        take_up = 0.1\ncost_per_unit = 150.0\nduration = "6 months"
    """
    write_calendar(tmp_path, ENDS)
    monthly = "horizon = 3\nreplicates = 100\ndrift = false\n"
    fiscal = f'{monthly}period_ends = "fiscal.csv"\n'
    previous = close(tmp_path, exports, opening, campaign, None, fiscal if opening == "2024-11-23" else monthly)
    closed = close(tmp_path, exports, "2024-12-28", campaign, previous, fiscal)
    assert_ties_out(previous, closed)
    moved, returns = total(closed, "roll_forward"), exports["returns"]
    assert moved.claims == pytest.approx(
        returns.cost[returns.failure_date.between(opening, "2024-12-28", "right")].sum()
    )
    assert moved.restated_claims == pytest.approx(0, abs=1e-6)
    assert closed.tables["claims_history"].month.max() == date(2024, 11, 24)


def test_the_plot_of_past_modes_has_the_claims_of_each_fiscal_period(units, tables):
    dated = {name: rows.assign(freeze_date=FREEZE) for name, rows in tables.items()}
    outline = wf.plot(dated, "claims_by_mode").axes[0].collections[0].get_paths()[0]
    last_period = units.failure_date.between("2025-08-24", "2025-09-27").sum()
    day = date2num(date(2025, 9, 20))
    assert outline.contains_point((day, last_period - 0.5))
    assert not outline.contains_point((day, last_period + 0.5))


def test_a_period_expects_what_its_days_at_risk_do(units, tables):
    last = tables["history"].iloc[-1]
    ended = units.failure_date.fillna(units.ship_date + pd.Timedelta(days=730)).clip(upper=pd.Timestamp(FREEZE))
    days = (ended - units.ship_date.clip(lower=pd.Timestamp(last.month - timedelta(1)))).dt.days.clip(lower=0).sum()
    rate = units.failure_date.count() / (ended - units.ship_date).dt.days.sum()
    assert last.expected == pytest.approx(rate * days, rel=0.02)


def test_the_plot_shows_each_periods_own_claims(tables):
    axes = forecast_figure(tables["forecast"], tables["history"]).axes[0]
    assert list(axes.lines[0].get_ydata()[-12:]) == list(tables["history"].actual[-12:])


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.sets(st.integers(0, 99), max_size=12))
def test_each_day_falls_in_the_period_that_a_plain_search_finds(tmp_path_factory, offsets):
    ends = [date(2024, 1, 10) + timedelta(offset) for offset in sorted(offsets)]
    with connect(tmp_path_factory.getbasetemp()) as db:
        define_reporting_period(db, ends)
        days = "SELECT DATE '2024-01-01' + range::INTEGER AS day FROM range(120)"
        for day, start in db.sql(f"SELECT day, reporting_period(day) FROM ({days})").fetchall():
            assert start == max((end + timedelta(1) for end in ends if end < day), default=day.replace(day=1))


def test_the_calendar_sets_the_default_freeze_backfills_and_twelve_months(config):
    def freeze_at(*day):
        return Request.load(config, scheduled=datetime(*day, 6, tzinfo=UTC)).freeze

    assert (freeze_at(2025, 9, 27), freeze_at(2025, 9, 28)) == (date(2025, 8, 23), FREEZE)
    request = Request.load(config, date(2025, 10, 1))
    assert request.freezes_from(date(2025, 7, 1)) == [date(2025, 7, 26), date(2025, 8, 23), FREEZE]
    assert astuple(BacktestPlan.of(request, None, None, None, 12)) == (12, 3, 12)
    write_calendar(config.parent, [FREEZE + timedelta(weeks=4 * count) for count in range(30)])
    assert BacktestPlan.of(Request.load(config, FREEZE), None, None, None, 12).horizon == 13


@pytest.mark.slow
def test_a_backtests_origins_are_period_ends_and_those_not_listed_are_left_out(units, tmp_path):
    config = write(tmp_path, units, [end for end in ENDS if date(2025, 1, 1) < end < date(2026, 4, 30)])
    published = run_flow(backtest, config, FREEZE, 2, 6, 24).published
    found = read_tables(published, published.owner.tables)
    rows = found["backtest"].query("forecaster == 'run_rate'").set_index("period_end")
    assert set(rows.origin) == {date(2025, 3, 29)}
    assert list(found["backtest_left_out"].cause) == ["before_calendar"]
    known = units[units.ship_date <= "2025-03-29"].failure_date
    assert rows.cumulative_actual[FREEZE] == (known > "2025-03-29").sum()
    assert rows.cumulative_expected[FREEZE] == pytest.approx(2 * known.between("2024-12-29", "2025-03-29").sum())


def test_the_calendars_content_is_part_of_a_runs_identity_and_its_place_is_not(config, tmp_path):
    def identity():
        loaded = Request.load(config, FREEZE).config
        return identify(loaded, ingest(loaded, tmp_path).files, {})

    first = identity()
    write_calendar(tmp_path, ENDS[1:])
    assert identity().differences(first) == ["period_ends files"]
    write_calendar(tmp_path, ENDS)
    (tmp_path / "fiscal.csv").rename(tmp_path / "moved.csv")
    config.write_text(config.read_text().replace("fiscal.csv", "moved.csv"))
    assert identity().differences(first) == []


@pytest.mark.parametrize(
    "text",
    [
        "2025-08-23\n2025-09-27\n",
        "Fiscal calendar 2025\n\nPeriodenende\n23.08.2025\n27.09.2025\n",
        "Period;Period End\nP08;23 Aug 2025\nP09;27 Sep 2025\n",
    ],
)
def test_the_file_is_read_as_people_write_it(config, text):
    (config.parent / "fiscal.csv").write_text(text)
    assert Request.load(config, FREEZE).fiscal.ends == (date(2025, 8, 23), FREEZE)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("end\n2025-09-27\n2025-08-23\n", r'fiscal.csv, row 3, column "end": 2025-08-23 is before .* sort the rows'),
        ("end\n2025-09-27\n2025-09-27\n", "row 3.*listed twice"),
        ("end\n2025-09-27\n2025-13-45\n", 'row 3: end "2025-13-45" is not a date'),
        ("end\n2025-09-27\n2205-10-25\n", "row 3"),
        ("n,period_end\n1,2025-09-27\n2,\n", "row 3.*is blank"),
        ("end\n2025-09-27\n", "only period end"),
        ("27.09.2025\n25.10.2025\n", "row 1.*Put `period_end` above it"),
        ("n,End date\n1,2025-09-27\n", r'period_end = "End date" } under \[forecast.period_ends\]'),
        ("end\n2025-08-31\n2025-09-30\n", "is not a period end. Give --freeze-date 2025-08-31 or 2025-09-30"),
        ("end\n2024-08-31\n2024-09-30\n", "is outside them"),
        ("end\n2025-09-27\n2025-10-25\n", "Add at least 5 more, or set horizon = 1"),
    ],
)
def test_a_faulty_calendar_stops_the_run_with_a_remedy(config, text, said):
    (config.parent / "fiscal.csv").write_text(text)
    with pytest.raises(UserError, match=said):
        prepared(config, FREEZE, config.parent)


def test_a_missing_row_is_a_warning_and_a_53rd_week_is_not(config):
    assert Request.load(config, FREEZE).fiscal.doubts == ()
    write_calendar(config.parent, [end for end in ENDS if end != date(2025, 10, 25)])
    _, risk_sets = prepared(config, FREEZE, config.parent)
    assert "ends on 2025-11-22 has 56 days" in " ".join(map(str, risk_sets.checked.findings))


def test_a_period_with_no_close_is_pointed_out(tmp_path):
    publish_edition(tmp_path, date(2025, 7, 26), 1)
    fiscal = FiscalCalendar(tuple(ENDS))
    assert skipped_months(str(tmp_path), OWNER, date(2025, 8, 23), fiscal) == []
    assert "--from 2025-08-23 --to 2025-08-23" in skipped_months(str(tmp_path), OWNER, FREEZE, fiscal)[0]


@pytest.mark.slow
def test_the_served_refresh_looks_every_day_for_a_period_that_has_ended():
    from flows.orchestration.serve import deployments_file

    (schedule,) = yaml.safe_load(deployments_file(fiscal=True))["deployments"][0]["schedules"]
    assert (schedule["cron"], schedule["parameters"]) == ("0 6 * * *", {"days_after_period_end": 2})
