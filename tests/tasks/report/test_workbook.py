import re
import zipfile
from dataclasses import replace
from datetime import date, datetime

import openpyxl
import pandas as pd
import pytest

from schemas.config import load_config
from tasks.report import summary
from tasks.report.page import render
from tasks.report.sources import PLANNED, REFRESHED, Sources
from tasks.report.workbook import write_workbook
from tests.support.maker import LINES, Maker, close, together, total, with_campaign_work

HOSTILE = ["=1+1", "+SUM(A1)", "{=A1}", "@x &F", "https://example.com", "<r>&</r>", "bell\x07_x0041_", "12"]
PUMP, FREEZE = "=cmd|' /C calc'!A0", date(2024, 12, 31)
SETTINGS = f"""[costs]
currency = "EUR"
discount_rate = 0.05
[[adjustments]]
name = "Recall"
kind = "campaign"
product = "{PUMP}"
failure_mode = "Recall"
shipped_from = 2024-01-01
shipped_to = 2024-04-30
known_from = 2024-12-01
take_up = 0.8
cost_per_unit = 150.0
duration = "6 months"
[[adjustments]]
name = "Settlement"
kind = "amount"
amount = 1000.01
known_from = 2024-12-15
"""


@pytest.fixture(scope="module")
def closes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("closes")
    pumps = Maker(100, product=PUMP, price_step=("2024-12-01", 3.0)).exports()
    pumps = with_campaign_work(pumps, ("2024-01-01", "2024-04-30"), ("2024-12-01", "2025-05-31"), 0.8, 150.0)
    exports = together(pumps, Maker(50, product="Valve").exports(1))
    november = close(folder, exports, "2024-11-30", SETTINGS, forecast="horizon = 3\nreplicates = 100\ndrift = false\n")
    december = close(folder, exports, str(FREEZE), SETTINGS, november, "horizon = 3\nreplicates = 100\ndrift = false\n")
    config = load_config(folder / "warranty.toml")
    return sources_of(config, november), sources_of(config, december, november)


def sources_of(config, closed, previous=None):
    return Sources(config, closed.freeze, {name: closed.tables[name] for name in (*REFRESHED, *PLANNED)}, previous)


def opened(sources, folder):
    write_workbook(sources, folder / "close.xlsx")
    return openpyxl.load_workbook(folder / "close.xlsx")


def table(sheet):
    """From the row that is repeated on each page."""
    headings, *rows = sheet.iter_rows(min_row=int(sheet.print_title_rows.rpartition("$")[2]), values_only=True)
    return pd.DataFrame(rows, columns=headings)


def figures(book):
    return {
        label.strip(): value for label, value, *_ in book["Summary"].iter_rows(values_only=True) if value is not None
    }


def test_the_sheets_tie_to_the_tables_to_each_other_and_to_the_last_close(closes, tmp_path):
    november, december = (opened(sources, tmp_path) for sources in closes)
    moves, reserve, front = table(december["Roll-forward"]), table(december["Reserve"]), figures(december)
    published = total(closes[1], "roll_forward")
    causes = moves.iloc[:, 1:8].set_axis(moves.Product)
    expected = published[["opening", *LINES, "closing"]] * [1, 1, -1, 1, 1, 1, 1]
    assert list(causes.loc["All products"]) == pytest.approx(list(expected), abs=0.03)
    assert list(causes.iloc[:, :-1].sum(axis=1)) == pytest.approx(list(causes["Closing reserve"]), abs=1e-6)
    for column, held in (("Opening reserve", table(november["Reserve"])), ("Closing reserve", reserve)):
        assert causes[column].to_dict() == held.query("Part == 'Total'").set_index("Product")["Expected cost"].to_dict()
    parts = reserve.query("Part != 'Total'")
    assert parts["Expected cost"].sum() == pytest.approx(round(published.closing, 2), abs=1e-6)
    assert front["due within 12 months"] + front["due later"] == pytest.approx(
        front["Expected cost, undiscounted"], abs=1e-6
    )
    assert front["Discounted"] < front["Expected cost, undiscounted"] == round(published.closing, 2)
    assert front["Settlement (amount)"] == pytest.approx(1000.01, abs=0.011)
    assert {name: front[name] for name in causes.columns[1:-1]} == causes.iloc[-1, 1:-1].to_dict()


