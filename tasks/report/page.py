"""Fills the templates."""

import jinja2
import pandas as pd

from schemas.names import ALL
from tasks.report import wording
from tasks.report.overview import Overview
from tasks.report.plots.style import BLUE, GREY, ORANGE
from tasks.report.product import Product
from tasks.report.record import TrackRecord
from tasks.report.sources import Sources
from tasks.report.summary import leading_notices

IN_FULL = 6
"""Products that get their own plots, which take most of the time and space."""
ALERTED_IN_FULL = 6
"""Smaller products that get them too, for having the costliest alerts. The rest with an alert get a few lines."""


def render(sources: Sources, workbook: str | None = None) -> str:
    """`workbook` is the name of the file beside the page, if there is one."""
    overview = Overview(sources)
    ranked = list(overview.products["product"])
    alerts = dict(list(overview.alerts.groupby("product", sort=False)))
    alerted = [name for name in alerts if name in ranked[IN_FULL:]]
    in_full, in_brief = ranked[:IN_FULL] + alerted[:ALERTED_IN_FULL], alerted[ALERTED_IN_FULL:]
    totals = overview.products.set_index("product", drop=False)
    with_plans = set(sources.tables["alt_plan"]["product"])
    planned = [name for name in dict.fromkeys([*ranked, *sorted(with_plans)]) if name in with_plans]
    return _template().render(
        freeze=sources.freeze,
        period=sources.period,
        level=wording.share(sources.config.forecast.level),
        notices=leading_notices(sources.tables["notices"]),
        overview=overview,
        books=overview.books,
        workbook=workbook,
        products=[Product(sources, name) for name in in_full],
        in_brief=[(totals.loc[name], alerts[name]) for name in in_brief],
        anchors={name: f"product-{number}" for number, name in enumerate(in_full + in_brief, 1)},
        planned=[Product(sources, name) for name in planned[:IN_FULL]],
        plans_left_out=len(planned[IN_FULL:]),
        record=TrackRecord.of(sources.backtest),
        checks=sources.tables["data_quality"],
    )


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("tasks.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filters = (wording.change, wording.counted, wording.day, wording.label, wording.number, wording.share, wording.span)
    environment.filters |= {function.__name__: function for function in filters}
    environment.filters["rate"] = wording.rate
    environment.filters["rows"] = lambda frame: [row for _, row in frame.iterrows()]
    environment.tests["known"] = pd.notna
    environment.globals |= {"ALL": ALL, "BLUE": BLUE, "GREY": GREY, "ORANGE": ORANGE}
    return environment.get_template("report.html")
