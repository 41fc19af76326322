from datetime import date

import numpy as np
import pandas as pd
import pytest

from tests.support.stages import refreshed, write_exports

FREEZE, MONTH = pd.Timestamp("2025-12-31"), 30.4375
QUICK = '[model]\ndistribution = "weibull"\n{model}\n[forecast]\nhorizon = 6\ndrift = false\n'


def days(values):
    return pd.to_timedelta(np.floor(values), unit="D")


def fleet(after_claim="ends", units=12_000, lag=0.0, scale=1800.0):
    """Units shipped over 18 months, and all the claims that they will ever make in 12 months of cover."""
    rng = np.random.default_rng(1)
    shipped = FREEZE - days(rng.uniform(0, 548, units))
    started = shipped + days(rng.gamma(3, lag / 3, units))
    draws, shape = rng.exponential(size=(units, 1 if after_claim == "ends" else 6)), 1.5
    ages = scale * (
        draws.cumsum(axis=1) ** (1 / shape) if after_claim == "repaired" else (draws ** (1 / shape)).cumsum(1)
    )
    unit, turn = np.nonzero(ages < 365)
    claims = pd.DataFrame({"unit_id": unit, "age": np.ceil(ages[unit, turn]), "ship_date": shipped[unit]})
    claims = claims.assign(failure_date=started[unit] + days(claims.age), cost=rng.integers(50, 150, len(unit)))
    shipments = pd.DataFrame({"unit_id": np.arange(units), "ship_date": shipped, "in_service_date": started})
    return shipments, claims.drop_duplicates(["unit_id", "failure_date"])


def run(folder, shipments, claims, warranty="", model="", freeze=FREEZE):
    returns = claims.loc[claims.failure_date <= freeze, ["unit_id", "failure_date", "cost"]]
    settings = f'[warranty]\nage_limit = "12 months"\n{warranty}\n{QUICK.format(model=model)}'
    config = write_exports(folder, {"shipments": shipments, "returns": returns}, settings)
    return refreshed(config, freeze.date(), replicates=100)


def counted(rows, claims):
    """For each row, the claims of its ship month up to its age, and their cost."""
    month = claims.ship_date.dt.to_period("M").dt.start_time.dt.date.to_numpy()
    within = (rows.ship_month.to_numpy()[:, None] == month) & (
        rows.months_in_service.to_numpy()[:, None] * MONTH >= claims.age.to_numpy()
    )
    return within.sum(axis=1), within @ claims.cost.to_numpy()


def assert_ends_at_the_reserve(tables):
    last = tables["claims_by_age"].sort_values("months_in_service").groupby("ship_month").last()
    reserve, so_far = tables["reserve"].iloc[0], tables["claims_by_cohort"]
    assert last.claims_so_far.sum() == pytest.approx(so_far.claims.sum())
    assert last.claims_to_come.sum() == pytest.approx(reserve.mean_returns, rel=1e-4)
    assert last.claims_per_thousand @ last.units / 1000 == pytest.approx(
        so_far.claims.sum() + reserve.mean_returns, 1e-4
    )
    if so_far.cost.notna().any():
        assert last.cost_per_unit @ last.units == pytest.approx(so_far.cost.sum() + reserve.mean_cost, rel=1e-4)


def assert_forecast_comes_true(rows, claims):
    """At each age, the claims to come are within three standard deviations of those that came, fit and all."""
    came = pd.Series(counted(rows, claims[claims.failure_date > FREEZE])[0], rows.index)
    came, forecast = (values.groupby(rows.months_in_service).sum() for values in (came, rows.claims_to_come))
    assert (np.abs(came - forecast) < 3 * np.sqrt(2 * forecast + 1)).all()


@pytest.mark.parametrize("after_claim", ["ends", "repaired", "replaced"])
def test_the_data_are_a_plain_count_and_the_forecast_ends_at_the_reserve(tmp_path, after_claim):
    shipments, claims = fleet(after_claim, 4000, scale=700)
    tables = run(tmp_path, shipments.drop(columns="in_service_date"), claims, f'after_claim = "{after_claim}"')
    rows = tables["claims_by_age"]
    assert len(rows) == 18 * 12
    months_old = (FREEZE.to_period("M") - pd.PeriodIndex(rows.ship_month, freq="M")).map(lambda span: span.n)
    assert rows.is_forecast.tolist() == list(rows.months_in_service > months_old)

    data = rows[~rows.is_forecast]
    count, cost = counted(data, claims[claims.failure_date <= FREEZE])
    np.testing.assert_allclose(data.claims_so_far, count)
    np.testing.assert_allclose(data.claims_per_thousand, 1000 * count / data.units)
    np.testing.assert_allclose(data.cost_per_unit, cost / data.units)
    assert_ends_at_the_reserve(tables)
    assert_forecast_comes_true(rows, claims)