def test_rates_and_the_forecast_are_numbers_and_dates(closes, tmp_path):
    book, tables = opened(closes[1], tmp_path), closes[1].tables
    rates, forecast = table(book["Accrual rates"]), table(book["Forecast"])
    assert list(rates["Cost per unit"]) == pytest.approx(
        list(tables["accrual_rates"].sort_values("product").cost_per_unit)
    )
    assert list(forecast["Period end"]) == [datetime(2025, 1, 31), datetime(2025, 2, 28), datetime(2025, 3, 31)]
    assert forecast["Expected cost"].sum() == pytest.approx(tables["forecast"].expected_cost.sum())
    assert table(book["Assumptions"]).set_index("Setting").Value["Costs: discount rate"] == 0.05


def test_each_sheet_is_ready_to_print_and_points_to_the_notices(closes, tmp_path):
    notice = {"kind": "not_fitted", "product": None, "headline": "", "message": "There is no forecast for Fan."}
    book = opened(replace(closes[1], tables=closes[1].tables | {"notices": pd.DataFrame([notice])}), tmp_path)
    for sheet in book:
        assert sheet.print_area.endswith(f"${sheet.max_row}")
        assert (sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight) == (True, 0)
        assert "in EUR" in sheet["A2"].value
        assert ("no forecast for Fan" if sheet.title == "Summary" else "1 notice") in sheet["A3"].value
        assert sheet.title == "Summary" or sheet.freeze_panes


def test_users_text_stays_text(closes, tmp_path):
    notes = pd.DataFrame({"product": HOSTILE, "topic": "cost", "message": "-1+1"})
    book = opened(replace(closes[1], tables=closes[1].tables | {"notes": notes}), tmp_path)
    with zipfile.ZipFile(tmp_path / "close.xlsx") as file:
        sheets = b"".join(file.read(name) for name in file.namelist() if "worksheets" in name)
    assert not re.search(rb"<f[ >]|hyperlink", sheets)
    shown = {name.strip() for name in table(book["Assumptions"]).Product}
    assert {PUMP, *HOSTILE} - shown <= {"bell\x07_x0041_"}  # openpyxl does not undo Excel's escapes


def test_the_first_screen_and_the_summary_have_one_bridge_that_adds_up(closes, monkeypatch):
    monkeypatch.setattr("tasks.report.charts.drawn", lambda *_: b"<svg/>")
    page = render(closes[1])

    def numbers(text):
        return [int(found.replace("−", "-").replace(",", "")) for found in re.findall(r"[+−]?\d[\d,]*", text)]

    (bridge,) = re.findall(r'id="bridge">(.*?)</table>', page, re.DOTALL)
    opening, *lines, closing = numbers(" ".join(re.findall(r'<td class="n">(.*?)</td>', bridge)))
    reserve, change = numbers(" ".join(re.findall(r"<strong>(\S+) <small>EUR</small>", page)))
    assert sum(lines) == change == closing - opening
    assert reserve == closing == round(total(closes[1], "reserve").mean_cost)
    facts = dict(summary.summarize(closes[1].tables, [])[-1].facts)
    assert numbers(facts["Since 2024-11-30"]) == [change, opening, *lines]
    assert facts["Reserve"].startswith(f"{closing:,} EUR")


@pytest.mark.slow
def test_a_first_close_and_one_without_costs_say_so(closes, tmp_path, monkeypatch):
    monkeypatch.setattr("tasks.report.charts.drawn", lambda *_: b"<svg/>")
    assert "no earlier close" in opened(closes[0], tmp_path)["Roll-forward"]["A3"].value
    exports = Maker(50).exports()
    exports["returns"] = exports["returns"].drop(columns="cost")
    november = close(tmp_path, exports, "2024-11-30")
    sources = sources_of(closes[0].config, close(tmp_path, exports, str(FREEZE), "", november), november)
    book, reported = opened(sources, tmp_path), exports["returns"].failure_date.between("2024-12-01", str(FREEZE)).sum()
    assert figures(book)["Claims reported"] == -reported
    assert "No cost is known" in book["Summary"]["A2"].value
    assert "Why the reserve moved, in returns" in render(sources)
