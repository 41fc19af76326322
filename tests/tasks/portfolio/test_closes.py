"""Consecutive closes of a simulated maker, through every stage."""

import numpy as np
import pandas as pd
import pytest

from tests.support.maker import LINES, Maker, assert_ties_out, close, together, total, with_campaign_work

MAY, JUNE, JULY = "2024-05-31", "2024-06-30", "2024-07-31"
PLAIN = "horizon = 12\nreplicates = 100\ndrift = false\n"
CAMPAIGN = """
[[adjustments]]
name = "Valve recall"
kind = "campaign"
failure_mode = "recall"
shipped_from = 2023-01-01
shipped_to = 2023-04-30
known_from = 2024-07-01
take_up = 0.8
cost_per_unit = 150.0
duration = "15 months"
"""
AMOUNT = '[[adjustments]]\nname = "Suit"\nkind = "amount"\namount = 25000.0\nknown_from = 2024-07-01\n'
FIX = '[[adjustments]]\nname = "Bearing"\nkind = "fix"\nfailure_mode = "fan"\nshipped_from = 2024-03-01\nfactor = 0.4\n'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("maker")


@pytest.fixture(scope="module")
def exports():
    made = Maker(cost_sigma=0.1, price_step=("2024-06-01", 1.5)).exports()
    made["returns"]["paid_date"] = made["returns"].failure_date + pd.Timedelta(days=20)
    return with_campaign_work(made, ("2023-01-01", "2023-04-30"), ("2024-07-01", "2025-09-30"), 0.8, 150.0)


@pytest.fixture(scope="module")
def closes(folder, exports):
    """Prices rise by half in June. A campaign and an amount are known from July, and declared all along."""
    closed = [None]
    for freeze in (MAY, JUNE, JULY):
        closed.append(close(folder, exports, freeze, f"[costs]\ndiscount_rate = 0.05\n{CAMPAIGN}{AMOUNT}", closed[-1]))
    return closed[1:]


def claims_between(exports, start, end):
    returns = exports["returns"]
    return returns[(returns.failure_date > start) & (returns.failure_date <= end)]


def test_a_price_rise_lands_on_the_change_in_cost_and_raises_an_alert(closes, exports):
    may, june, _ = closes
    assert_ties_out(may, june)
    rolled = total(june, "roll_forward")
    assert rolled.change_in_cost == pytest.approx(0.5 * rolled.opening, rel=0.1)
    assert abs(rolled.change_in_frequency) < 0.1 * rolled.change_in_cost
    assert rolled.adjustments == 0
    assert rolled.claims == pytest.approx(claims_between(exports, MAY, JUNE).cost.sum())
    assert rolled.reported_unpaid == pytest.approx(claims_between(exports, "2024-06-10", JUNE).cost.sum())
    assert may.tables["roll_forward"].empty
    assert "cost" not in set(may.tables["alerts"].kind)
    assert list(june.tables["alerts"].query("kind == 'cost'").subject) == ["all"]


def test_a_campaign_and_an_amount_land_on_adjustments_when_they_become_known(closes, exports):
    _, june, july = closes
    assert_ties_out(june, july)
    units = exports["shipments"].ship_date.between("2023-01-01", "2023-04-30").sum()
    done = (claims_between(exports, JUNE, JULY).failure_mode == "Recall").sum()
    rolled, parts = total(july, "roll_forward"), july.tables["reserve_detail"].set_index("part")
    assert rolled.adjustments == pytest.approx(0.8 * units * 150 + 25_000)
    assert rolled.claims == pytest.approx(claims_between(exports, JUNE, JULY).cost.sum())
    assert 'The adjustment "Valve recall" is new.' in rolled.note
    assert set(june.tables["reserve_detail"].kind) == {"mode", "total"}
    recall = parts.loc["Valve recall"]
    assert recall.mean_returns == pytest.approx(0.8 * units - done)
    assert recall.within_12_months_cost == pytest.approx(recall.mean_cost * 365 / 426)
    days = np.arange(426) + 0.5
    assert recall.discounted_cost == pytest.approx(recall.mean_cost * np.mean(1.05 ** -(days / 365.25)))
    assert set(july.tables["alerts"].kind) <= {"cost"}
    assert "Recall" not in set(july.tables["parameters"].failure_mode)
    assert july.tables["risk_set"].failed.sum() == len(claims_between(exports, "2000-01-01", JULY)) - done
    assert july.tables["claims_history"].query("failure_mode == 'recall'").claims.sum() == done


