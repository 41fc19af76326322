"""Small fleets whose cells can be worked out on paper. The freeze ends at midnight after 30 June 2024."""

from datetime import date

import pandas as pd
import pytest

from schemas.errors import UserError
from tests.support.exports import assert_same_fleet, later_returns, stages
from warranty_core.cover import Warranty

NAN = float("nan")
FATES = ["failed", "removed", "expired", "at_risk"]


def unit(unit_id, day="2024-06-01", **columns):
    return {"unit_id": unit_id, "ship_date": day, **columns}


def claim(unit_id, day, **columns):
    return {"unit_id": unit_id, "failure_date": day, **columns}


def assert_cells(cells, **expected):
    for name, values in expected.items():
        assert cells[name].tolist() == pytest.approx(values, nan_ok=True), name


def test_every_fate_and_every_time(tmp_path):
    shipments = [
        unit("failed", observed_from="2024-06-03"),
        unit("removed", removed_date="2024-06-05"),
        unit("expired", "2024-01-01"),
        unit("expired, then removed", "2024-01-01", removed_date="2024-06-01"),
        unit("removed later", removed_date="2024-07-01"),
    ]
    returns = [claim("failed", "2024-06-11", report_date="2024-06-14", usage=7.0, failure_mode="Fan")]
    plans = [{"ship_date": "2024-07-03", "quantity": 9}]
    config = {"warranty": {"age_limit": "100 days"}}
    given = stages(tmp_path, shipments, returns, planned_shipments=plans, config=config)
    assert_cells(
        given.cells(),
        count=[1, 1, 1, 1, 1, 9],
        mode=[0, -1, -1, -1, -1, -1],
        age=[10, 181.5, 152, 29.5, 4, 0],
        entry=[2, 0, 0, 0, 0, 0],
        elapsed=[29.5, 181.5, 181.5, 29.5, 29.5, -2.5],
        removed=[False, False, True, False, True, False],
        delay=[3, *[NAN] * 5],
        reported=[-16.5, *[NAN] * 5],
        cohort=[653, 648, 648, 653, 653, 654],
        planned=[*[False] * 5, True],
        usage=[7, *[NAN] * 5],
        use_rate=[NAN] * 6,
        lag=[NAN] * 6,
        dated=[True] * 6,
    )
    table = given.risk_set()
    assert table.ship_month.tolist() == [date(2024, 1, 1), date(2024, 6, 1)]
    assert table[["shipped", *FATES]].to_numpy().tolist() == [[2, 0, 0, 2, 0], [3, 1, 1, 0, 1]]
    assert pd.read_parquet(given.risk_sets.units_at_risk).to_numpy().tolist() == [[0, "removed later", 3]]


def test_the_first_day(tmp_path):
    cases = {  # shipment, failure: age, age_upper
        "a bare dates": (unit("a"), "2024-06-01", 0, 1),
        "b bare failure": (unit("b", "2024-06-01 06:00"), "2024-06-01", 0, 1),
        "c bare shipment": (unit("c"), "2024-06-01 18:00", 0, 1),
        "d out of order": (unit("d", "2024-06-01 18:00"), "2024-06-01 06:00", 0, 1),
        "e exact": (unit("e", "2024-06-01 06:00"), "2024-06-01 18:00", 0.5, NAN),
        "f next morning": (unit("f"), "2024-06-02 06:00", 0.75, NAN),
        "g truncated": (unit("g", observed_from="2024-06-05"), "2024-06-05", 4, 5),
        "h on arrival": (unit("h", in_service_date="2024-06-20", product="dated"), "2024-06-05", 0, 1),
    }
    shipments = [{"product": "plain", **row} for row, *_ in cases.values()]
    returns = [claim(name[0], day, failure_mode=name) for name, (_, day, *_) in cases.items()]
    given = stages(tmp_path, shipments, returns)
    *_, ages, uppers = zip(*cases.values(), strict=True)
    assert_cells(pd.concat([given.cells("plain"), given.cells("dated")]), age=ages, age_upper=uppers)
    assert given.caught("returns") == {"first_day": 5, "dead_on_arrival": 1}


