import html
import re
import shutil
from dataclasses import replace
from datetime import date

import openpyxl
import pandas as pd
import pytest

import flows.refresh
import tasks.report.page
import tasks.report.product
from schemas.config import load_config
from tasks.common.run import Run
from tasks.publish import REFRESH, latest_before, read_tables
from tasks.report import find_report, write_report
from tasks.report.page import ALERTED_IN_FULL, IN_FULL, render
from tasks.report.sources import REFRESHED, gather
from tests.support.browser import chromium
from tests.support.pipeline import HOSTILE_MODE, HOSTILE_PRODUCTS, write_fleet
from tests.support.published import COST, IN_ONE_PROCESS, JUNE, MAY, ODD_MODE, read, run_flow, two_freezes
from warranty_core.errors import FitError

UNDRAWN = "could not be drawn"


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    return two_freezes(tmp_path_factory.getbasetemp())


@pytest.fixture
def sources(config, tmp_path):
    """What June's report was drawn from."""
    output = str(config.parent / "output")
    found = gather(Run(load_config(config), JUNE, tmp_path), output, None)
    return replace(found, tables=found.tables | read_tables(latest_before(output, REFRESH, date.max), REFRESHED))


@pytest.fixture
def without_plots(monkeypatch):
    monkeypatch.setattr("tasks.report.charts.drawn", lambda *_: b"<svg/>")


def report_of(config, freeze=JUNE):
    return config.parent / "output" / "reports" / str(freeze) / "report.html"


def text(page, element="headline", tag="section"):
    """What a reader sees of the element with this id."""
    (inside,) = re.findall(rf'id="{element}">(.*?)</{tag}>', page, re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", re.sub(r"</t[dh]>", " ", inside))).split())


def test_a_browser_shows_every_plot_and_name_and_asks_for_nothing(config):
    address, requests, complaints = report_of(config).as_uri(), [], []
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1280, "height": 800})
        page.set_default_timeout(120_000)
        page.on("request", lambda request: requests.append(request.url))
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: complaints.append(what))
        page.goto(address)

        assert sorted(page.locator(".product h2").all_inner_texts()) == sorted(HOSTILE_PRODUCTS)
        assert {HOSTILE_MODE, ODD_MODE, f"Without {HOSTILE_MODE}"} <= set(page.locator("th").all_inner_texts())
        assert page.locator("script, [onerror], .undrawn, img:not(figure img)").count() == 0
        plots = page.eval_on_selector_all("img", "images => images.map(image => [image.alt, image.naturalWidth])")
        assert all(width > 0 for _, width in plots)
        assert {title for title, _ in plots} == {
            *HOSTILE_PRODUCTS,
            "All products",
            "Returns, past and forecast",
            "Cost from now on",
            "Cost of all products from now on",
            "Expected returns by ship month",
            "Returned so far by ship month",
            "Claims per thousand by ship month",
            "Returns so far by mode",
            "Share returned by age, on Weibull paper",
            "Use rates",
            "Share failing by age and usage",
            "Best for the field quantile",
            "Best for the share returned in warranty",
        }
        assert page.eval_on_selector_all(
            "a[href^='#']", "links => links.every(link => document.querySelector(link.hash))"
        )
        assert page.eval_on_selector("#headline .plots", "plots => plots.getBoundingClientRect().bottom") < 800
        page.set_viewport_size({"width": 360, "height": 740})
        assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert not complaints
    assert [url for url in requests if not url.startswith("data:")] == [address]


