"""Reads the sheets of a workbook."""

import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from functools import cache, partial
from typing import IO, Any
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from schemas.errors import UserError
from tasks.ingest.files import InputFile
from tasks.ingest.limits import MAX_SHEET_CELLS, MAX_WORKBOOK_BYTES
from tasks.ingest.pages import Page, Record, check_width, record_of_values
from tasks.ingest.request import quoted

_STYLES = "xl/styles.xml"
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>(?!</)')
_ERROR_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]* t="e"[^>]*>(?:<f[^>]*(?:/>|>[^<]*</f>))?<v>([^<]*)')
_WHOLE_NUMBER_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)" s="(\d+)"(?: t="n")?><v>(\d+)</v>')
_UNCALCULATED_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"(?: s="\d+")?><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


@dataclass
class _Package:
    """What the library does not tell about an xlsx file."""

    sheet_parts: dict[str, str] = field(default_factory=dict)
    counts_from_1904: bool = False
    padded_styles: dict[bytes, int] = field(default_factory=dict)
    """The styles that show 123 as 000123, with their number of digits."""


def workbook_pages(file: InputFile, wanted: str | int | None) -> list[Page]:
    """The wanted sheet, or else every visible one."""
    with _damage_explained(file.name):
        package = _inspect(file)
        with file.path.open("rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted is None:
        names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    else:
        names = [sheet.name for sheet in sheets if sheet.name.strip().lower() == str(wanted).strip().lower()]
        names = names or [sheet.name for number, sheet in enumerate(sheets, start=1) if number == wanted]
    if not names:
        listed = ", ".join(quoted(sheet.name) for sheet in sheets)
        raise UserError(f"{file.name}: no sheet {quoted(str(wanted or ''))}. Set `sheet` to one of {listed}.")
    return [
        Page(
            file.name if len(sheets) == 1 else f"{file.name}[{name}]",
            partial(_records, cache(partial(_values, file, book, name, package))),
            sheet=name,
            serial_zero=date(1904, 1, 1) if package.counts_from_1904 else Page.serial_zero,
        )
        for name in names
    ]


@contextmanager
def _damage_explained(name: str) -> Iterator[None]:
    try:
        yield
    except PasswordError:
        raise UserError(f"{name}: the workbook has a password. Save a copy without one.") from None
    except (CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError, KeyError, EOFError) as error:
        raise UserError(
            f"{name}: not a workbook that can be read ({error}). Save it again as xlsx; if it is a zip, unpack it."
        ) from None


def _inspect(file: InputFile) -> _Package:
    if not zipfile.is_zipfile(file.path):
        return _Package()
    with zipfile.ZipFile(file.path) as archive:
        size = sum(part.file_size for part in archive.infolist())
        if size > MAX_WORKBOOK_BYTES:
            raise UserError(
                f"{file.name}: unpacks to {size:,} bytes, over the limit of {MAX_WORKBOOK_BYTES:,}. "
                "Save the table as CSV or Parquet."
            )
        if "xl/workbook.xml" not in archive.namelist():
            return _Package()
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        styles = ElementTree.fromstring(archive.read(_STYLES) if _STYLES in archive.namelist() else "<none/>")
    codes = {form.get("numFmtId"): form.get("formatCode", "") for form in styles.iterfind("{*}numFmts/{*}numFmt")}
    padded = {
        str(style).encode(): len(code)
        for style, form in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        if re.fullmatch("00+", code := codes.get(form.get("numFmtId"), ""))
    }
    targets = {link.attrib["Id"]: "xl/" + link.attrib["Target"].lstrip("/").removeprefix("xl/") for link in links}
    parts = {
        sheet.attrib["name"]: targets[value]
        for sheet in book.iterfind(".//{*}sheet")
        for key, value in sheet.attrib.items()
        if key.endswith("}id")
    }
    return _Package(parts, any(element.get("date1904") in ("1", "true") for element in book), padded)


def _values(file: InputFile, book: CalamineWorkbook, name: str, package: _Package) -> list[list[Any]]:
    with _damage_explained(file.name):
        shown = {}
        if part := package.sheet_parts.get(name):
            with zipfile.ZipFile(file.path) as archive, archive.open(part) as xml:
                shown = _scan(f"{file.name}[{name}]", xml, package.padded_styles)
        sheet = book.get_sheet_by_name(name)
        rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    for (row, column), text in shown.items():
        rows.extend([] for _ in range(row + 1 - len(rows)))
        rows[row].extend([""] * (column + 1 - len(rows[row])))
        rows[row][column] = text
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or []:
        # A name or date merged down several rows holds for each; a number would be counted again.
        if top < len(rows) and left < len(rows[top]) and not isinstance(rows[top][left], int | float):
            for cells in rows[top + 1 : bottom + 1]:
                cells[left : left + 1] = [rows[top][left]]
    return rows


def _scan(name: str, xml: IO[bytes], padded_styles: dict[bytes, int]) -> dict[tuple[int, int], str]:
    """Refuses a sheet too large to load, and finds what the library loses: errors, and the zeros before an id."""
    shown: dict[tuple[int, int], str] = {}
    height, width, tail = 0, 0, b""
    while chunk := xml.read(1 << 22):
        text, tail = tail + chunk, chunk[-(1 << 14) :]
        if filled := _FILLED_CELL.findall(text):
            height = max(height, int(filled[-1][1]))
            width = max(width, *map(_column_number, {letters for letters, _ in filled}))
        check_width(name, width)
        if height * width > MAX_SHEET_CELLS:
            raise UserError(
                f"{name}: its values span {height:,} rows and {width:,} columns, over the limit of "
                f"{MAX_SHEET_CELLS:,} cells. Delete stray cells far from the table, or save it as CSV."
            )
        found = _ERROR_CELL.findall(text) if b't="e"' in text else []
        if b"</f>" in text:
            found += [(*place, b"#UNCALCULATED") for place in _UNCALCULATED_CELL.findall(text)]
        if padded_styles:
            numbers = (cell for cell in _WHOLE_NUMBER_CELL.findall(text) if cell[2] in padded_styles)
            found += [(letters, row, value.zfill(padded_styles[style])) for letters, row, style, value in numbers]
        shown |= {(int(row) - 1, _column_number(letters) - 1): value.decode() for letters, row, value in found}
    return shown


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))


def _records(values: Callable[[], list[list[Any]]]) -> Iterator[Record]:
    return (record_of_values(row, cells) for row, cells in enumerate(values(), start=1))
