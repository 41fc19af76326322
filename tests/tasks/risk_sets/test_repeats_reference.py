"""Random fleets with repeat claims and mixed terms, against a plain loop over units and their claims."""

import math
import tempfile
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

from tasks.risk_sets import bins
from tests.support.exports import assert_same_fleet
from tests.tasks.risk_sets.test_reference import END, SEEDS, cut, dirty_fleet, run_on
from warranty_core.cover.terms import limit_for

NAN = math.nan
GENERAL = {"age": 40, "usage": 300}
BY_MODE = {"Motor": {"age": 70, "usage": 500}, "Filter": {"age": 15}, "Seal": {}, "Unseen": {"age": 75}}
PROCESSES = {
    "ends": {},
    "repaired": {"after_claim": "repaired"},
    "remaining": {"after_claim": "replaced"},
    "renewed": {"after_claim": "replaced", "replacement_cover": "renewed"},
}
COMPARED = [
    *("mode", "age", "age_upper", "entry", "elapsed", "removed", "replaced", "dated", "lag", "delay", "reported"),
    *("claims", "earlier_age", "age_limit", "usage_limit", "use_rate", "usage", "earlier_usage"),
]


def config_of(process):
    by_mode = {
        mode.upper(): {"age_limit": f"{limits['age']} days", "usage_limit": limits.get("usage")}
        for mode, limits in BY_MODE.items()
        if limits
    }
    general = {"age_limit": f"{GENERAL['age']} days", "usage_limit": GENERAL["usage"]}
    return {"warranty": general | {"by_mode": by_mode} | PROCESSES[process]}


def busy_fleet(rng, size):
    """Each unit is used at a steady `rate`. Its claims state their usage or not, and it has telemetry or not."""
    shipments, returns, telemetry = [], [], []
    for name in map(str, range(size)):
        start = int(rng.integers(90))
        unit = {"unit_id": name, "ship_date": start, "rate": rng.uniform(2, 12), "has_readings": rng.random() < 0.5}
        options = {
            "observed_from": start + int(rng.integers(10)),
            "removed_date": start + int(rng.integers(10, 60)),
            "warranty_months": float(rng.choice([0.3, 2, 3])),
            "warranty_usage": float(rng.choice([150, 700])),
        }
        unit |= {column: value for column, value in options.items() if rng.random() < 0.25}
        days = rng.integers(unit.get("observed_from", start), unit.get("removed_date", 110) + 1, rng.integers(7))
        for day in sorted([*days.tolist(), *days[: rng.integers(2)].tolist()]):
            claim = {"unit_id": name, "failure_date": day, "claim_id": f"{len(returns):05}", "cost": len(returns) + 1.0}
            claim["failure_mode"] = str(rng.choice(["Motor", "Filter", "Seal"]))
            if rng.random() < 0.5:
                claim["report_date"] = day + int(rng.integers(15))
            if rng.random() < 0.6 and day > unit.get("observed_from", start):
                claim["usage"] = unit["rate"] * (day - start)
            returns.append(claim)
        if unit["has_readings"]:
            telemetry += [{"unit_id": name, "date": start + age, "usage": unit["rate"] * age} for age in (5, 9)]
        shipments.append(unit)
    return shipments, returns, telemetry


def unit_limits(unit):
    return {"age": unit.get("warranty_months", 0) * 30.4375, "usage": unit.get("warranty_usage", 0)}


def limit(unit, mode, scale):
    return limit_for(GENERAL[scale], BY_MODE[mode].get(scale), np.array([unit_limits(unit)[scale]]))[0]


def reference_unit(unit, claims, process):
    """The unit's rows, its fate, and what became of each claim."""
    start, limits = unit["ship_date"], unit_limits(unit)
    entry, last_age = unit.get("observed_from", start) - start, unit.get("removed_date", END) - start
    rate = unit["rate"] if unit["has_readings"] else NAN
    shared = {"age_limit": limits["age"], "usage_limit": limits["usage"], "use_rate": rate, "dated": True, "mode": ""}
    shared |= {"removed": False, "replaced": False}
    life = {"earlier_age": 0, "earlier_usage": 0, "elapsed": END - start}
    claim_rows, lives, outcomes = [], [], []
    in_turn = ("failure_date", "report_date", "failure_mode", "usage")
    for claim in sorted(claims, key=lambda row: [row.get(column, math.inf) for column in in_turn]):
        mode, age = claim["failure_mode"], claim["failure_date"] - start
        usage = claim.get("usage", rate * (age + 0.5 * (age == entry)))
        if process == "ends" and age < 5:  # no reading yet, and the later ones do not count
            usage = claim.get("usage", NAN)
        used_up = (life["earlier_age"], life["earlier_usage"]) if process == "renewed" else (0, 0)
        if age - used_up[0] > limit(unit, mode, "age"):
            outcomes.append(("past_age_limit", claim["cost"]))
        elif usage - used_up[1] > limit(unit, mode, "usage"):
            outcomes.append(("past_usage_limit", claim["cost"]))
        elif process == "ends" and claim_rows:
            outcomes.append(("repeat", claim["cost"]))
        else:
            outcomes.append(("used", claim["cost"]))
            life_age, life_entry = age - life["earlier_age"], 0 if lives else entry
            upper = life_age + 1 if life_age == life_entry else NAN
            life_usage = NAN if lives and life_age == 0 else usage - life["earlier_usage"]
            row = {"mode": mode, "age": life_age, "age_upper": upper, "usage": life_usage}
            row["delay"] = claim.get("report_date", NAN) - claim["failure_date"]
            row["reported"] = claim.get("report_date", claim["failure_date"]) - END
            row |= {"entry": 0, "claims": min(len(claim_rows), 1)}
            if process == "ends":
                row |= {"entry": entry, "claims": NAN}
                if age < 5:
                    row["use_rate"] = rate if "usage" in claim else NAN
            claim_rows.append(shared | life | row)
            if process in ("remaining", "renewed"):
                exit_age = life_age if math.isnan(upper) else life_age + 0.5
                lives.append(shared | life | {"age": exit_age, "entry": life_entry, "replaced": True})
                life = {"earlier_age": age, "earlier_usage": usage, "elapsed": END - start - age}
    if process == "ends" and claim_rows:
        return claim_rows, "failed", outcomes
    last = {"age": last_age - life["earlier_age"], "entry": 0 if lives else entry, "removed": "removed_date" in unit}
    count = {"claims": NAN if process == "ends" else len(claim_rows)}
    used_up = (life["earlier_age"], life["earlier_usage"]) if process == "renewed" else (0, 0)
    expired = all(
        last_age - used_up[0] >= limit(unit, mode, "age") or rate * last_age - used_up[1] >= limit(unit, mode, "usage")
        for mode in BY_MODE
    )
    fate = "expired" if expired else "removed" if last["removed"] else "at_risk"
    return [*claim_rows, *(row | count for row in (*lives, shared | life | last))], fate, outcomes


