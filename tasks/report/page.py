"""The report of one freeze."""

from tasks.report import wording
from tasks.report.overview import Overview
from tasks.report.product import Product
from tasks.report.sources import Sources
from tasks.report.summary import leading_notices
from tasks.report.templating import fill

IN_FULL = 6
"""Products that get their own plots, which take most of the time and space."""
ALERTED_IN_FULL = 6
"""Smaller products that get them too, for having the costliest alerts. The rest with an alert get a few lines."""


def render(sources: Sources, workbook: str | None = None, overview: Overview | None = None) -> str:
    """`workbook` is the name of the file beside the page, if there is one. `overview` saves working it out again."""
    overview = overview or Overview(sources)
    ranked = list(overview.products["product"])
    alerts = dict(list(overview.alerts.groupby("product", sort=False)))
    smaller = set(ranked[IN_FULL:])
    alerted = [name for name in alerts if name in smaller]
    in_full, in_brief = ranked[:IN_FULL] + alerted[:ALERTED_IN_FULL], alerted[ALERTED_IN_FULL:]
    totals = overview.products.set_index("product", drop=False)
    with_plans = set(sources.tables["alt_plan"]["product"])
    planned = [name for name in dict.fromkeys([*ranked, *sorted(with_plans)]) if name in with_plans]
    return fill(
        "report.html",
        sources.prose,
        freeze=sources.freeze,
        period=sources.period,
        level=wording.share(sources.config.forecast.level),
        notices=leading_notices(sources.tables["notices"]),
        overview=overview,
        books=overview.books,
        workbook=workbook,
        previous_report=sources.previous_report,
        has_backtest_page=sources.has_backtest_page,
        products=[Product(sources, name) for name in in_full],
        in_brief=[(totals.loc[name], alerts[name]) for name in in_brief],
        anchors={name: f"product-{number}" for number, name in enumerate(in_full + in_brief, 1)},
        planned=[Product(sources, name) for name in planned[:IN_FULL]],
        plans_left_out=len(planned[IN_FULL:]),
        record=overview.record,
        checks=sources.tables["data_quality"],
    )
