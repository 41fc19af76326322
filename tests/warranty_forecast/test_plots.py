from typing import get_args

import numpy as np
import pytest

import warranty_forecast as wf
from tests.support.pages import ROOT
from tests.support.published import BAD_MONTH, CONNECTED, MAY, METERED, ODD_MODE, two_freezes
from warranty_forecast._plots import PlotName

PRODUCT_OF = {"surface": METERED, "alt_plan": BAD_MONTH}


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    return two_freezes(tmp_path_factory.getbasetemp()).with_name("output")


@pytest.fixture(scope="module")
def tables(output):
    return wf.read(output, freeze_date=MAY) | {"backtest": wf.read(output, "backtest")}


@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.parametrize("name", get_args(PlotName))
def test_each_plot_shows_in_a_notebook_under_its_products_name(tables, name):
    product = PRODUCT_OF.get(name, CONNECTED)
    figure = wf.plot(tables, name, product)
    assert figure.axes[0].get_title("left").endswith(product)
    assert figure.axes[0].has_data()
    if name == "reliability":  # whose legend has a name that is not valid as mathematics
        assert ODD_MODE in [text.get_text() for text in figure.legends[0].get_texts()]
        assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize("library", ["pandas", "polars", "arrow"])
def test_the_fan_is_of_all_products_unless_one_is_named(output, library):
    def drawn(product):
        axes = wf.plot(wf.read(output, library=library), product=product).axes[0]
        return next(patch for patch in axes.patches if patch.get_label() == "Expected").get_data().values

    forecast = wf.read(output, "forecast")
    np.testing.assert_allclose(drawn(None), forecast.groupby("period").expected.sum())
    np.testing.assert_array_equal(drawn(METERED), forecast.expected[forecast["product"] == METERED])


def test_an_output_of_release_1_can_be_plotted():
    tables = wf.read(ROOT / "tests/tasks/publish/format_1")
    product = tables["forecast"]["product"].iloc[0]
    assert wf.plot(tables, "forecast", product).axes[0].has_data()
    assert wf.plot(tables, "reliability", product).axes[0].get_xlabel() == "Age in time units"


def test_what_cannot_be_drawn_is_explained(output, tables):
    for arguments, message in [
        ((tables, "reliabilty"), "Did you mean `reliability`"),
        ((tables, "reliability"), "is of one product. Name it"),
        ((tables, "forecast", "Toaster"), "not among the products"),
        ((tables, "use_rates", BAD_MONTH), "no rows for the plot `use_rates`"),
        (({"forecast": tables["forecast"]},), "needs the table"),
        ((tables | {"forecast": wf.read(output, "forecast", "all")},), "several freezes"),
    ]:
        with pytest.raises(wf.UserError, match=message):
            wf.plot(*arguments)