def in_order(frame):
    rows = frame.reindex(columns=COMPARED).astype(dict.fromkeys(COMPARED[1:], float)).round(6)
    return rows.sort_values(COMPARED).reset_index(drop=True)


@pytest.mark.parametrize("process", PROCESSES)
@settings(max_examples=1)
@given(SEEDS)
def test_against_a_loop_over_claims(process, rng):
    tables = busy_fleet(rng, 250)
    shipments, returns, _ = map(cut, tables)
    units = {
        unit["unit_id"]: reference_unit(unit, [row for row in returns if row["unit_id"] == unit["unit_id"]], process)
        for unit in shipments
    }
    with tempfile.TemporaryDirectory() as folder:
        built = run_on(folder, *tables, config_of(process))
        cells, table, fleet = built.cells(), built.risk_set(), built.product().fleet
        at_risk = pd.read_parquet(built.risk_sets.units_at_risk)
    cells["mode"] = np.array([*fleet.modes, ""])[cells["mode"]]

    expected = pd.DataFrame([row for rows, _, _ in units.values() for row in rows])
    pd.testing.assert_frame_equal(
        in_order(cells.loc[cells.index.repeat(cells["count"].astype(int))]), in_order(expected)
    )
    assert fleet.recurrent == (process != "ends")
    fates = table[["failed", "removed", "expired", "at_risk"]].sum().to_dict()
    assert Counter(fates) == Counter(fate for _, fate, _ in units.values())
    assert at_risk.unit_id.tolist() == sorted(name for name, (_, fate, _) in units.items() if fate == "at_risk")
    last_lives = pd.DataFrame([units[name][0][-1] for name in at_risk.unit_id])
    pd.testing.assert_frame_equal(in_order(cells.loc[at_risk.cell]), in_order(last_lives))
    np.testing.assert_allclose(cells.age[at_risk.cell], last_lives.age)

    outcomes = [outcome for _, _, of_unit in units.values() for outcome in of_unit]
    for reason, total in built.risk_sets.left_out["all"]._asdict().items():
        costs = [cost for outcome, cost in outcomes if outcome == reason]
        assert total == (len(costs), sum(costs)), reason

    linked = sorted(len(rows) for rows, _, _ in units.values() if any(row["replaced"] for row in rows))
    assert sorted(cells.query("unit >= 0").groupby("unit").size()) == linked


@pytest.mark.parametrize(("process", "max_cells"), [("ends", 8), ("repaired", 8), ("renewed", bins.MAX_CELLS)])
@settings(max_examples=1)
@given(SEEDS)
def test_cutting_at_the_freeze_and_shuffling_change_no_number(process, max_cells, rng):
    tables, config = dirty_fleet(rng), config_of(process)
    config["warranty"]["by_mode"]["fan"] = {"age_limit": "90 days"}
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setattr(bins, "MAX_CELLS", max_cells)
        whole = run_on(folder, *tables, config)
        other = run_on(folder, *(list(rng.permutation(cut(rows))) for rows in tables), config)
        assert whole.risk_sets.left_out == other.risk_sets.left_out
        for product, claims in zip(whole.risk_sets.products, whole.risk_sets.failures, strict=True):
            fleet = whole.product(product).fleet
            assert_same_fleet(fleet, other.product(product).fleet)
            assert fleet.failures().sum() == claims
            is_unit = ~(fleet.failed | fleet.replaced) | (process == "ends")
            assert fleet.count[is_unit].sum() == whole.risk_set().query("product == @product").shipped.sum()
            assert whole.cells(product).eval("count > 0 and 0 <= entry <= age and not age_upper <= age").all()
        pd.testing.assert_frame_equal(whole.risk_set(), other.risk_set())
