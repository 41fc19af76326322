"""The tables' codes and messages as a reader should see them.

The tables keep their codes, for queries. On a page a code becomes words, and only what a reader must type or look up,
such as a setting or a table's name, is set as code. Users' own names pass through untouched, whatever they look like.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import NamedTuple

import pandas as pd
from markupsafe import Markup, escape
from pydantic import BaseModel

WORDS = {
    # Distributions, of life and of frailty
    "weibull": "Weibull",
    "loglogistic": "log-logistic",
    "burr12": "Burr XII",
    "defective_weibull": "defective Weibull",
    "defective_lognormal": "defective lognormal",
    "early_wearout": "early failure and wear-out",
    "gamma_threshold": "gamma with a threshold",
    "inverse_gaussian": "inverse Gaussian",
    # Models, and what they are compared with
    "use_rate": "use-rate",
    "age_usage": "age–usage",
    "bivariate_weibull": "bivariate Weibull",
    "cumulative_exposure": "cumulative-exposure",
    "time_only": "age-only",
    "usage_only": "usage-only",
    "no_warranty_limit": "“No warranty limit”",
    # Methods
    "gpq": "pivotal (GPQ)",
    "plug_in": "plug-in",
    "arrhenius": "Arrhenius",
    "inverse_power": "inverse-power",
}
"""Codes that are not words as they stand, unlike `lognormal`."""
_PARAMETERS = {"alpha": "the lab’s Weibull scale"}
"""Messages put these in backticks."""

_NAMING_COLUMNS = ("product", "failure_mode", "part", "attribute", "level")
_CODES = "|".join(WORDS)
_LOOKS_LIKE_OURS = re.compile(rf"[`_.\"]|\b(?:{_CODES})\b")
_ALONE = r"(?<![\w/\\.='-])(?:{})(?![\w/\\='-]|\.\w)"
"""Not part of a longer word, of a path, or of a quoted value."""


class _Piece(NamedTuple):
    text: str
    is_code: bool = False


class Prose:
    def __init__(self, names: Iterable[str]) -> None:
        """`names` are users' own. Only those that could be taken for a code or for markup need watching."""
        self._names = sorted({name for name in names if _LOOKS_LIKE_OURS.search(name)}, key=len, reverse=True)
        self._pieces = cache(self._split)

    @classmethod
    def of(cls, config: BaseModel, tables: Mapping[str, pd.DataFrame]) -> "Prose":
        columns = (rows[name] for rows in tables.values() for name in _NAMING_COLUMNS if name in rows)
        in_tables = (name for column in columns for name in column.unique() if isinstance(name, str))
        return cls([*in_tables, *_names_in(config)])

    def html(self, message: str) -> Markup:
        pieces = self._pieces(str(message))
        return Markup().join(Markup("<code>%s</code>") % text if is_code else escape(text) for text, is_code in pieces)

    def plain(self, message: str) -> str:
        """For a cell, which has no type for code."""
        pieces = self._pieces(str(message))
        return "".join(f"“{text}”" if is_code and '"' not in text else text for text, is_code in pieces)

    def setting(self, text: str) -> str:
        """A key or a value of `assumptions`: `warranty.age_limit` is "warranty: age limit"."""

        def worded(found: re.Match[str]) -> str:
            return found[0] if found["name"] else ": " if found[0] == "." else words(found[0])

        return re.sub(rf"(?P<name>{self._names_pattern(text)})|\w+|(?<!\d)\.|\.(?!\d)", worded, text)

    def _names_pattern(self, text: str) -> str:
        def bounded(name: str) -> str:
            return r"\b" * name[0].isalnum() + re.escape(name) + r"\b" * name[-1].isalnum()

        return "|".join(bounded(name) for name in self._names if name in text) or "(?!)"

    def _split(self, message: str) -> list[_Piece]:
        names = self._names_pattern(message)
        kinds = {
            "name": names,
            "ticked": rf"`(?>{names}|[^`])+`",
            "literal": r'[\w.]+ = "[^"]*"|\{".*\}',
            "code": _ALONE.format(rf'"(?!(?:{names})")(?:{_CODES})"|{_CODES}|expect_[a-z_]+'),
            "key": _ALONE.format(r"[a-z]+(?:_[a-z]+)+"),
        }
        pieces, end = [], 0
        for found in re.finditer("|".join(f"(?P<{kind}>{pattern})" for kind, pattern in kinds.items()), message):
            pieces += [_Piece(message[end : found.start()]), self._piece(found.lastgroup, found[0], message)]
            end = found.end()
        return [*pieces, _Piece(message[end:])]

    def _piece(self, kind: str | None, text: str, message: str) -> _Piece:
        if kind == "name":
            return _Piece(text)
        if kind == "code":
            return _Piece(words(text.strip('"')))
        if kind == "ticked":
            text = text[1:-1]
            if text in WORDS and text not in self._names:
                return _Piece(WORDS[text])
            if text in _PARAMETERS and f"`{text}` and the frailty" in message:
                return _Piece(_PARAMETERS[text])
        return _Piece(text, is_code=True)


def words(codes: str) -> str:
    """For a cell that holds codes alone, and no text of a user's."""
    return re.sub(r"\w+", lambda code: WORDS.get(code[0], code[0].replace("_", " ")), codes)


def _names_in(value: object, is_a_choice: bool = False) -> Iterator[str]:
    """The text in a config that is its author's: the keys of its tables, and values that are not from a fixed list."""
    if isinstance(value, BaseModel):
        for key in value.model_fields_set:
            yield from _names_in(getattr(value, key), "Literal" in str(type(value).model_fields[key].annotation))
    elif isinstance(value, Mapping):
        yield from map(str, value)
        yield from _names_in(list(value.values()), is_a_choice)
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _names_in(item, is_a_choice)
    elif isinstance(value, str) and not is_a_choice:
        yield value