@pytest.mark.slow
def test_renewed_cover_runs_past_the_first_term_and_a_month_may_be_part_over(tmp_path):
    shipments, claims = fleet("replaced", 2000, scale=700)
    warranty, freeze = 'after_claim = "replaced"\nreplacement_cover = "renewed"', FREEZE - pd.Timedelta(days=20)
    tables = run(tmp_path, shipments.drop(columns="in_service_date"), claims, warranty, freeze=freeze)
    rows = tables["claims_by_age"]
    assert_ends_at_the_reserve(tables)
    assert rows[rows.months_in_service > 18].is_forecast.all()
    assert rows.months_in_service.max() > 24
    assert rows[~rows.is_forecast].ship_month.max() == date(2025, 10, 1)


@pytest.mark.slow
@pytest.mark.parametrize("dated", [True, False])
def test_ages_run_from_the_start_of_service(tmp_path, dated):
    shipments, claims = fleet(lag=75, scale=900)
    shipments["in_service_date"] = shipments.in_service_date.where(shipments.in_service_date <= FREEZE)
    lag = "" if dated else 'sales_lag = { mean = "75 days", sd = "43 days" }'
    tables = run(tmp_path, shipments if dated else shipments.drop(columns="in_service_date"), claims, model=lag)
    rows = tables["claims_by_age"]
    assert_ends_at_the_reserve(tables)
    ever = pd.Series(counted(rows, claims)[0]).groupby(rows.months_in_service).sum()
    shown = (rows.claims_so_far + rows.claims_to_come).groupby(rows.months_in_service).sum()
    np.testing.assert_allclose(shown, ever, rtol=0.06, atol=30)
    # Nineteen units in twenty are sold within 157 days, so the data end five months short of the time since shipment.
    assert rows[(rows.ship_month == date(2024, 12, 1)) & ~rows.is_forecast].months_in_service.max() == 7


@pytest.mark.slow
def test_records_that_begin_late_and_removals(tmp_path):
    shipments, claims = fleet()
    begin, removed = pd.Timestamp("2025-01-01"), shipments.ship_date + pd.Timedelta(days=200)
    shipments = shipments.drop(columns="in_service_date").assign(
        observed_from=shipments.ship_date.clip(begin),
        removal_date=removed.where((shipments.unit_id % 4 == 0) & (removed > begin) & (removed <= FREEZE)),
    )
    shipments = shipments[~shipments.unit_id.isin(claims.unit_id[claims.failure_date < begin])]
    claims = claims[claims.unit_id.isin(shipments.unit_id) & ~((claims.unit_id % 4 == 0) & (claims.age >= 200))]
    rows = run(tmp_path, shipments, claims)["claims_by_age"].query("ship_month == @date(2024, 8, 1)")
    assert (rows.counted_from.unique().tolist(), rows.months_in_service.tolist()) == ([4], list(range(5, 13)))
    assert rows.claims_so_far.tolist() == counted(rows, claims)[0].tolist()
    assert rows.units.iloc[-1] == (shipments.ship_date.dt.to_period("M") == "2024-08").sum()
    assert rows.claims_per_thousand.iloc[-1] == pytest.approx(
        1000 * rows.claims_so_far.iloc[-1] / rows.units.iloc[-1], 0.02
    )


@pytest.mark.parametrize("first_column", [0, 1])
def test_a_chart_is_given_back(tmp_path, first_column):
    months, rng = pd.period_range("2025-01", "2025-12", freq="M"), np.random.default_rng(0)
    cells = rng.poisson(10, (12, 12)) * (np.arange(12) >= np.arange(12)[:, None] + first_column)
    chart = pd.DataFrame(cells, pd.Index(months, name="ship_month"), months).replace(0, "")
    chart.insert(0, "shipped", 1000)
    chart.to_csv(tmp_path / "chart.csv")
    settings = '[inputs]\nreturns = { path = "chart.csv", layout = "nevada" }\n[warranty]\nage_limit = "24 months"\n'
    (tmp_path / "warranty.toml").write_text(settings + QUICK.format(model=""))
    tables = refreshed(tmp_path / "warranty.toml", FREEZE.date(), replicates=100)
    march = tables["claims_by_age"].query("ship_month == @date(2025, 3, 1) and not is_forecast")
    assert march.months_in_service.tolist() == list(range(first_column, 10))
    np.testing.assert_allclose(march.claims_per_thousand, cells[2, 2 + first_column :].cumsum())
    assert_ends_at_the_reserve(tables)


@pytest.mark.slow
def test_a_century_old_fleet_has_a_bounded_table(tmp_path):
    months, rng = pd.date_range("1925-01-01", FREEZE, freq="MS") + pd.Timedelta(days=14), np.random.default_rng(0)
    failed = months + days(rng.exponential(8000, len(months)))
    returns = pd.DataFrame({"ship_date": months, "failure_date": failed})[failed <= FREEZE]
    tables = {"shipments": pd.DataFrame({"ship_date": months, "quantity": 20}), "returns": returns}
    rows = refreshed(write_exports(tmp_path, tables, QUICK.format(model="")), FREEZE.date(), replicates=100)
    rows = rows["claims_by_age"]
    assert rows.ship_month.nunique() == len(months)
    assert len(rows) < 120 * 121 / 2 + 120 * 6 + 2 * len(months)
    # With no end of cover, a curve stops where the horizon does.
    assert rows[rows.ship_month == date(2025, 6, 1)].months_in_service.max() == 12
