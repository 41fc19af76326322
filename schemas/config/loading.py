"""Reads a config file and turns each mistake in it into a sentence."""

import re
import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from schemas.config.base import Section
from schemas.config.inputs import without_credentials
from schemas.config.root import Config
from schemas.encodings import NOT_WESTERN, marked_encoding, strays_as_cp1252
from schemas.errors import UserError
from schemas.names import did_you_mean

Amendment = Callable[[dict[str, Any]], dict[str, Any]]
"""Changes a document before it is checked."""


def load_config(path: str | Path, amended: Amendment = dict) -> Config:
    path = Path(path)
    config = config_from(amended(_read_document(path)), str(path))
    config._folder = path.resolve().parent
    return config


def _read_document(path: Path) -> dict[str, Any]:
    try:
        return _document_in(path.read_bytes(), str(path))
    except OSError as error:
        raise UserError(f"{path}: cannot read the config ({error.strerror}). `warranty init` writes one.") from None


def config_at_url(content: bytes, url: str, amended: Amendment = dict) -> Config:
    """From what was read there."""
    name = without_credentials(url)
    config = config_from(amended(_document_in(content, name)), name)
    config._url = url
    if (scratch := config.cluster.scratch) and "://" in config.locate(scratch):
        raise UserError(
            f"{name}: `cluster.scratch` = {scratch!r} would lie beside the config, which is at a URL. "
            "Give the absolute path of a local folder."
        )
    return config


def _document_in(content: bytes, name: str) -> dict[str, Any]:
    try:
        return _parse(_decode(content, name))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise UserError(
            f"{name}: not valid TOML: {error}. Put text in straight quotes, and Windows paths in 'single' ones."
        ) from None


def config_from(document: dict[str, Any], name: str) -> Config:
    """`name` is what messages call the document."""
    try:
        return Config.model_validate(document)
    except ValidationError as error:
        problems = dict.fromkeys(_explain(problem, document) for problem in _most_specific(error.errors()))
        raise UserError("\n".join(f"{name}: {problem}" for problem in problems)) from None


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        # Text pasted from a web page or a word processor has these in place of spaces and quotes.
        return tomllib.loads(text.translate(str.maketrans("\u00a0\u3000“”‘’", "  \"\"''")))


def _decode(data: bytes, name: str) -> str:
    text = data.decode(marked_encoding(data) or "utf-8", "surrogateescape").removeprefix("\ufeff")
    lines = re.split(r"\r\n?|\n", text)
    for number, line in enumerate(lines, start=1):
        if NOT_WESTERN.search(line.partition("#")[0]):
            raise UserError(f"{name} line {number}: the encoding is neither UTF-8 nor cp1252. Save the file as UTF-8.")
    return strays_as_cp1252("\n".join(lines))


def _most_specific(problems: list[ErrorDetails]) -> list[ErrorDetails]:
    """A key that takes a name or a table fails as both; keep the reading that matches what was written."""
    return [
        problem
        for problem in problems
        if len(problems) == 1
        or not (
            (problem["type"] == "dict_type" and str(problem["loc"][-1]).startswith("dict["))
            or (problem["type"] == "literal_error" and isinstance(problem["input"], dict))
        )
    ]


def _explain(problem: ErrorDetails, document: dict[str, Any]) -> str:
    """A section that is written several times is named by its number."""
    section, number, *_ = (*problem["loc"], None, None)
    which = f"[[{section}]] number {number + 1}: " if isinstance(number, int) and len(problem["loc"]) > 2 else ""
    return which + _mistake(problem, document)


def _mistake(problem: ErrorDetails, document: dict[str, Any]) -> str:
    place = list(_written_keys(problem["loc"], document))
    if problem["type"] == "missing":
        return f"`{'.'.join([*place, str(problem['loc'][-1])])}` is required; add it."
    key = ".".join(place)
    if problem["type"] == "extra_forbidden":
        return f"unknown key `{key}`. {_suggest(place)}"
    remedy = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if problem["type"] == "model_type":
        remedy = f"should be a table, as in [{key}]"
    if not key or isinstance(problem["input"], dict):
        return f"[{key}]: {remedy}." if key else f"{remedy}."
    written = repr(problem["input"])
    return f"`{key}`: {remedy}." if "://" in written else f"`{key}` = {written}: {remedy}."  # a URL may hold secrets


def _written_keys(location: tuple[int | str, ...], document: Any) -> Iterator[str]:
    """The parts of pydantic's location that are keys in the file, without its labels for union members."""
    for part in location:
        if isinstance(document, list) and isinstance(part, int):
            document = document[part]
        elif isinstance(document, dict) and part in document:
            document = document[part]
            yield str(part)


def _suggest(place: list[str]) -> str:
    section: type[Section] = Config
    for part in place[:-1]:
        if part in section.model_fields:
            section = section_of(section.model_fields[part].annotation) or section
    return did_you_mean(place[-1], section.model_fields, _where_it_belongs(place[-1], section))


def _where_it_belongs(key: str, section: type[Section]) -> str:
    for name, field in Config.model_fields.items():
        other = section_of(field.annotation)
        if other and key in other.model_fields:
            return f"It belongs under [{name}]."
    if key in Config.model_fields:
        return "It belongs at the top level of the file."
    return f"The keys here are {', '.join(section.model_fields)}."


def section_of(annotation: Any) -> type[Section] | None:
    """The section class inside an annotation such as `dict[str, Source] | None`."""
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(section_of, get_args(annotation))), None)
