"""The report, the index and the backtest's page together: their links, and how they lie on screens and on paper."""

import pytest

from flows.console.results import show_backtest
from flows.request import Outcome
from tasks.publish import BACKTEST, latest_before
from tests.support.browser import chromium
from tests.support.published import JUNE, MAY, read, two_freezes
from tests.support.reading import links_of, seen

A4 = round((210 - 2 * 12) * 96 / 25.4)
"""Pixels between the margins. Letter is wider."""


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    return two_freezes(tmp_path_factory.getbasetemp())


@pytest.fixture(scope="module")
def reports(config):
    return config.parent.resolve() / "output/reports"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(params=[f"{JUNE}/report.html", f"{MAY}/backtest.html", "index.html"])
def page(browser, reports, request):
    with browser.new_page() as page:
        page.goto((reports / request.param).as_uri())
        yield page


def test_the_pages_link_to_each_other_and_to_nothing_that_is_not_there(reports):
    def linked(name):
        return {str(path.relative_to(reports)) for path in links_of(reports / name)}

    may, june, backtest = f"{MAY}/report.html", f"{JUNE}/report.html", f"{MAY}/backtest.html"
    assert linked(may) == {"index.html", f"{MAY}/close.xlsx"}
    assert linked(june) == {"index.html", f"{JUNE}/close.xlsx", may, backtest}
    assert linked(backtest) == {"index.html", may}
    assert linked("index.html") == {may, june, backtest, f"{MAY}/close.xlsx", f"{JUNE}/close.xlsx"}


def test_a_backtest_has_a_page_of_its_own_which_the_command_names(config, reports, capsys):
    show_backtest(Outcome(latest_before(str(reports.parent), BACKTEST, JUNE), True))
    assert f"Backtest: {reports}/{MAY}/backtest.html" in capsys.readouterr().out
    page = seen((reports / f"{MAY}/backtest.html").read_text(encoding="utf-8"))
    rows = read(config, "backtest", MAY).query("forecaster == 'configured' and period == 2")
    outcomes = []
    for row in rows.itertuples():
        actual, lower, upper = row.cumulative_actual, row.cumulative_lower, row.cumulative_upper
        outcomes.append("above" if actual > upper else "below" if actual < lower else "inside")
        assert f"{lower:.0f} to {upper:.0f} {actual:.0f} {outcomes[-1]}" in page
    assert f"{outcomes.count('inside')} of 6 in range" in (reports / "index.html").read_text(encoding="utf-8")


def test_on_paper_nothing_is_wider_than_the_page_or_folded_away(page):
    page.emulate_media(media="print")
    page.set_viewport_size({"width": A4, "height": 1000})
    # As for a maker with reserves in the billions, and a product whose name has no place to break.
    page.evaluate("""() => {
        for (const cell of document.querySelectorAll('td.n'))
            cell.textContent = cell.textContent.replace(/\\d+,\\d{3}/g, '1,$&,000');
        for (const name of document.querySelectorAll('th bdi')) name.textContent = 'W'.repeat(60);
    }""")
    too_wide = f"all => all.filter(one => one.getBoundingClientRect().right > {A4 + 0.5}).map(one => one.innerText)"
    assert page.eval_on_selector_all("main *", too_wide) == []
    assert page.eval_on_selector_all("tbody tr", "rows => rows.every(row => row.checkVisibility())")


def test_on_a_phone_only_tables_scroll_and_their_first_column_stays(page):
    page.set_viewport_size({"width": 390, "height": 800})
    page.evaluate("document.querySelectorAll('details').forEach(details => details.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    edges = page.eval_on_selector_all(
        ".scroll",
        """all => all.filter(box => (box.scrollLeft = 9999, box.scrollLeft > 0)).map(box => {
            const name = box.querySelector('tbody th').getBoundingClientRect();
            return [name.left, name.right];
        })""",
    )
    assert edges
    assert all(left == pytest.approx(14, abs=1) and right < 200 for left, right in edges)


def test_the_keyboard_enlarges_a_plot_and_unfolds_the_monthly_forecast(browser, reports):
    with browser.new_page(viewport={"width": 1280, "height": 800}) as page:
        page.goto((reports / f"{JUNE}/report.html").as_uri())
        plot, months = page.locator(".enlarge").first, page.locator("#products .by-period tbody tr")
        small = plot.bounding_box()
        plot.press("Enter")
        large = plot.bounding_box()
        assert large["width"] > 2 * small["width"]
        assert 0 < large["y"] < large["y"] + large["height"] < 800
        page.keyboard.press("Escape")
        assert plot.bounding_box() == small

        assert months.count() == 6
        assert not months.first.is_visible()
        page.locator("#products summary").press("Enter")
        assert months.first.is_visible()
