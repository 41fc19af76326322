"""The report's plots, as Matplotlib figures. What the page says in a caption, they say in a title and a legend."""

import io
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd
import pyarrow as pa
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from schemas.config import Config
from schemas.errors import UserError
from schemas.names import ALL, did_you_mean, name_key
from schemas.outputs import OUTPUT_TABLES
from tasks.report.calibration import OURS
from tasks.report.plots.by_age import claims_by_age_figure
from tasks.report.plots.cohorts import heat_map_figure, returned_so_far_figure
from tasks.report.plots.forecast import backtest_figure, fan_figure, running_total_figure
from tasks.report.plots.life import probability_figure, surface_figure, use_rates_figure
from tasks.report.plots.mean_claims import mean_claims_figure
from tasks.report.plots.modes import OTHER_MODES, claims_by_mode_figure
from tasks.report.plots.plan import plan_contour_figure
from tasks.report.plots.style import BLUE, GREY, ORANGE
from tasks.report.product import Product
from tasks.report.sources import PLANNED, REFRESHED, Sources, history_of_all, with_campaign_work
from tasks.report.wording import counted
from warranty_forecast._tables import FREEZE_DATE

PlotName = Literal[
    "forecast",
    "running_total",
    "claims_by_age",
    "claims_by_mode",
    "forecast_by_cohort",
    "returned_by_cohort",
    "mean_claims",
    "reliability",
    "use_rates",
    "surface",
    "alt_plan",
    "backtest",
]

_INCHES = (7.5, 4.2)
_KEYS_IN_ROW = 3
_SETTINGS_DRAWN = ("warranty.age_limit", "warranty.usage_limit", "model.time_unit")


class _NotebookFigure(Figure):
    """A notebook shows other figures only once pyplot has chosen a backend, and that choice is the caller's."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


@dataclass(frozen=True)
class _Drawing:
    title: str
    figure: Figure
    keys: Mapping[str, str] = field(default_factory=dict)
    """Colours by what they stand for."""


class _NothingToDrawError(Exception):
    pass


def plot(tables: Mapping[str, Any], name: PlotName = "forecast", product: str | None = None) -> Figure:
    """One of the report's plots, from the tables of one freeze as `forecast`, `backtest` or `read` give them.

    With several products, name one. `forecast` and `running_total` otherwise show them all together.
    """
    if name not in _PLOTS:
        advice = did_you_mean(str(name), _PLOTS, f"The plots are {', '.join(_PLOTS)}.")
        raise UserError(f"there is no plot `{name}`. {advice}")
    if not isinstance(tables, Mapping):
        raise TypeError("`tables` takes all that `forecast`, `backtest` or `read(output)` gives, not one table.")
    frames = {table: _as_pandas(tables[table]) for table in (*REFRESHED, *PLANNED, "backtest") if table in tables}
    try:
        subject = _subject(frames, name, product)
        drawing = _PLOTS[name](subject)
    except KeyError as error:
        if error.args[0] not in OUTPUT_TABLES:
            raise
        raise UserError(f"the plot `{name}` needs the table `{error.args[0]}`, which `tables` lacks.") from None
    except _NothingToDrawError:
        raise UserError(f"the tables have no rows for the plot `{name}` of {product or 'this product'}.") from None
    whose = "" if subject.name == ALL else f": {subject.name}"
    return _finished(drawing, drawing.title + whose)


def _as_pandas(rows: Any) -> pd.DataFrame:
    return rows if isinstance(rows, pd.DataFrame) else pa.table(rows).to_pandas()


def _subject(tables: dict[str, pd.DataFrame], plot: str, product: str | None) -> Product:
    """The report's view of one product. All of them together are one product, named `all`."""
    listing = tables[plot if plot in ("backtest", "alt_plan") else "forecast"]
    if len(freezes := _not_empty(listing)[FREEZE_DATE].unique()) > 1:
        raise UserError("`tables` holds several freezes. Plot one at a time.")
    if plot in ("forecast", "running_total"):
        tables["history"] = with_campaign_work(tables) if len(tables["reserve_detail"]) else tables["history"]
    products = {name_key(name): name for name in sorted(set(listing["product"]))}
    if product is not None:
        if name_key(product) not in products:
            advice = did_you_mean(product, products.values(), f"They are {', '.join(list(products.values())[:20])}.")
            raise UserError(f"`{product}` is not among the products of these tables. {advice}")
        name = products[name_key(product)]
    elif len(products) == 1:
        (name,) = products.values()
    elif plot in ("forecast", "running_total") and len(tables["forecast_total"]):
        history = history_of_all(tables["history"])
        name, together = ALL, {"forecast": tables["forecast_total"], "history": history}
        tables = {table: rows.assign(product=ALL) for table, rows in together.items()}
    else:
        raise UserError(f'the plot `{plot}` is of one product. Name it, as in product="{min(products.values())}".')
    by_product = {table: rows for table, rows in tables.items() if "product" in rows}
    return Product(Sources(_config_of(tables, name), freezes[0], by_product), name)


def _config_of(tables: Mapping[str, pd.DataFrame], product: str) -> Config:
    """The few settings that plots show, as `assumptions` records them."""
    document: dict[str, dict[str, str]] = {"inputs": {"shipments": "-", "returns": "-"}}
    if "assumptions" in tables:
        for row in tables["assumptions"].itertuples():
            if row.product == product and row.setting in _SETTINGS_DRAWN:
                section, key = row.setting.split(".")
                document.setdefault(section, {})[key] = row.value
    return Config.model_validate(document)