def test_parts_add_up_to_the_reserve_and_the_forecast(closes):
    tables = closes[-1].tables
    parts, reserve = tables["reserve_detail"].query("not is_total"), total(closes[-1], "reserve")
    assert parts.mean_cost.sum() == pytest.approx(reserve.mean_cost, abs=0.005)
    assert parts.mean_returns.sum() == pytest.approx(reserve.mean_returns)
    assert list(parts.within_12_months_cost + parts.later_cost) == pytest.approx(list(parts.mean_cost))
    whole = total(closes[-1], "reserve_detail")
    assert whole.p05_cost < whole.mean_cost < whole.p95_cost == reserve.p95_cost
    forecast, detail = tables["forecast"], tables["forecast_detail"].query("not is_total")
    for name, rows in (("expected", detail), ("expected_cost", detail), ("expected", tables["forecast_by_cohort"])):
        assert list(rows.groupby("period")[name].sum()) == pytest.approx(list(forecast[name]))
    work = detail.query("failure_mode == 'recall'").expected
    assert work.sum() == pytest.approx(parts.set_index("part").mean_returns["Valve recall"] * 92 / 426)


def test_a_configured_price_that_goes_from_300_to_450_is_all_a_change_in_cost(folder):
    exports = Maker().exports()
    exports["returns"] = exports["returns"].drop(columns="cost")
    may = close(folder, exports, MAY, "[costs]\nper_return = 300\n", forecast=PLAIN)
    june = close(folder, exports, JUNE, "[costs]\nper_return = 450\ninflation = 0.0\n", may, PLAIN)
    assert_ties_out(may, june)
    rolled = total(june, "roll_forward")
    assert rolled.change_in_cost == pytest.approx((rolled.opening + rolled.change_in_frequency) / 2)
    assert abs(rolled.change_in_frequency) < 0.02 * rolled.opening
    assert rolled.claims == rolled.estimated_claims == 450 * len(claims_between(exports, MAY, JUNE))
    assert "`costs.per_return` was 300 and is now 450." in rolled.note
    # A constant hazard of 0.12 a year, for two years.
    (accrual,) = june.tables["accrual_rates"].itertuples()
    assert accrual.lower_claims < -np.expm1(-0.24) < accrual.upper_claims
    hazard = np.exp(-june.tables["parameters"].query("parameter == 'mu'").estimate).sum()
    assert accrual.cost_per_unit == pytest.approx(450 * -np.expm1(-hazard * 24), rel=1e-3)


@pytest.mark.slow
def test_a_fix_has_its_own_effect_when_declared_and_when_withdrawn(folder):
    exports = Maker(fix=("2024-03-01", 0.4)).exports()
    without = close(folder, exports, MAY, forecast=PLAIN)
    declared = close(folder, exports, MAY, FIX, forecast=PLAIN)
    effect = declared.tables["reserve_detail"].set_index("part").mean_cost["Bearing"]
    assert effect == pytest.approx(total(declared, "reserve").mean_cost - total(without, "reserve").mean_cost)
    assert effect < 0
    truth = (0.032 * 100 + 0.04 * 400) / 0.072 * -np.expm1(-0.144)
    assert declared.tables["accrual_rates"].cost_per_unit[0] == pytest.approx(truth, rel=0.12)
    for before, settings, sign in ((without, FIX, 1), (declared, "", -1)):
        june = close(folder, exports, JUNE, settings, before, PLAIN)
        assert_ties_out(before, june)
        assert total(june, "roll_forward").adjustments == pytest.approx(sign * effect, rel=0.25)


@pytest.mark.slow
def test_products_that_come_and_go_and_claims_that_come_late(folder):
    pump, old, new = (Maker(100, product=name).exports(seed) for seed, name in enumerate(["Pump", "Old", "New"]))
    late = claims_between(pump, "2024-04-20", "2024-04-30")
    uncosted = claims_between(pump, "2024-04-01", "2024-04-20")
    so_far = pump["returns"].drop(late.index).assign(cost=lambda rows: rows.cost.mask(rows.index.isin(uncosted.index)))
    may = close(folder, together(pump | {"returns": so_far}, old), MAY, forecast=PLAIN)
    june = close(folder, together(pump, new), JUNE, AMOUNT.replace("07-01", "06-01"), may, PLAIN)
    assert_ties_out(may, june)
    rows = june.tables["roll_forward"].set_index("product")
    assert rows.status[:3].to_dict() == {"New": "new", "Pump": "continued", "Old": "ended"}
    assert rows.change_in_scope["Old"] == -rows.opening["Old"]
    assert rows.loc["New", ["change_in_frequency", "change_in_cost"]].abs().max() < 0.005
    assert rows.adjustments["New"] + rows.adjustments["Pump"] == pytest.approx(25_000)
    arrived = late.cost.sum() + uncosted.cost.sum()
    assert rows.restated_claims["Pump"] == pytest.approx(arrived + rows.estimated_claims["Pump"])
    prices = june.tables["claim_costs"].query("product == 'Pump'").set_index("failure_mode").cost_per_claim
    assert rows.estimated_claims["Pump"] == pytest.approx(-prices[uncosted.failure_mode].sum())


