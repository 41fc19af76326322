from datetime import UTC, date, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from schemas.errors import UserError
from tasks.ingest import dates, readings


@pytest.fixture
def read_dates(read_column):
    return lambda *cells, **settings: read_column("failure_date", cells, **settings)["failure_date"]


@pytest.mark.parametrize(
    "cells",
    [
        ("2024-03-05", "2023-12-31 00:00:00"),
        ("2024/3/5", "20231231"),
        ("05/03/2024", "31/12/2023 00:00"),
        ("3/5/2024 12:00:00 AM", "12/31/2023"),
        ("05.03.24", "31.12.23"),
        ("3-5-24", "12-31-23"),
        ("05-MAR-24", "31DEC2023"),
        ("Tuesday, March 5th, 2024", "31 déc. 2023"),
        ("5. März 2024", "2023年12月31日"),
        ("45356", "45291.0"),
        ("2024-03-05T00:00:00+01:00", "2023-12-31T00:00:00Z"),
    ],
)
def test_a_day_in_any_form_is_noon(read_dates, cells):
    assert read_dates(*cells, timezone="America/New_York") == [datetime(2024, 3, 5, 12), datetime(2023, 12, 31, 12)]


def test_times_of_day(read_dates):
    cells = ["2024-03-15T14:30", "15.03.2024, 14:30:00,000", "Mar 15, 2024 2:30 PM", "15MAR2024:14:30:00"]
    assert read_dates(*cells, "45366.6041666667") == [datetime(2024, 3, 15, 14, 30)] * 5
    assert read_dates("2024-06-30 23:59:59.9999999") == [datetime(2024, 6, 30, 23, 59, 59, 999999)]


def test_zones_become_wall_clock_time(read_dates):
    same = ["2024-07-01T22:30:00Z", "2024-07-02 04:00+0530", "2024-07-01 18:30:00 EDT", "1719873000", "1719873000000"]
    same += ["2024-07-01 23:30:00 Europe/London", "2024-07-01 17:30:00-05", "2024-07-02 00:30:00"]
    assert read_dates(*same, timezone="Europe/Berlin") == [datetime(2024, 7, 2, 0, 30)] * len(same)
    assert read_dates("2024-01-01T22:30:00Z", timezone="CET") == [datetime(2024, 1, 1, 23, 30)]


def test_what_is_not_a_date_is_a_problem(read_column):
    bad = ["2023-02-29", "soon", "epoch", "infinity", "2024", "2024.1", "0024-01-02", "2024-01-02 25:00", "5 Mar"]
    bad += ["2024-01-02 10:00 IST", "2024-01-02 10:00 Mars/Olympus", "2024-01-02 13:00 PM", "2024-W03", "31/31/2024"]
    result = read_column("failure_date", ["0000-00-00", "n/a", *bad])
    assert set(result["failure_date"]) == {None}
    assert [problem and problem.split('"')[1] for problem in result["_problem"]] == [None, None, *bad]


def test_an_ambiguous_order_is_refused_until_set(read_dates):
    cells = ("01/02/2024", "03/04/2024 10:00", "2024-05-06")
    with pytest.raises(UserError, match=r'"failure_date" has "01/02/2024" \(claims.csv row 2\).*set date_format = '):
        read_dates(*cells)
    assert [day.month for day in read_dates(*cells, date_format="%d/%m/%Y")] == [2, 4, 5]
    assert [day.month for day in read_dates(*cells, date_format="%m/%d/%Y")] == [1, 3, 5]
    assert read_dates("01/02/24", date_format="%d/%m/%Y") == [datetime(2024, 2, 1, 12)]
    assert read_dates("02/02/2024") == [datetime(2024, 2, 2, 12)]


def test_a_format_takes_no_word_and_splits_no_run_of_digits_at_will(read_dates):
    assert read_dates("epoch", date_format="%d/%m/%Y") == [None]
    assert read_dates("2024111", "20240111", date_format="%Y%m%d") == [None, datetime(2024, 1, 11, 12)]
    assert read_dates("10124", "130124", date_format="%d%m%y") == [datetime(2024, 1, day, 12) for day in (1, 13)]


def test_dates_are_read_alike_one_by_one_and_once_per_spelling(read_column, monkeypatch):
    cells = ["15/01/2024", "15/01/2024", "01/02/2024 08:30 CET", "45366", "45366", "Mar-24", "NA", "", "soon"]
    once = read_column("failure_date", cells)
    monkeypatch.setattr(readings, "_FEW_VALUES", 0)
    row_by_row = read_column("failure_date", cells)
    assert (once.rows, once.notes) == (row_by_row.rows, row_by_row.notes)
    assert once.notes["numeric_dates"].rows == 2


def test_two_digit_years_that_may_come_first_are_refused_until_set(read_dates):
    with pytest.raises(UserError, match="may start with the year"):
        read_dates("24-01-15", "23-11-02")
    assert read_dates("24-01-15", date_format="%y/%m/%d") == [datetime(2024, 1, 15, 12)]


def test_a_stray_order_is_a_problem_but_a_mixture_is_refused(read_dates):
    assert read_dates(*["13/01/2024"] * 30, "01/13/2024")[-2:] == [datetime(2024, 1, 13, 12), None]
    with pytest.raises(UserError, match=r'has both "13/01/2024" .* and "01/13/2024"'):
        read_dates("13/01/2024", "14/01/2024", "01/13/2024")


@pytest.mark.parametrize(("where", "day"), [("start", 1), ("middle", 15), ("end", 29)])
def test_months(read_column, read_dates, where, day):
    result = read_column("failure_date", ["2024-02", "2/2024", "Feb-24", "February 2024", "202402"], month_only=where)
    assert set(result["failure_date"]) == {datetime(2024, 2, day, 12)}
    assert where in result.notes["month_only"].message
    assert read_dates("2024-02-01", month_only=where) == [datetime(2024, 2, day, 12)]
    assert [stamp.day for stamp in read_dates("2024-02-01", "2024-02-09", "2024-02", month_only=where)] == [1, 9, day]


def test_a_column_of_something_else_is_refused(read_dates, monkeypatch):
    monkeypatch.setattr(dates, "MAX_DATE_SPELLINGS", 2)
    with pytest.raises(UserError, match="If these are dates, set `date_format`"):
        read_dates("a1", "a2", "a3")


SHARED_FOLDER = settings(max_examples=8, suppress_health_check=[HealthCheck.function_scoped_fixture])


@SHARED_FOLDER
@given(
    st.lists(st.dates(date(2015, 1, 1), date(2026, 1, 1)), min_size=1),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%d %b %Y"]),
)
def test_days_are_read_right_or_refused_never_misread(read_dates, days, pattern):
    cells, expected = [day.strftime(pattern) for day in days], [datetime(*day.timetuple()[:3], 12) for day in days]
    try:
        found = read_dates(*cells)
    except UserError:
        found = read_dates(*cells, date_format=pattern)
    assert found == expected


@SHARED_FOLDER
@given(st.lists(st.tuples(st.integers(0, 3 * 365 * 24), st.integers(-48, 56)), min_size=1, max_size=8))
def test_offsets_agree_with_zoneinfo(read_dates, draws):
    start, zone = datetime(2022, 1, 1, 0, 0, 7, tzinfo=UTC), "Australia/Adelaide"
    stamps = [(start + timedelta(hours=h)).astimezone(timezone(timedelta(minutes=15 * q))) for h, q in draws]
    expected = [stamp.astimezone(ZoneInfo(zone)).replace(tzinfo=None) for stamp in stamps]
    assert read_dates(*(stamp.isoformat() for stamp in stamps), timezone=zone) == expected
