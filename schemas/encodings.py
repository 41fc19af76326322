"""How text that names no encoding is read: by its byte-order mark, else as UTF-8 with any other bytes as cp1252."""

import codecs
import re

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CP1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}

STRAY = re.compile("[\udc80-\udcff]")
"""A byte that is not UTF-8, as "surrogateescape" leaves it."""
NOT_WESTERN = re.compile(
    "[\udc81\udc83\udc88\udc8d\udc8f\udc90\udc98\udc9d]"  # unassigned or unheard of in cp1252; lead bytes in Asia
    "|[\udca1-\udcff]{4}"  # a whole word of accents
    "|[\udc80-\udcff][^\x00-\x7f\udc80-\udcff]|[^\x00-\x7f\udc80-\udcff][\udc80-\udcff]"  # partly UTF-8 by chance
)


def marked_encoding(start: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS.items() if start.startswith(mark)), None)


def strays_as_cp1252(text: str) -> str:
    return STRAY.sub(lambda stray: _CP1252[ord(stray[0])], text)
