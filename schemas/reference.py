"""Writes the docs' tables of config keys and columns from their declarations: `python -m schemas.reference`."""

import json
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from schemas.config import Config
from schemas.config.base import Section
from schemas.config.loading import section_of
from schemas.inputs import INPUT_TABLES, LIFE_TABLE, PERIOD_ENDS
from schemas.outputs import OUTPUT_TABLES
from schemas.tables import Column, Table

MARK = "<!-- The rest of this page is written from schemas/ by `make docs`. -->"
_FEWEST_COLUMNS_TO_REFER = 6
"""Fewer are quicker to read again than to look up."""


def _markdown(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    names = list(header)
    lines = [names, ["---"] * len(names), *([cell.replace("|", r"\|") for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _column(column: Column) -> tuple[str, str, str]:
    return (
        f"**`{column.name}`**" if column.required else f"`{column.name}`",
        column.kind,
        column.description + ("" if column.default is None else f" (default `{column.default}`)"),
    )


def _tables(tables: Iterable[Table]) -> Iterator[str]:
    """Columns that an earlier table has described are only named, where there are many in a row."""
    described_in: dict[Column, str] = {}
    for table in tables:
        rows = []
        for earlier, group in groupby(table.columns, described_in.get):
            columns = [_column(column) for column in group]
            if earlier and len(columns) >= _FEWEST_COLUMNS_TO_REFER:
                columns = [(", ".join(name for name, _, _ in columns), "", f"As in [`{earlier}`](#{earlier})")]
            rows += columns
        described_in = dict.fromkeys(table.columns, table.name) | described_in
        needs = f" Each row needs {' or '.join(f'`{name}`' for name in table.one_of)}." if table.one_of else ""
        yield f"### {table.name}\n\nA row per {table.row}.{needs}\n\n{_markdown(('column', 'type', 'meaning'), rows)}"


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return list(dict.fromkeys(choice for part in get_args(annotation) for choice in _choices(part)))


def _key(name: str, field: FieldInfo) -> tuple[str, str, str]:
    default = "" if field.is_required() or field.default_factory or field.default is None else json.dumps(field.default)
    choices = ", ".join(f"`{choice}`" for choice in _choices(field.annotation))
    meaning = " ".join((field.description or "").split()) + (f" One of {choices}." if "," in choices else "")
    return f"**`{name}`**" if field.is_required() else f"`{name}`", default and f"`{default}`", meaning


def _sections(section: type[Section], path: str, seen: set[type[Section]]) -> Iterator[str]:
    """A section's own keys, then each kind of section inside it, the first time that it appears."""
    nested = {name: inner for name, field in section.model_fields.items() if (inner := section_of(field.annotation))}
    keys = [_key(name, field) for name, field in section.model_fields.items() if path or name not in nested]
    yield f"### {f'[{path}]' if path else 'Top level'}\n\n{_markdown(('key', 'default', 'meaning'), keys)}"
    for name, inner in nested.items():
        if inner not in seen and not issubclass(Config, inner):
            seen.add(inner)
            by_name = get_origin(section.model_fields[name].annotation) is dict
            alike = [other for other in nested if nested[other] is inner]
            label = (
                name if len(alike) == 1 else f"<{' or '.join(alike[:2])}{' …' * (len(alike) > 2)}>"
            ) + '."name"' * by_name
            label = f"[{label}]" if get_origin(section.model_fields[name].annotation) is list else label
            yield from _sections(inner, f"{path}.{label}".lstrip("."), seen)


def pages() -> dict[str, str]:
    """The written part of each page, by its file name in docs/reference/."""
    return {
        "config.md": "\n\n".join(_sections(Config, "", set())),
        "inputs.md": "\n\n".join(_tables([*INPUT_TABLES.values(), PERIOD_ENDS, LIFE_TABLE])),
        "outputs.md": "\n\n".join(_tables(OUTPUT_TABLES.values())),
    }


def rewritten(page: str, tables: str) -> str:
    return page.partition(MARK)[0] + f"{MARK}\n\n{tables}\n"


if __name__ == "__main__":
    for name, tables in pages().items():
        path = Path("docs/reference") / name
        path.write_text(rewritten(path.read_text(encoding="utf-8"), tables), encoding="utf-8")
