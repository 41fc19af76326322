import re

import pytest
import typer

from flows import cli
from schemas import reference
from schemas.outputs import OUTPUT_TABLES
from tests.support.pages import DOCS, PAGES, ROOT, name_of, prose, spans, table
from warranty_core.life.models.registry import MODELS

MANUAL = [DOCS / f"{name}.md" for name in ("walkthrough", "close", "causes", "models", "operations", "limits")]
# Half an hour, at a little over 200 words a minute.
MOST_WORDS_IN_THE_MANUAL = 6_500


def links(page):
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))
    return [((page.parent / target).resolve() if target else page, anchor) for target, anchor in found]


@pytest.mark.parametrize(("name", "tables"), reference.pages().items(), ids=reference.pages())
def test_reference_tables_match_the_declarations(name, tables):
    page = (DOCS / "reference" / name).read_text(encoding="utf-8")
    assert page == reference.rewritten(page, tables), "run `make docs`"


def test_each_output_table_names_all_its_columns_in_order():
    for name, declared in OUTPUT_TABLES.items():
        rows = table(DOCS / "reference/outputs.md", name)
        assert [column for names, *_ in rows for column in spans(names)] == declared.names


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for path, anchor in links(page):
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(path), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_source_paths_exist(page):
    source = r"(schemas|warranty_core|tasks|flows|deployments|benchmarks|tests)/[\w./]*"
    assert [span for span in spans(prose(page)) if re.fullmatch(source, span) and not (ROOT / span).exists()] == []


def test_the_readme_leads_to_every_page():
    assert set(PAGES[1:]) <= {path for path, _ in links(ROOT / "README.md")}


def test_the_manual_can_be_read_in_half_an_hour():
    """Tables and blocks count. A page beside these would lengthen it too, so it belongs in one of the folders."""
    assert set(DOCS.glob("*.md")) == {*MANUAL, DOCS / "contributing.md"}
    words = [word for page in MANUAL for word in page.read_text(encoding="utf-8").split() if re.search(r"\w", word)]
    assert len(words) <= MOST_WORDS_IN_THE_MANUAL, "move look-up detail to docs/reference/ or docs/methods/"


def test_every_command_option_and_model_is_described():
    commands = prose(DOCS / "reference/commands.md")
    for name, command in typer.main.get_command(cli.app).commands.items():
        options = [word for option in command.params for word in option.opts if word.startswith("--")]
        assert [word for word in (f"warranty {name}", *options) if f"`{word}" not in commands] == []
    assert re.findall(r"^\| \[`(\w+)`\]", prose(DOCS / "models.md"), re.MULTILINE) == list(MODELS)
