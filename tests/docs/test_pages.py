import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import warranty_core
from schemas import reference
from schemas.config import Config

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize(("name", "tables"), reference.pages().items(), ids=reference.pages())
def test_reference_tables_match_the_declarations(name, tables):
    page = (ROOT / "docs" / name).read_text(encoding="utf-8")
    assert page == reference.rewritten(page, tables), "run `make docs`"


def test_the_python_page_runs_and_lists_the_public_names():
    page, names = ROOT / "docs" / "python.md", {}
    exec("\n".join(blocks(page, "python")), names)
    mu, sigma = (row.estimate for row in names["fit"].fitted.parameters)
    ages, life = (
        names["in_service"][names["in_service"] < names["life"]],
        stats.weibull_min(1 / sigma, scale=np.exp(mu)),
    )
    assert names["plain"].total.expected[-1] == pytest.approx(
        np.sum(1 - life.sf(np.minimum(ages + 12, 24)) / life.sf(ages))
    )
    listed = re.findall(
        r"`(\w+)`", " ".join(re.findall(r"^\| (`.*?) \|", page.read_text(encoding="utf-8"), re.MULTILINE))
    )
    assert sorted(listed) == sorted(warranty_core.__all__)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "toml")], ids=lambda page: page.name)
def test_config_examples_are_valid(page):
    for block in blocks(page, "toml"):
        example = tomllib.loads(block)
        inputs = {"returns": "returns.csv"} | example.get("inputs", {})
        if "nevada" not in block:
            inputs.setdefault("shipments", "shipments.csv")
        assert Config.model_validate(example | {"inputs": inputs}).model_fields_set >= set(example)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]
