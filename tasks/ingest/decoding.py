"""Turns any text file into plain UTF-8 with one kind of line end, a megabyte at a time."""

import bz2
import codecs
import gzip
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from schemas.encodings import NOT_WESTERN, STRAY, marked_encoding, strays_as_cp1252
from schemas.errors import UserError
from tasks.ingest.files import InputFile
from tasks.ingest.limits import MAX_LINE_BYTES
from tasks.ingest.request import ReadRequest

_UNPACKERS: dict[bytes, Callable[[Path], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_OTHER_ARCHIVES = (b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"%PDF")
_MARKUP = re.compile(rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|table|\?xml)")
_NEVER_TRIMMED = bytes(range(ord(" "), ord("~") + 1)).replace(b"=", b"") + b"\r\n"
_HOLE = re.compile(r'\0{512}|\0{16}(?=[^\0\n\r,;\t|"])|\udcff{16}')
"""Space that a copy reserved and never filled. Databases pad text with NULs too, but only up to the end of its cell."""
_SHORTEST_HOLE = "\0" * 16
_LINES_PER_PADDED_CELL = 20
"""NULs that are rarer than this are no padding, wherever they end."""
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19]")
_KINDS_OF_CONTROL_IN_NOISE = 4
"""Text may use up to three as separators. 60 random bytes have about four kinds."""
_IS_ALNUM = np.array([bytes([byte]).isalnum() for byte in range(256)])


@dataclass(frozen=True)
class PlainText:
    path: Path
    lines: int
    """Up to the last one that is not empty."""
    tidy: bool
    """Whether no cell of one line can need trimming: it is ASCII, with spaces only between letters and digits."""
    ended: bool
    """Whether the last line has its line end."""


def plain_text(file: InputFile, request: ReadRequest) -> PlainText:
    """The file itself if DuckDB can read it as it is, else a copy."""
    encoding = _encoding(file, request)
    if encoding == "utf-8" and not _unpacker(file.path) and (tally := _tally_if_plain(file)):
        return tally.text(file.path)
    copy = request.scratch(".txt")
    tally = _ByteTally(file.name)
    with copy.open("wb") as output:
        for text in _decode(file, encoding, request):
            data = text.encode()
            tally.add(data)
            output.write(data)
    return tally.text(copy)


class _ByteTally:
    """Counts lines and refuses one that is too long. No chunk read from a file is longer than the limit."""

    def __init__(self, name: str) -> None:
        self.name, self.lines, self.ends, self.open_bytes = name, 0, 0, 0
        self._tidy, self._tail = True, b"\n"

    def add(self, data: bytes) -> None:
        if not self.ends and not self.open_bytes:
            data = data.removeprefix(codecs.BOM_UTF8)
        first_end = data.find(b"\n")
        if self.open_bytes + (len(data) if first_end < 0 else first_end) > MAX_LINE_BYTES:
            raise UserError(
                f"{self.name} row {self.ends + 1}: longer than the limit of {MAX_LINE_BYTES:,} bytes a line. "
                "Check that it is a table with a line per row, and leave out columns of long text."
            )
        self.open_bytes = self.open_bytes + len(data) if first_end < 0 else len(data) - data.rfind(b"\n") - 1
        self.ends += data.count(b"\n")
        if filled := len(data.rstrip(b"\r\n")):
            self.lines = self.ends - data.count(b"\n", filled) + 1
        self._tidy = self._tidy and _is_tidy(self._tail + data)
        self._tail = (self._tail + data[-2:])[-2:]

    def text(self, path: Path) -> PlainText:
        return PlainText(path, self.lines, self._tidy and not self._tail.endswith(b" "), ended=not self.open_bytes)


def _is_tidy(data: bytes) -> bool:
    """The first and last bytes are only looked at as neighbours of a space."""
    if data.translate(None, _NEVER_TRIMMED):
        return False
    codes = np.frombuffer(data, np.uint8)
    before = np.flatnonzero(codes[1:-1] == ord(" "))
    return bool(_IS_ALNUM[codes[before]].all() and _IS_ALNUM[codes[before + 2]].all())


def _unpacker(path: Path) -> Callable[[Path], Any] | None:
    with path.open("rb") as file:
        start = file.read(8)
    return next((unpack for mark, unpack in _UNPACKERS.items() if re.match(mark, start)), None)


def _chunks(file: InputFile) -> Iterator[bytes]:
    unpack = _unpacker(file.path)
    try:
        with unpack(file.path) if unpack else file.path.open("rb") as stream:
            while chunk := stream.read(MAX_LINE_BYTES):
                yield chunk
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        if getattr(error, "errno", None):
            raise
        raise UserError(f"{file.name}: the packed file is damaged or cut short ({error}). Export it again.") from None


def _encoding(file: InputFile, request: ReadRequest) -> str:
    """A byte-order mark outranks the setting, which is for the files of a folder that have none."""
    start = next(_chunks(file), b"")[:1000]
    if start.startswith(_OTHER_ARCHIVES):
        raise UserError(f"{file.name}: not CSV, Parquet or a workbook. Unpack it, or save it as one of these.")
    if _MARKUP.match(start):
        raise UserError(
            f"{file.name}: a web page or XML, not a table. Open it in a spreadsheet and save it as xlsx or CSV; "
            "for a URL, give that of the file itself."
        )
    if encoding := marked_encoding(start):
        return encoding
    if request.source.encoding:
        return codecs.lookup(request.source.encoding).name
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _tally_if_plain(file: InputFile) -> _ByteTally | None:
    tally, decoder = _ByteTally(file.name), codecs.getincrementaldecoder("utf-8")()
    returns, pairs, last = 0, 0, b""
    try:
        for chunk in _chunks(file):
            decoder.decode(chunk)
            if last == b"\r" or b"\r" in chunk:
                returns, pairs = returns + chunk.count(b"\r"), pairs + (last + chunk).count(b"\r\n")
            last = chunk[-1:]
            if b"\0" in chunk or returns - (last == b"\r") > pairs:
                return None
            tally.add(chunk)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return None
    return tally if returns == pairs and pairs in (0, tally.ends) else None


def _decode(file: InputFile, encoding: str, request: ReadRequest) -> Iterator[str]:
    lenient = encoding == "utf-8" and not request.source.encoding
    decoder = codecs.getincrementaldecoder(encoding)("surrogateescape" if lenient else "strict")
    remedy = request.remedy('encoding = "cp1251", "gbk", "cp932" or whichever it is', "save the file as UTF-8")
    chunks, row, held, western_rows, more = _chunks(file), 1, "", 0, True
    while more:
        chunk = next(chunks, b"")
        more = bool(chunk)
        try:
            text = held + decoder.decode(chunk, final=not more)
        except UnicodeError as error:
            row += chunk.count(b"\n", 0, getattr(error, "start", 0))
            if marked_encoding(next(_chunks(file))) not in (None, "utf-8"):  # which no setting would change
                raise _damaged(file.name, row, f"bytes that are not {encoding}") from None
            raise UserError(f"{file.name} row {row}: the encoding is not {encoding}; {remedy}.") from None
        _refuse_damage(file.name, row, text, is_last=not more)
        whole = len(text.rstrip("\0").removesuffix("\r")) if more else len(text)  # half a hole or line end must wait
        text, held = text[:whole], text[whole:]
        text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", "")
        if lenient and not text.isascii() and STRAY.search(text):
            if foreign := NOT_WESTERN.search(text):
                row += text.count("\n", 0, foreign.start())
                raise UserError(f"{file.name} row {row}: the encoding is neither UTF-8 nor cp1252; {remedy}.")
            western_rows += len(re.findall(f"{STRAY.pattern}.*", text))
            text = strays_as_cp1252(text)
        row += text.count("\n")
        yield text
    if western_rows:
        request.note("encoding", western_rows, f"{file.name}: text that is not UTF-8 was read as cp1252.")


def _refuse_damage(name: str, row: int, text: str, is_last: bool) -> None:
    """`text` starts in `row`. The last is only what the one before held back."""
    has_run = _SHORTEST_HOLE in text
    if (has_run or "\udcff" in text) and (hole := _HOLE.search(text)):
        start, what = hole.start(), "empty bytes"
    elif has_run and (is_last or _LINES_PER_PADDED_CELL * len(re.findall("\0+", text)) < text.count("\n")):
        start, what = text.index(_SHORTEST_HOLE), "empty bytes"
    elif STRAY.search(text) and len(set(found := _CONTROL.findall(text))) >= _KINDS_OF_CONTROL_IN_NOISE:
        start, what = text.index(found[0]), "bytes that are not text"
    else:
        return
    raise _damaged(name, row + text.count("\n", 0, start), what)


def _damaged(name: str, row: int, what: str) -> UserError:
    return UserError(f"{name} row {row}: the file is damaged or only partly copied: it has {what}. Export it again.")
