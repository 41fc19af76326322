from datetime import date, datetime

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from schemas.errors import UserError
from tasks.ingest import workbook

HEADER = ["unit_id", "failure_date", "cost"]
ROWS = [HEADER, ["007", date(2024, 1, 15), 1.234], [1200, datetime(2024, 2, 3, 8, 30), "1.480,25"]]


def book_of(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def test_a_sheet_gives_the_same_table_as_csv(read):
    padded = [["Claims"], [], *([None, *row] for row in ROWS), [None, "Total", None, 1481.484]]
    result = read({"Cover": [["Notes"]], "Data": padded})
    assert result.values == read(",".join(HEADER) + "\n007,2024-01-15,1.234\n1200,2024-02-03 08:30,1480.25\n").values
    assert (result["_file"][0], result["_row"]) == ("claims.csv[Data]", [4, 5])


def test_the_sheet_is_chosen_by_name_or_setting(read):
    sheets = {"2023": ROWS[:2], "2024": ROWS}
    with pytest.raises(UserError, match='could each hold the returns; set sheet = "2023"'):
        read(sheets)
    assert [read(sheets, sheet=sheet).table.rows for sheet in ("2023", 2024, 1)] == [1, 2, 1]
    assert read({"Old": ROWS[:2], "Returns": ROWS}).table.rows == 2
    with pytest.raises(UserError, match=r'no sheet "2025".*"2023", "2024"'):
        read(sheets, sheet="2025")


def test_error_cells_and_uncalculated_formulas_are_not_blanks(read):
    result = read({"Data": [HEADER, ["A", date(2024, 1, 15), "#DIV/0!"], ["B", date(2024, 1, 15), "=1+1"]]})
    assert [problem.split('"')[1] for problem in result["_problem"]] == ["#DIV/0!", "#UNCALCULATED"]


def test_an_id_keeps_the_zeros_that_its_format_shows(read):
    book = book_of([HEADER, [123, date(2024, 1, 15), 5], [123, date(2024, 1, 15)]])
    book.active["A2"].number_format = book.active["C2"].number_format = "000000"
    result = read(book)
    assert (result["unit_id"], result["cost"]) == (["000123", "123"], [5, None])


def test_the_1904_date_system(read):
    book = book_of([HEADER, ["A", date(2024, 1, 15)], ["B", (date(2024, 1, 15) - date(1904, 1, 1)).days]])
    book.epoch = CALENDAR_MAC_1904
    assert read(book)["failure_date"] == [datetime(2024, 1, 15, 12)] * 2


def test_a_merged_date_holds_for_each_row_and_a_merged_number_for_one(read):
    book = book_of([HEADER, ["A", date(2024, 1, 15), 50], ["B"]])
    book.active.merge_cells("B2:B3")
    book.active.merge_cells("C2:C3")
    result = read(book)
    assert (result["failure_date"], result["cost"]) == ([datetime(2024, 1, 15, 12)] * 2, [50, None])


def test_dates_that_excel_half_converted_are_refused(read):
    rows = [["A", cell] for month in range(1, 5) for cell in (date(2024, 9, month), f"20/0{month}/2024")]
    with pytest.raises(UserError, match="swapped their day and month"):
        read({"Data": [HEADER, *rows]})


def test_limits_and_damage(read, save, monkeypatch):
    for place, message in {"XFD9": "16,384 columns, over the limit", "ZZ1000000": "limit of 50,000,000 cells"}.items():
        book = book_of(ROWS)
        book.active[place] = "stray"
        with pytest.raises(UserError, match=message):
            read(book)
    with pytest.raises(UserError, match="not a workbook that can be read"):
        read(save("whole.xlsx", {"Data": ROWS}).read_bytes()[:900])
    monkeypatch.setattr(workbook, "MAX_WORKBOOK_BYTES", 1000)
    with pytest.raises(UserError, match=r"unpacks to .* over the limit of 1,000"):
        read({"Data": ROWS})