def test_units_without_an_in_service_date(tmp_path):
    shipments = [
        unit("sold", product="A", in_service_date="2024-06-21"),
        unit("sold later", product="A", in_service_date="2024-07-02"),
        unit("unknown", "2024-01-01", product="A"),
        unit("configured", product="B"),
        unit("plain", product="C", in_service_date="2024-07-02"),
    ]
    config = {"warranty": {"age_limit": "20 days"}, "products": {"b": {"model": {"sales_lag": "1 month"}}}}
    plans = [{"ship_date": "2024-07-01", "quantity": 1, "product": name} for name in "AC"]
    given = stages(tmp_path, shipments, [claim("unknown", "2024-06-01")], config=config, planned_shipments=plans)
    assert_cells(
        given.cells("A"),
        mode=[0, -1, -1, -1],
        dated=[False, False, True, False],
        age=[152, 29.5, 9.5, 0],
        lag=[NAN, NAN, 20, NAN],
    )
    assert given.cells("B").dated.tolist() == [False]
    assert given.cells("C").dated.tolist() == [True, True]
    assert given.risk_set().groupby("product").expired.sum().to_dict() == {"A": 0, "B": 0, "C": 1}
    assert "in-service date is unknown" in given.notes("A")[0]


def test_a_return_outside_the_warranty_leaves_no_trace(tmp_path):
    shipments = [unit(name, "2024-05-01") for name in ("old", "far", "far by rate", "on both limits")]
    readings = [
        {"unit_id": "far by rate", "date": "2024-05-11", "usage": 900.0},
        {"unit_id": "far by rate", "date": "2024-06-20", "usage": 1500.0},
    ]
    inside = [claim("on both limits", "2024-05-31", usage=1000.0, cost=5.0)]
    outside = [
        claim("old", "2024-06-01", failure_mode="Rust", cost=1.0),
        claim("far", "2024-05-10", usage=1001.0),
        claim("far by rate", "2024-05-21"),
    ]
    config = {"warranty": {"age_limit": "30 days", "usage_limit": 1000}}
    given, without = (
        stages(tmp_path, shipments, returns, telemetry=readings, config=config)
        for returns in (inside + outside, inside)
    )
    assert_same_fleet(given.product().fleet, without.product().fleet)
    assert given.product().fleet.failures().tolist() == [1]
    assert given.costs()["all"].values.tolist() == [5]
    assert given.caught("returns") == {"past_age_limit": 1, "past_usage_limit": 2}
    assert given.quarantine().empty


def test_limits_and_time_units_are_each_product_s_own(tmp_path):
    shipments = [unit(name, product=name) for name in "AB"]
    readings = [{"unit_id": name, "date": "2024-06-11", "usage": 20.0} for name in "AB"]
    of_product = {"warranty": {"usage_limit": 50}, "model": {"time_unit": "week"}}
    config = {"warranty": {"age_limit": "70 days"}, "products": {"B": of_product}}
    given = stages(tmp_path, shipments, telemetry=readings, config=config)
    assert_cells(given.cells("A"), age=[29.5], use_rate=[2])
    assert_cells(given.cells("B"), age=[29.5 / 7], use_rate=[14])
    assert [given.product(name).warranty for name in "AB"] == [Warranty(70), Warranty(10, 50)]
    assert given.risk_set()[["expired", "at_risk"]].to_numpy().tolist() == [[0, 1], [1, 0]]
    assert (given.product("A").fleet.modes, given.costs("A")) == (("all",), {})


def test_modes_and_costs(tmp_path):
    def returned(product, mode, quantity, cost):
        columns = {"product": product, "failure_mode": mode, "quantity": quantity, "cost": cost}
        return claim(None, "2024-06-09", ship_date="2024-06-01", **columns)

    returns = [
        returned("A", "power supply", 1, 30.0),
        returned("A", "Power Supply", 4, 40.0),
        returned("A", "POWERSUPPLY", 1, 10.0),
        returned("A", None, 1, None),
        returned("A", "All", 1, 2.0),
        returned("B", None, 1, None),
    ]
    given = stages(tmp_path, [unit(None, product=name, quantity=50) for name in "AB"], returns)
    data = given.product("A")
    assert dict(zip(data.fleet.modes, data.fleet.failures(), strict=True)) == {
        "Power Supply": 6,
        "all (named)": 1,
        "unspecified": 1,
    }
    costs = {mode: sorted(zip(cost.values, cost.weights, strict=True)) for mode, cost in given.costs("A").items()}
    assert costs == {"Power Supply": [(10, 1), (10, 4), (30, 1)], "all (named)": [(2, 1)]}
    assert given.product("B").fleet.modes == ("all",)


def test_counted_returns_spare_the_units_that_were_removed(tmp_path):
    shipments = [unit(None, quantity=4, removed_date="2024-06-20"), unit(None, quantity=2), unit(None, quantity=2)]
    returns = [claim(None, "2024-06-10", ship_date="2024-06-01", quantity=3)]
    assert stages(tmp_path, shipments, returns).risk_set()[FATES].to_numpy().tolist() == [[3, 4, 0, 1]]


