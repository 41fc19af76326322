"""No code and no backtick of ours reaches a reader, and users' names reach them as written."""

import ast
import re
from dataclasses import replace
from datetime import date
from typing import get_args

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from schemas.config import Config, load_config
from schemas.config.forecast import ForecastSection
from schemas.config.frailty import FrailtyOptions, RelationshipName
from tasks.common.run import Run
from tasks.publish import REFRESH, latest_before, read_tables
from tasks.report.page import render
from tasks.report.prose import Prose
from tasks.report.sources import REFRESHED, gather
from tasks.report.workbook import write_workbook
from tests.support.pages import ROOT
from tests.support.pipeline import HOSTILE_PRODUCTS
from tests.support.published import JUNE, two_freezes
from tests.support.reading import seen
from warranty_core.life.distributions import DISTRIBUTIONS
from warranty_core.life.models.registry import MODELS

CHOICES = [
    *DISTRIBUTIONS,
    *MODELS,
    *(comparison for model in MODELS.values() for comparison in model.comparisons),
    *get_args(RelationshipName),
    *get_args(FrailtyOptions.model_fields["frailty"].annotation),
    *get_args(ForecastSection.model_fields["method"].annotation),
]
RAW = re.compile(r"`|\b[a-z]+_[a-z_]+\b|\b(?:burr12|weibull|loglogistic|gpq|arrhenius|nan|None)\b")
PLAIN = Prose([])


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    return two_freezes(tmp_path_factory.getbasetemp())


def without_names(text):
    for name in HOSTILE_PRODUCTS:
        text = text.replace(name, "")
    return text


def raw_in_page(page):
    return RAW.findall(without_names(seen(page, code=False)))


def raw_in_workbook(path):
    """What a reader must type stands in quotes there."""
    cells = (cell for sheet in openpyxl.load_workbook(path) for row in sheet.values for cell in row if cell)
    return [code for cell in cells for code in RAW.findall(re.sub("“[^`]*?”", "", without_names(str(cell))))]


def test_the_published_pages_and_workbooks_have_no_codes(config):
    reports = config.parent / "output/reports"
    pages, workbooks = list(reports.rglob("*.html")), list(reports.rglob("*.xlsx"))
    assert (len(pages), len(workbooks)) == (4, 2)
    assert [raw_in_page(page.read_text(encoding="utf-8")) for page in pages] == [[]] * 4
    assert [raw_in_workbook(workbook) for workbook in workbooks] == [[]] * 2


def test_every_choice_is_put_in_words_wherever_a_table_may_hold_it(config, tmp_path, monkeypatch):
    monkeypatch.setattr("tasks.report.charts.drawn", lambda *_: b"<svg/>")
    output, mode = str(config.parent / "output"), "weibull_`seal`"
    sources = gather(Run(load_config(config), JUNE, tmp_path), output, None)
    tables = sources.tables | read_tables(latest_before(output, REFRESH, date.max), REFRESHED)
    tables = {name: rows.replace({"failure_mode": {"Leak": mode}}) for name, rows in tables.items()}
    message = f"Mode {mode} is not {', '.join(CHOICES)}. Set `model.kind`."
    tables["notices"] = pd.DataFrame([{"kind": "not_fitted", "product": None, "headline": "", "message": message}])
    for name, column in {
        "notes": "message",
        "alerts": "message",
        "data_quality": "message",
        "roll_forward": "note",
        "alt_plan": "warning",
    }.items():
        tables[name] = tables[name].assign(**{column: message})
    tables["model_fits"] = tables["model_fits"].assign(candidate=" ".join(CHOICES), status="borrowed", reason=message)
    tables["data_quality"] = tables["data_quality"].assign(table="lab_tests")
    tables["assumptions"] = tables["assumptions"].assign(value=f"{mode}, {', '.join(CHOICES)}")
    sources = replace(sources, tables=tables)

    page = render(sources)
    assert f"Mode {mode} is not exponential, early failure and wear-out, Weibull," in seen(page)
    assert raw_in_page(page.replace(mode, "")) == []
    monkeypatch.setattr(f"{__name__}.HOSTILE_PRODUCTS", (*HOSTILE_PRODUCTS, mode))
    write_workbook(sources, tmp_path / "close.xlsx")
    assert raw_in_workbook(tmp_path / "close.xlsx") == []


def sentences_in_the_code():
    """Each string of the stages that fill the tables which reads as a sentence, with x for what is filled in."""
    folders = ("warranty_core", *(f"tasks/{name}" for name in ("validate", "risk_sets", "forecast", "portfolio")))
    for path in (path for folder in folders for path in (ROOT / folder).rglob("*.py")):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        inner = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
        inner |= {id(part) for node in nodes if isinstance(node, ast.JoinedStr) for part in node.values}
        for node in nodes:
            if isinstance(node, ast.JoinedStr | ast.Constant) and id(node) not in inner:
                parts = getattr(node, "values", [node])
                text = "".join(str(part.value) if isinstance(part, ast.Constant) else "x" for part in parts)
                if re.fullmatch(r"[A-Z`].* .*\.", text) and not re.search(r"\w\(", text):  # not advice on a call
                    yield text


def test_no_sentence_in_the_code_leaves_a_code_or_a_backtick():
    sentences = list(sentences_in_the_code())
    assert len(sentences) > 200
    assert {text: raw for text in sentences if (raw := raw_in_page(PLAIN.html(text)))} == {}


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("burr12 runs to the edge; see `model_fits`.", "Burr XII runs to the edge; see <code>model_fits</code>."),
        ("The `use_rate` model", "The use-rate model"),
        ('Set kind = "use_rate", not "weibull".', "Set <code>kind = &#34;use_rate&#34;</code>, not Weibull."),
        ("`alpha` and the frailty refer to", "the lab’s Weibull scale and the frailty refer to"),
        ('expect_it_to_be {"a_b": "gpq"}, is', "expect it to be <code>{&#34;a_b&#34;: &#34;gpq&#34;}</code>, is"),
        ("data/weibull/gpq.csv, lot=burr12", "data/weibull/gpq.csv, lot=burr12"),
        ("column `<b>` = <i>", "column <code>&lt;b&gt;</code> = &lt;i&gt;"),
    ],
)
def test_by_hand(message, shown):
    assert PLAIN.html(message) == shown


@given(st.lists(st.sampled_from(["burr12", "use_rate", "`", "a", "_", ".", '"', "<b>", "-"]), min_size=1).map("".join))
def test_a_name_stays_as_written_whatever_it_looks_like(ending):
    name = f"{ending}1"
    prose = Prose([name])
    assert prose.plain(f"Mode {name} is `{name}`: weibull.").replace("“", "").replace("”", "") == (
        f"Mode {name} is {name}: Weibull."
    )
    assert prose.setting(f"costs.by_mode.{name}") == f"costs: by mode: {name}"


def test_names_come_from_the_config_too_but_its_choices_are_no_names():
    model = {"distribution": {"use_rate": "burr12"}, "covariates": {"temp_c": "arrhenius"}, "family": "age_usage"}
    config = Config.model_validate({"inputs": {"shipments": "s.csv", "returns": "r.csv"}, "model": model})
    shown = Prose.of(config, {}).html("use_rate burr12 temp_c arrhenius age_usage")
    assert shown == "use_rate Burr XII temp_c Arrhenius age_usage"
