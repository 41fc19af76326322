from datetime import date
from types import SimpleNamespace

import numpy as np
import pytest

from tasks.portfolio.alerts import alert_tables, ranked_alerts
from tasks.publish import Earlier
from warranty_core.monitoring.comparisons import Affected, Comparison, Excess

MAY, JUNE, JULY = date(2024, 5, 31), date(2024, 6, 30), date(2024, 7, 31)
PUMP = SimpleNamespace(product="Pump", modes=("Board", "Fan"))


def segment(subject, mode="Board", claims=1.0, cost=np.nan, p_value=1e-9):
    return Comparison("segment", subject, 9, 1, p_value, f"{mode}.", Excess(claims, 0, cost, 0), Affected(mode))


def tables(*tests, freeze=JUNE, previous=None):
    return alert_tables([(PUMP, test) for test in tests], 0.05, freeze, previous)


def test_money_ranks_either_way_and_then_claims():
    tests = segment("a", claims=5), segment("b", cost=10), segment("c", claims=50), segment("d", cost=-20)
    assert ranked_alerts(tables(*tests)).subject.tolist() == ["d", "b", "c", "a"]


def test_two_modes_of_one_level_are_one_alert():
    (alert,) = ranked_alerts(tables(segment("a=1", cost=10), segment("a=1", "Fan", cost=5))).itertuples()
    assert (alert.excess_cost_so_far, alert.message) == (15, "Board. Fan. This alert is new.")


@pytest.mark.parametrize(("p_value", "kinds"), [(1e-9, ["segment"]), (0.5, ["ship_month"])])
def test_a_finding_is_folded_only_into_a_cause_that_is_raised(p_value, kinds):
    month = Comparison("ship_month", 650, 9, 1, 1e-9, explained_by=(("segment", "a=1"),))
    assert tables(segment("a=1", p_value=p_value), month)["alerts"].kind.tolist() == kinds


@pytest.mark.parametrize(
    ("then", "now", "is_new"),
    [
        (segment("plant=north"), segment("Plant=North"), False),
        (segment("plant=North", "all"), segment("plant=North"), False),
        (segment("plant=North", "Fan"), segment("plant=North"), True),
        (segment("length=4 to 6.5"), segment("length=4.1 to 6.6"), False),
        (segment("length=4 to 6.5"), segment("length=6.4 to 9"), True),
    ],
)
def test_an_alert_is_known_again(then, now, is_new):
    june = tables(now, previous=Earlier(MAY, tables(then, freeze=MAY)))
    july = ranked_alerts(tables(now, freeze=JULY, previous=Earlier(JUNE, june)))
    assert june["alert_details"].is_new.item() == is_new
    assert july.message.item().endswith(f"raised since {JUNE if is_new else MAY}.")
