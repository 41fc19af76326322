"""The README and the pages under docs/, taken apart."""

import re
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]

_FENCED = re.compile(r"^ *(```|~~~)(\w*)\n(.*?)^ *\1$", re.DOTALL | re.MULTILINE)


class Block(NamedTuple):
    language: str
    text: str


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page):
    return [Block(*found[1:]) for found in _FENCED.findall(page.read_text(encoding="utf-8"))]


def code(page, language):
    return [block.text for block in blocks(page) if block.language == language]


def prose(page):
    text = _FENCED.sub("", page.read_text(encoding="utf-8"))
    assert "```" not in text, f"{page} has a block that is not closed, or is fenced in an unusual way"
    return text


def spans(text):
    return re.findall(r"`([^`]+)`", text)


def table(page, heading):
    """The cells of each row of the table under a heading."""
    section = re.split(r"\n#+ ", prose(page).split(f"# {heading}\n")[1])[0]
    return [line.strip("|").split("|") for line in section.splitlines() if line.startswith("|")][2:]