def test_the_headline_has_the_published_figures(config):
    page, forecast = report_of(config).read_text(encoding="utf-8"), read(config, "forecast")
    then, now = (read(config, "reserve", freeze).query("is_total").iloc[0] for freeze in (MAY, JUNE))
    assert f"{now.mean_cost:,.0f} is expected. {now.p95_cost:,.0f} would be enough" in text(page, "reserve", "div")
    moved = f"{round(now.mean_cost) - round(then.mean_cost):+,} from {then.mean_cost:,.0f} on 31 May 2024".replace(
        "-", "−"
    )
    assert moved in text(page, "moved", "div")
    for tile, returns in (("next", forecast.query("period == 1").expected.sum()), ("horizon", forecast.expected.sum())):
        assert f"{returns:,.0f} returns costing {COST * returns:,.0f}," in text(page, tile, "div")
    assert f"Expected now {now.mean_returns + read(config, 'risk_set').failed.sum():,.0f}" in text(page, "products")
    last, whole = (
        read(config, "forecast_total").iloc[-1],
        read(config, "reserve_detail").query("product == 'all'").iloc[0],
    )
    assert f"and {last.cumulative_lower_cost:,.0f} to {last.cumulative_upper_cost:,.0f}." in text(
        page, "horizon", "div"
    )
    bounds = f"{last.cumulative_expected:,.0f} {last.cumulative_lower:,.0f} to {last.cumulative_upper:,.0f}"
    assert f"All products {now.mean_cost:,.0f} {whole.p05_cost:,.0f} {now.p95_cost:,.0f} {bounds}" in text(
        page, "products"
    )
    assert "rejected 1 row and" in text(page)
    assert "Unknown unit" in text(page, "quality")
    assert all(message in text(page, "alerts") for message in read(config, "alerts").message)


def test_a_report_shows_the_backtest_that_was_published_before_it(config):
    may, june = (report_of(config, freeze).read_text(encoding="utf-8") for freeze in (MAY, JUNE))
    assert "No backtest" in text(may, "record")
    assert "no earlier forecast" in text(may)
    assert "backtest of 31 May 2024 went back to 2 earlier dates, forecast the next 2 months" in text(june, "record")
    rows = read(config, "backtest", MAY).query("forecaster == 'configured' and period == 2")
    inside = rows.cumulative_actual.between(rows.cumulative_lower, rows.cumulative_upper).mean()
    assert f"This forecast 6 {inside:.0%}" in text(june, "record")


def test_a_report_takes_nothing_from_later_freezes_nor_a_plan_from_an_earlier_one(config, tmp_path):
    def found(freeze):
        sources = gather(Run(load_config(config), freeze, tmp_path), str(config.parent / "output"), None)
        return *(own and own.freeze for own in (sources.previous, sources.backtest)), len(sources.tables["alt_plan"])

    assert found(date(2024, 4, 30)) == (None, None, 0)
    assert found(MAY) == (None, MAY, 4)
    assert found(date(2024, 7, 31)) == (JUNE, MAY, 0)


def test_a_damaged_backtest_is_left_out_of_a_report_of_empty_tables(config, tmp_path):
    output = shutil.copytree(config.parent / "output", tmp_path / "output")
    (output / f"backtest/freeze_date={MAY}/data.parquet").write_text("not Parquet")
    write_report(Run(load_config(config), JUNE, tmp_path), str(output))
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "No product has a forecast" in text(page)
    assert "No backtest" in text(page, "record")


@pytest.mark.usefixtures("without_plots")
@pytest.mark.parametrize("failing", [["B"], ["A", "B"]])
def test_products_with_no_forecast_are_named_first(tmp_path, monkeypatch, failing):
    fit = flows.refresh.forecast_product

    def forecast_product(run, risk_sets, product):
        if product in failing:
            raise FitError("the likelihood has <no> maximum")
        return fit(run, risk_sets, product)

    monkeypatch.setattr(flows.refresh, "forecast_product", forecast_product)
    config = write_fleet(tmp_path, settings=IN_ONE_PROCESS)
    outcome = run_flow(flows.refresh.refresh, config, JUNE)
    assert find_report(outcome.published) == str(report_of(config))
    page = report_of(config).read_text(encoding="utf-8")
    assert text(page).startswith(f"These figures are incomplete. There is no forecast for {', '.join(failing)},")
    assert "B the likelihood has <no> maximum" in text(page, "failed")
    assert ("Reserve" in text(page)) == (failing == ["B"])


@pytest.mark.usefixtures("without_plots")
def test_one_product_with_no_cost_puts_the_totals_in_returns(sources):
    tables = {name: rows.copy() for name, rows in sources.tables.items()}
    for rows in tables.values():
        rows.loc[rows["product"].isin([HOSTILE_PRODUCTS[1], "all"]), rows.columns.str.endswith("_cost")] = float("nan")
    page = render(replace(sources, tables=tables))
    assert f"in returns {tables['reserve'].query('is_total').mean_returns.item():,.0f}" in text(page, "reserve", "div")
    assert f"cost of a return is not known for {HOSTILE_PRODUCTS[1]}," in text(page)
    assert "costing" not in text(page)
    assert not re.search(r"\b(nan|None)\b", text(page.replace("<main>", '<main id="all">'), "all", "main"))