def test_costs_that_first_appear_are_not_all_reported_since(folder):
    exports = Maker(100).exports()
    may = close(folder, exports | {"returns": exports["returns"].drop(columns="cost")}, MAY, forecast=PLAIN)
    june = close(folder, exports, JUNE, previous=may, forecast=PLAIN)
    row = june.tables["roll_forward"].iloc[0]
    assert row.status == "restored"
    assert row.claims == pytest.approx(claims_between(exports, "2024-05-31", "2024-06-30").cost.sum())


def _counts_only(exports):
    """Monthly counts of one unnamed product, whose ordinary claims have no mode."""
    months = exports["shipments"].set_index("unit_id").ship_date.dt.to_period("M").dt.to_timestamp()
    returns = exports["returns"].assign(ship_date=lambda rows: rows.unit_id.map(months)).drop(columns="unit_id")
    returns["failure_mode"] = returns.failure_mode.where(returns.failure_mode == "Recall")
    return {"shipments": months.value_counts().reset_index(name="quantity"), "returns": returns}


def _all_expired(exports):
    units = exports["shipments"].query("ship_date < '2022-05-01'")
    return {"shipments": units, "returns": exports["returns"][exports["returns"].unit_id.isin(units.unit_id)]}


TWO_YEARS = 'age_limit = "24 months"\n'
KINDS = {
    "counts": (_counts_only, TWO_YEARS, TWO_YEARS, ""),
    "all expired": (_all_expired, TWO_YEARS, TWO_YEARS, ""),
    "no age limit": (dict, "", "", 'period = "week"\n'),
    "replaced": (dict, *[f'{TWO_YEARS}after_claim = "replaced"\n'] * 2, 'method = "calibrated"\n'),
    "other terms": (dict, 'age_limit = "12 months"\n', f'{TWO_YEARS}after_claim = "repaired"\n', ""),
}


@pytest.mark.slow
@pytest.mark.parametrize(("changed", "then", "now", "forecast"), KINDS.values(), ids=KINDS)
def test_any_kind_of_fleet_ties_out_across_a_freeze_in_mid_month(tmp_path, changed, then, now, forecast):
    made = with_campaign_work(
        Maker(150).exports(), ("2022-01-01", "2022-04-30"), ("2024-06-01", "2025-09-30"), 0.8, 150
    )
    exports, closed = changed(made), [None]
    campaign = CAMPAIGN.replace("2023", "2022")
    for freeze, terms in (("2024-06-14", then), (JULY, now)):
        terms = f'[warranty]\n{terms}[model]\ndistribution = "exponential"\n'
        closed.append(close(tmp_path, exports, freeze, campaign, closed[-1], PLAIN + forecast, terms))
    assert_ties_out(*closed[1:])
    rolled, tables = total(closed[2], "roll_forward"), closed[2].tables
    since = claims_between(exports, "2024-06-14", JULY).cost.sum()
    # Campaign work of early June that the first freeze left out, as past the age limit, is first counted now.
    assert since - 0.005 <= rolled.claims <= since + claims_between(exports, MAY, "2024-06-14").cost.sum()
    assert (rolled.longer_horizon > 0) == (now == "")
    assert tables["forecast_detail"].query("not is_total").expected.sum() == pytest.approx(
        tables["forecast"].expected.sum()
    )
    assert tables["accrual_rates"].whole_warranty.tolist() == [now != ""]
    assert tables["accrual_rates"].claims_per_unit[0] == pytest.approx(0.22 if now else 0.12 * 12 / 52, rel=0.3)


@pytest.mark.slow
def test_a_higher_failure_rate_lands_on_the_change_in_frequency(folder):
    steady, worse = (Maker(1000, 31, rate_step=("2024-06-01", factor)).exports() for factor in (1.0, 2.0))
    may = close(folder, steady, MAY)
    without, rolled = (total(close(folder, made, JUNE, previous=may), "roll_forward") for made in (steady, worse))
    moved = (rolled[LINES[2:]] - without[LINES[2:]]).abs()
    assert moved.change_in_frequency > max(0.9 * moved.sum(), 0.1 * rolled.opening)