def _time_unit(product: Product) -> str:
    """Release 1.0 did not record it."""
    return product.settings.model.time_unit if len(product.tables["assumptions"]) else "time unit"


def _not_empty(rows: pd.DataFrame) -> pd.DataFrame:
    if rows.empty:
        raise _NothingToDrawError
    return rows


def _finished(drawing: _Drawing, title: str) -> Figure:
    """A user's names stay text: Matplotlib would read what is between two dollar signs as mathematics."""
    figure = drawing.figure
    figure.__class__ = _NotebookFigure
    figure.set_size_inches(_INCHES)
    figure.subplots_adjust(left=0.1, right=0.96, bottom=0.13, top=0.9)
    axes = figure.axes[0]
    axes.set_title(title, loc="left", parse_math=False)
    handles = [Patch(color=colour) for colour in drawing.keys.values()] or axes.get_legend_handles_labels()[0]
    if handles:
        figure.subplots_adjust(bottom=0.14 + 0.06 * math.ceil(len(handles) / _KEYS_IN_ROW))
        labels = list(drawing.keys) or [str(handle.get_label()) for handle in handles]
        for text in figure.legend(handles, labels, loc="lower center", ncols=_KEYS_IN_ROW, frameon=False).get_texts():
            text.set_parse_math(False)
    return figure


def _by_mode(colours: Mapping[str, str]) -> dict[str, str]:
    return {"All modes" if mode == ALL else mode: colour for mode, colour in colours.items()}


def _alert_key(product: Product) -> dict[str, str]:
    return {"Has an alert": ORANGE} if product.flagged_months else {}


def _forecast(product: Product) -> _Drawing:
    return _Drawing("Returns, past and forecast", fan_figure(product.forecast, product.tables["history"]))


def _running_total(product: Product) -> _Drawing:
    title = f"{'Cost' if product.has_cost else 'Returns'} from now on, {100 * product.forecast.level.iloc[0]:g}% range"
    return _Drawing(title, running_total_figure(product.forecast, product.has_cost))


def _claims_by_age(product: Product) -> _Drawing:
    _not_empty(product.tables["claims_by_age"])
    figure = claims_by_age_figure(product.curves_by_age)
    return _Drawing("Claims by ship month, so far and forecast (dashed)", figure, _alert_key(product))


def _claims_by_mode(product: Product) -> _Drawing:
    figure = claims_by_mode_figure(
        _not_empty(product.tables["claims_history"]), product.past_colours, product.fiscal_edges
    )
    others = {"Other modes": OTHER_MODES} if len(product.past_modes) > len(product.past_colours) else {}
    return _Drawing("Returns so far by mode", figure, _by_mode(product.past_colours) | others)


def _forecast_by_cohort(product: Product) -> _Drawing:
    return _Drawing("Expected returns by ship month", heat_map_figure(_not_empty(product.tables["forecast_by_cohort"])))


def _returned_by_cohort(product: Product) -> _Drawing:
    figure = returned_so_far_figure(_not_empty(product.units), product.flagged_months)
    return _Drawing("Returned so far by ship month", figure, _alert_key(product))


def _mean_claims(product: Product) -> _Drawing:
    _not_empty(product.tables["mean_claims"])
    colours = product.colours | {ALL: GREY}
    curves = product.mean_claim_curves(colours)
    return _Drawing("Claims per unit by age", mean_claims_figure(curves, _time_unit(product)), _by_mode(colours))


def _reliability(product: Product) -> _Drawing:
    rows = product.tables["reliability"]
    _not_empty(rows[rows.usage.isna()])
    figure = probability_figure(product.life_curves, _time_unit(product))
    return _Drawing("Share returned by age, on Weibull paper", figure, _by_mode(product.colours))


def _use_rates(product: Product) -> _Drawing:
    figure = use_rates_figure(_not_empty(product.use_rates), _time_unit(product))
    return _Drawing("Use rates", figure, {"Connected units": BLUE, "Those returned": ORANGE})


def _surface(product: Product) -> _Drawing:
    figure = surface_figure(_not_empty(product.surface_points), product.settings.warranty, _time_unit(product))
    return _Drawing("Share failing by age and usage", figure)


def _alt_plan(product: Product) -> _Drawing:
    points, plans = product.tables["alt_plan_surface"], product.tables["alt_plan"]
    best = _not_empty(plans[plans.plan.isin(points.criterion)]).sort_values("efficiency", kind="stable").iloc[-1]
    figure = plan_contour_figure(points[points.criterion == best.plan], best)
    return _Drawing("Standard error against the best plan’s", figure, {"The best plan": ORANGE})


def _backtest(product: Product) -> _Drawing:
    rows = product.tables["backtest"].dropna(subset="cumulative_actual")
    rows = _not_empty(rows[rows.forecaster == OURS])
    ahead = rows.period.max()
    keys = {"Forecast and its range": BLUE, "Actual": GREY, "Actual, outside the range": ORANGE}
    return _Drawing(f"Backtest, {counted(ahead, 'period')} ahead", backtest_figure(rows[rows.period == ahead]), keys)


_PLOTS: dict[PlotName, Callable[[Product], _Drawing]] = {
    "forecast": _forecast,
    "running_total": _running_total,
    "claims_by_age": _claims_by_age,
    "claims_by_mode": _claims_by_mode,
    "forecast_by_cohort": _forecast_by_cohort,
    "returned_by_cohort": _returned_by_cohort,
    "mean_claims": _mean_claims,
    "reliability": _reliability,
    "use_rates": _use_rates,
    "surface": _surface,
    "alt_plan": _alt_plan,
    "backtest": _backtest,
}
