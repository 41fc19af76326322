"""Sheets that are ready to print. No cell is ever a formula or a link: each is written as text, a number or a date."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import Any, Literal

import pandas as pd
import xlsxwriter

CellKind = Literal["text", "money", "rate", "count", "share", "date"]

CENTS = 2
"""The decimals of money."""

_NUMBER_FORMATS: dict[CellKind, str] = {
    "text": "General",
    "money": "#,##0.00_);(#,##0.00)",
    "rate": "#,##0.0000_);(#,##0.0000)",
    "count": "#,##0.0_);(#,##0.0)",
    "share": "0.0%_);(0.0%)",
    "date": "yyyy-mm-dd_)",
}
_LOOKS: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 14, "text_wrap": False},
    "aside": {"font_color": "#586474"},
    "warning": {"bold": True, "bg_color": "#FDF1E8"},
    "heading": {"bold": True, "bottom": 1, "bg_color": "#F2F5F9", "valign": "bottom"},
    "total": {"bold": True, "top": 1},
    "plain": {},
}
_A4 = 9
_LINE_HEIGHT, _TALLEST_ROW = 15, 409
"""In points. The second is the most that Excel allows."""
_LONGEST_TEXT = 32_767
"""The most characters that a cell holds."""
_NARROWEST, _NARROWEST_PAGE = 11, 110
"""In characters."""


@dataclass(frozen=True)
class Heading:
    column: str
    title: str
    kind: CellKind = "text"
    widest: int = 60
    """Of text, in characters. Longer text is wrapped."""


class CloseWorkbook:
    def __init__(self, book: xlsxwriter.Workbook, subtitle: str, warning: str | None) -> None:
        """Every sheet has the `subtitle`, and every table the `warning`, since sheets are printed alone."""
        self.book, self.subtitle, self.warning = book, subtitle, warning
        self.style = cache(self._style)

    def _style(self, kind: CellKind, look: str) -> Any:
        placed = {"text_wrap": True, "align": "left", "indent": 1} if kind == "text" else {"align": "right"}
        wrapped = {"text_wrap": True} if look == "heading" else {}
        return self.book.add_format(
            {"num_format": _NUMBER_FORMATS[kind], "valign": "top"} | placed | wrapped | _LOOKS[look]
        )

    def add_table(
        self, name: str, title: str, headings: Sequence[Heading], rows: pd.DataFrame, notes: Iterable[str]
    ) -> None:
        """Rows that are `is_total` stand out. A column with nothing in it is left out."""
        headings = [heading for heading in headings if heading.column in rows and rows[heading.column].notna().any()]
        sheet = Sheet(self, name, title, [_width(heading, rows[heading.column]) for heading in headings])
        if self.warning:
            sheet.paragraph(self.warning, "warning")
        for note in notes:
            sheet.paragraph(note, "aside")
        if headings:
            sheet.headings(headings, repeated=True)
            kinds, cells = [heading.kind for heading in headings], rows[[heading.column for heading in headings]]
            for values, is_total in zip(cells.to_numpy(object), rows.get("is_total", [False] * len(rows)), strict=True):
                sheet.line(values, kinds, "total" if is_total else "plain")
        sheet.finish(landscape=True)


class Sheet:
    """Written from the top down."""

    def __init__(self, workbook: CloseWorkbook, name: str, title: str, widths: Sequence[float]) -> None:
        self._style, self._sheet, self._row = workbook.style, workbook.book.add_worksheet(name), 1
        # A last, empty column gives the paragraphs above a narrow table their room.
        self._widths = [*widths, *[_NARROWEST_PAGE - sum(widths)] * (sum(widths) < _NARROWEST_PAGE - _NARROWEST)]
        for column, width in enumerate(self._widths):
            self._sheet.set_column(column, column, width)
        self._sheet.write_string(0, 0, title, self._style("text", "title"))
        self._sheet.set_row(0, 1.5 * _LINE_HEIGHT)
        self.paragraph(workbook.subtitle, "aside")
        # In a footer & starts a code, and there is room for 255 characters.
        self._sheet.set_footer(f"&L&A&C{workbook.subtitle[:100].replace('&', '&&')}&RPage &P of &N")

    def paragraph(self, text: str, look: str = "plain") -> None:
        if len(self._widths) > 1:
            self._sheet.merge_range(self._row, 0, self._row, len(self._widths) - 1, "", self._style("text", look))
        self._write(0, text, "text", look)
        self._end_row(_lines(text, sum(self._widths)))

    def skip(self) -> None:
        self._row += 1

    def headings(self, headings: Sequence[Heading], repeated: bool = False) -> None:
        self.skip()
        self.line([heading.title for heading in headings], [heading.kind for heading in headings], "heading")
        if repeated:
            self._sheet.repeat_rows(self._row - 1)
            self._sheet.freeze_panes(self._row, 1)

    def line(self, values: Iterable[Any], kinds: Sequence[CellKind], look: str = "plain") -> None:
        lines = 1
        for column, (value, kind) in enumerate(zip(values, kinds, strict=True)):
            self._write(column, value, kind, look)
            if isinstance(value, str):
                lines = max(lines, _lines(value, self._widths[column]))
        self._end_row(lines)

    def finish(self, landscape: bool) -> None:
        sheet = self._sheet
        sheet.print_area(0, 0, self._row - 1, len(self._widths) - 1)
        sheet.set_paper(_A4)
        sheet.fit_to_pages(1, 0)
        sheet.set_margins(left=0.5, right=0.5)
        sheet.hide_gridlines(2)
        if landscape:
            sheet.set_landscape()

    def _write(self, column: int, value: Any, kind: CellKind, look: str) -> None:
        place, style = (self._row, column), self._style(kind, look)
        if isinstance(value, str):
            self._write_text(column, value[:_LONGEST_TEXT], style)
        elif pd.isna(value):
            self._sheet.write_blank(*place, None, style)
        elif isinstance(value, date):
            self._sheet.write_datetime(*place, value, style if kind == "date" else self._style("date", look))
        elif math.isfinite(value):
            self._sheet.write_number(*place, value, style)
        else:
            self._sheet.write_string(*place, "no bound", style)

    def _write_text(self, column: int, text: str, style: Any) -> None:
        # XlsxWriter takes a string of this form for rich text's XML, and writes it unescaped.
        is_like_markup = text.startswith("<r>") and text.endswith("</r>")
        self._sheet.write_string(self._row, column, text + " " * is_like_markup, style)

    def _end_row(self, lines: int) -> None:
        """Spreadsheets do not work out the height of wrapped text in a file that they only open."""
        if lines > 1:
            self._sheet.set_row(self._row, min(lines * _LINE_HEIGHT, _TALLEST_ROW))
        self._row += 1


def _lines(text: str, width: float) -> int:
    room = int(width) - 2
    if len(text) <= room and "\n" not in text:
        return 1
    return sum(len(textwrap.wrap(line[: 30 * room], room)) or 1 for line in text.split("\n"))


def _width(heading: Heading, values: pd.Series) -> float:
    """So that no number shows as ####, and the heading takes about two lines."""
    values = values.dropna()
    if heading.kind in ("text", "date"):
        longest = min(values.astype(str).str.len().max(), heading.widest)
    else:
        longest = len(f"({values.astype(float).abs().max():,.{4 if heading.kind == 'rate' else 2}f})")
    return 3 + max(_NARROWEST - 3, int(longest), len(heading.title) / 2 + 1, *map(len, heading.title.split()))