def test_later_returns_are_of_the_units_known_at_the_origin(tmp_path):
    shipments = [
        *(unit(name, "2024-01-05", product="Pump") for name in ("early", "late report", "twice", "too old")),
        unit("unseen", "2024-01-05", observed_from="2024-04-01", product="Pump"),
        unit(None, "2024-03-31", quantity=9, product="Pump"),
        unit(None, "2024-04-01", quantity=99, product="PUMP"),
    ]
    returns = [
        claim("early", "2024-03-31"),
        claim("late report", "2024-03-01", report_date="2024-04-01"),
        claim("twice", "2024-03-01"),
        claim("twice", "2024-02-01", report_date="2024-05-01"),
        claim("too old", "2024-06-20"),
        claim("unseen", "2024-05-01"),
        *(claim(None, "2024-05-05", ship_date=day, quantity=3) for day in ("2024-03-31", "2024-04-01")),
    ]
    config = {"warranty": {"age_limit": "150 days"}}
    origin = stages(tmp_path, shipments, returns, config=config, freeze=date(2024, 3, 31))
    days, counts = later_returns(
        origin.risk_sets, stages(tmp_path, shipments, returns, config=config).risk_sets, "Pump"
    )
    assert dict(zip(days.tolist(), counts.tolist(), strict=True)) == {date(2024, 4, 1): 1, date(2024, 5, 5): 3}


def nevada(tmp_path, ship_date, months, freeze=date(2024, 3, 31), model=None, **config):
    return stages(
        tmp_path,
        [unit(None, ship_date, quantity=100)],
        [claim(None, pd.Period(month).end_time.date(), ship_date=ship_date, quantity=2) for month in months],
        planned_shipments=[{"ship_date": "2024-04-16 00:00:00.000001", "quantity": 5}],
        freeze=freeze,
        nevada_through=date(2024, 3, 31),
        config={"model": {"time_unit": "month", **(model or {})}, **config},
    )


MONTH_END, MID_MONTH = "2024-01-31 23:59:59.999999", "2024-01-16 12:00"


def test_nevada_ages_are_whole_months(tmp_path):
    given = nevada(tmp_path, MONTH_END, ["2024-02", "2024-03"])
    cells = given.cells()
    assert (cells.age.tolist(), cells.elapsed.tolist()) == ([0, 1, 2, 0], [2, 2, 2, -0.5])
    assert_cells(cells, age_upper=[1, 2, NAN, NAN], reported=[-1.5, -0.5, NAN, NAN], count=[2, 2, 96, 5])
    assert given.risk_sets.equal_months
    assert "interval-censored" in given.notes()[0]
    days, counts = later_returns(
        nevada(tmp_path, MONTH_END, ["2024-02", "2024-03"], date(2024, 1, 31)).risk_sets, given.risk_sets, "all"
    )
    assert (days.tolist(), counts.tolist()) == ([date(2024, 2, 29), date(2024, 3, 31)], [2, 2])


def test_nevada_cohorts_that_enter_mid_month(tmp_path):
    given = nevada(tmp_path, MID_MONTH, ["2024-01", "2024-02", "2024-03"], warranty={"age_limit": "1 month"})
    assert_cells(given.cells()[:3], age=[0, 0.5, 2.5], age_upper=[0.5, 1, NAN], reported=[-2.25, -1.5, NAN])
    assert given.risk_set()[FATES].to_numpy().tolist() == [[4, 0, 96, 0]]


def test_nevada_returns_at_the_end_of_their_month(tmp_path):
    model, limit = {"return_age": "period_end"}, {"age_limit": "2 months"}
    given = nevada(tmp_path, MONTH_END, ["2024-02", "2024-03"], model=model, warranty=limit)
    assert_cells(given.cells()[:2], mode=[0, 0], age=[1, 2], age_upper=[NAN, NAN], reported=[-1.5, -0.5])
    assert "ReliaSoft" in given.data_quality().query("check == 'nevada_convention'").message.item()


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        ({"freeze": date(2024, 3, 15)}, "not a month end. Give --freeze-date 2024-02-29"),
        ({"freeze": date(2024, 4, 30)}, "give --freeze-date 2024-03-31"),
        ({"forecast": {"period": "week"}}, 'Use "month" or "quarter"'),
    ],
)
def test_a_nevada_chart_needs_whole_months(tmp_path, arguments, remedy):
    with pytest.raises(UserError, match=remedy):
        nevada(tmp_path, MONTH_END, [], **arguments).cells()