@pytest.mark.usefixtures("without_plots")
def test_a_reserve_that_ends_with_the_horizon_says_so(sources):
    unlimited = sources.config.warranty.model_copy(update={"age_limit": None})
    headline = text(render(replace(sources, config=sources.config.model_copy(update={"warranty": unlimited}))))
    assert "the reserve leaves out returns after 31 December 2024" in headline
    assert "warranties end" not in headline


@pytest.mark.usefixtures("without_plots")
def test_a_product_with_few_returns_is_pointed_out(sources):
    assert "Few units" not in text(render(sources))
    claims = sources.tables["claims_by_cohort"]
    claims.loc[claims["product"] == HOSTILE_PRODUCTS[0], "claims"] = 0
    assert f"Few units have come back so far for {HOSTILE_PRODUCTS[0]}," in text(render(sources))


@pytest.mark.usefixtures("without_plots")
def test_of_200_products_the_largest_are_shown_in_full(sources):
    def copies(rows):
        own = rows[rows["product"] == HOSTILE_PRODUCTS[2]]
        many = own.merge(pd.DataFrame({"size": range(200)}), how="cross")
        many["product"] = "P" + many["size"].astype(str)
        if "mean_cost" in many:
            many["mean_cost"] = many["size"]
        return pd.concat([many.drop(columns="size"), rows[~rows["product"].isin(HOSTILE_PRODUCTS)]], ignore_index=True)

    page = render(replace(sources, tables={name: copies(rows) for name, rows in sources.tables.items()}))
    sections = dict(re.findall(r'id="(product-\d+)">\s*<h2><bdi>P(\d+)', page))
    assert list(sections.values())[:IN_FULL] == [str(199 - rank) for rank in range(IN_FULL)]
    assert (len(sections), page.count("What the forecast assumes")) == (200, IN_FULL + ALERTED_IN_FULL)
    links = re.findall(r'href="#(product-\d+)"><bdi>P(\d+)', page[page.index('id="alerts"') :])
    assert len(links) == 100
    assert set(links) <= set(sections.items())
    assert len(set(re.findall(r"P\d+", text(page, "products")))) == 200
    assert "more are in the alerts table" in text(page, "alerts")
    assert len(page) < 600_000


def test_a_plot_that_fails_costs_only_itself(sources, monkeypatch, caplog):
    def heat_map_figure(rows):
        raise ValueError("no room")

    monkeypatch.setattr(tasks.report.product, "heat_map_figure", heat_map_figure)
    monkeypatch.setattr(tasks.report.page, "IN_FULL", 1)
    monkeypatch.setattr(tasks.report.page, "ALERTED_IN_FULL", 0)
    page = render(sources)
    assert page.count(UNDRAWN) == 1
    assert page.count("<img ") > 5
    assert "heat_map_figure failed" in caplog.text


def test_a_report_that_fails_does_not_cost_the_forecast(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(tasks.report.page, "render", lambda *_: 1 / 0)
    config = write_fleet(tmp_path, products=("A",), settings=IN_ONE_PROCESS)
    assert find_report(run_flow(flows.refresh.refresh, config, JUNE).published) is None
    assert len(read(config, "forecast")) == 6
    assert UNDRAWN in caplog.text


@pytest.mark.usefixtures("without_plots")
def test_the_workbook_is_published_beside_the_report_which_links_to_it_only_then(config, tmp_path, monkeypatch):
    assert 'href="close.xlsx"' in report_of(config).read_text(encoding="utf-8")
    front = dict(row[:2] for row in openpyxl.load_workbook(report_of(config).with_name("close.xlsx"))["Summary"].values)
    assert front["Expected cost, undiscounted"] == round(read(config, "reserve").query("is_total").mean_cost.item(), 2)

    def fail(sources, path, overview):
        path.write_text("half")
        raise OSError("disk full")

    monkeypatch.setattr("tasks.report.workbook.write_workbook", fail)
    write_report(Run(load_config(config), JUNE, tmp_path), str(config.parent / "output"))
    assert not (tmp_path / "close.xlsx").exists()
    assert "close.xlsx" not in (tmp_path / "report.html").read_text(encoding="utf-8")
