"""The numbers behind the report's words and plots."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from tasks.report.plots.cohorts import heat_map_figure, returned_so_far_figure
from tasks.report.plots.life import probability_figure
from tasks.report.wording import change, counted, number, share
from warranty_core.fleet import SURVIVED, Fleet
from warranty_core.product.unit_rows import use_rate_rows


def test_numbers_read_as_a_person_would_write_them():
    assert [number(value) for value in (1234567.8, 9.96, 2.34, 3, 0.04, np.nan)] == [
        "1,234,568",
        "10",
        "2.3",
        "3",
        "0",
        "–",
    ]
    assert [change(value) for value in (1200, -7.94, -0.01)] == ["+1,200", "−7.9", "0"]
    assert [share(value) for value in (0.9, 0.056, 0.0001, 0)] == ["90%", "5.6%", "<0.1%", "0%"]
    assert [counted(value, "return") for value in (1, 1.5)] == ["1 return", "1.5 returns"]


@given(st.lists(st.tuples(st.sampled_from([0, np.nan, 5]) | st.floats(1e-6, 1e9), st.booleans()), min_size=1))
def test_each_connected_unit_is_in_the_band_of_its_use_rate(cells):
    rates, failed = map(np.array, zip(*cells, strict=True))
    rows = use_rate_rows(Fleet.of(np.ones(len(cells)), np.where(failed, 0, SURVIVED), use_rate=rates, count=3))
    assert rows.units.sum() == 3 * np.sum(~np.isnan(rates))
    for band in rows.itertuples():
        inside = (rates > band.rate_from) & (rates <= band.rate_to) if band.rate_to else rates == 0
        assert (band.units, band.failed) == (3 * inside.sum(), 3 * (inside & failed).sum())


def test_a_weibull_is_a_line_with_its_shape_as_slope_and_the_axis_reads_true():
    ages, law = np.geomspace(0.5, 24, 20), stats.weibull_min(2.5, scale=40)
    columns = ("fraction_failing", "lower", "upper", "km_fraction_failing")
    axes = probability_figure([pd.DataFrame({"age": ages} | dict.fromkeys(columns, law.cdf(ages)))], "month").axes[0]
    slope, intercept = np.polyfit(np.log(ages), axes.lines[0].get_ydata(), 1)
    assert slope == pytest.approx(2.5)
    ticks = {tick.get_text(): tick.get_position()[1] for tick in axes.get_yticklabels()}
    assert ticks["10%"] == pytest.approx(intercept + slope * np.log(law.ppf(0.1)))


def test_the_heat_map_leaves_a_gap_for_a_month_with_no_shipments():
    period = {"period": 1, "period_start": date(2024, 7, 1), "period_end": date(2024, 7, 31)}
    axes = heat_map_figure(
        pd.DataFrame({"ship_month": [date(2024, 3, 1), date(2024, 1, 1)], "expected": [5, 2]} | period)
    ).axes[0]
    assert axes.collections[0].get_array().tolist() == [[2], [None], [5]]


@pytest.mark.parametrize(("flagged", "heights"), [([], [0.1, 0.05]), (["2024-01"], [1, 0.1, 0.05])])
def test_a_month_of_one_unit_is_drawn_only_if_it_has_an_alert(flagged, heights):
    months = [date(2024, month, 1) for month in (1, 2, 3)]
    units = pd.DataFrame({"ship_month": months, "shipped": [1, 100, 100], "returned": [1, 10, 5]})
    axes = returned_so_far_figure(units, flagged).axes[0]
    assert [bar[1, 1] for bar in axes.collections[0].get_segments()] == heights
