import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from schemas.config import load_config
from tasks.report.page import render
from tasks.report.plots.mean_claims import mean_claims_figure
from tasks.report.sources import Sources
from tests.support.stages import FREEZE, refreshed, write_exports

RATES = {"Pump": 0.05, "Filter": 0.1}
"""Claims per unit and month."""
SETTINGS = """
[warranty]
age_limit = "12 months"
after_claim = "{after_claim}"
by_mode = {{ Filter = {{ age_limit = "6 months" }} }}
[model]
distribution = "exponential"
[forecast]
drift = false
horizon = 3
replicates = 100
"""


def exports(size=6000, delay_days=0):
    """Units that differ by a gamma effect, shipped over three years. A third have a term of 24 months."""
    random = np.random.default_rng(0)
    shipped = pd.Timestamp(FREEZE) - pd.to_timedelta(random.integers(1, 1100, size), unit="D")
    units = pd.DataFrame({"unit_id": [f"U{n}" for n in range(size)], "ship_date": shipped})
    units["warranty_months"] = np.where(np.arange(size) % 3, np.nan, 24)
    effect, claims = random.gamma(1, 1, size), []
    for mode, rate in RATES.items():
        rows = units.loc[units.index.repeat(random.poisson(effect * rate * 1100 / 30.4375))]
        failed = rows.ship_date + pd.to_timedelta(random.integers(1, 1101, len(rows)), unit="D")
        claims.append(rows[["unit_id", "ship_date"]].assign(failure_date=failed, failure_mode=mode))
    returns = pd.concat(claims, ignore_index=True).rename_axis("claim_id").reset_index()
    if delay_days:
        waits = pd.to_timedelta(random.integers(0, 2 * delay_days, len(returns)), unit="D")
        returns["report_date"] = returns.failure_date + waits
    return {"shipments": units, "returns": returns}


def curves(folder, tables, after_claim="repaired"):
    return by_mode(refreshed(write_exports(folder, tables, SETTINGS.format(after_claim=after_claim))))


def by_mode(tables):
    return {mode: rows.set_index("age") for mode, rows in tables["mean_claims"].groupby("failure_mode")}


def assert_true_to_the_rates(found):
    ages = found["all"].index.to_numpy()
    truth = {"Pump": RATES["Pump"] * ages, "Filter": RATES["Filter"] * np.minimum(ages, 6)}
    for mode, expected in (truth | {"all": sum(truth.values())}).items():
        rows, late = found[mode], ages >= 3
        assert_allclose(rows.fitted[late], expected[late], rtol=0.06)
        seen = late & rows.observed.notna()
        errors = np.log(rows.observed_upper / rows.observed)[seen] / 1.645
        assert (abs(np.log(rows.observed[seen] / expected[seen])) < 3 * errors).all()


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    path = write_exports(tmp_path_factory.mktemp("repaired"), exports(), SETTINGS.format(after_claim="repaired"))
    tables = {name: rows for name, rows in refreshed(path).items() if "product" in rows}
    return Sources(load_config(path), FREEZE, tables)


@pytest.fixture(scope="module")
def repaired(sources):
    return by_mode(sources.tables)


def test_the_report_plots_the_curves_and_opens_with_the_claims_past_their_terms(sources, monkeypatch):
    monkeypatch.setattr("tasks.report.charts.drawn", lambda *_: b"<svg/>")
    page = render(sources)
    headline = " ".join(page.split('<section id="headline">')[1].split("</section>")[0].split())
    assert re.search(r"not counted.*past the age limit.*<code>age_limit</code>.*class=\"lead\"", headline)
    assert "no warnings" not in headline
    assert "Claims per unit by age" in page

    rows = by_mode(sources.tables)["Filter"].reset_index()
    axes = mean_claims_figure({"red": rows}, "month").axes[0]
    line, points = axes.lines
    assert line.get_xydata()[-1].tolist() == [24, rows.fitted.iloc[-1]]
    assert points.get_xydata()[0].tolist() == [6, rows.observed.max()]


def test_each_mode_s_curves_are_of_the_units_that_it_still_covers(repaired):
    assert_true_to_the_rates(repaired)
    assert [repaired[mode].observed.last_valid_index() for mode in ("Filter", "Pump", "all")] == [6, 24, 24]
    units = exports()["shipments"]
    months = ((pd.Timestamp(FREEZE) - units.ship_date).dt.days + 0.5) / 30.4375
    assert repaired["Pump"].units_watched[[12, 18]].tolist() == [
        (months >= 12).sum(),
        ((months >= 18) & (units.warranty_months == 24)).sum(),
    ]


def test_ages_run_on_through_replacements(tmp_path, repaired):
    replaced = curves(tmp_path, exports(), "replaced")
    assert_true_to_the_rates(replaced)
    assert_allclose(replaced["all"].observed, repaired["all"].observed)


def test_claims_that_are_not_reported_yet_do_not_pull_the_curve_down(tmp_path):
    assert_true_to_the_rates(curves(tmp_path, exports(delay_days=120)))


def test_counts_give_the_same_curve_with_the_narrower_poisson_bounds(tmp_path, repaired):
    tables = exports()
    counts = tables["shipments"].drop(columns="warranty_months").groupby("ship_date").size().rename("quantity")
    pooled = curves(tmp_path, {"shipments": counts.reset_index(), "returns": tables["returns"].drop(columns="unit_id")})
    assert pooled["all"].observed[12] == pytest.approx(repaired["all"].observed[12])
    assert pooled["all"].observed_upper[12] < repaired["all"].observed_upper[12]


def test_where_a_claim_ends_cover_it_is_the_share_returned(tmp_path):
    found = curves(tmp_path, exports(3000), "ends")["all"]
    assert found.observed[6] == pytest.approx(0.9 / 1.9, abs=0.03)  # of the gamma effect: H / (1 + H)
    assert found.fitted.is_monotonic_increasing
    assert found.fitted[24] < 1
