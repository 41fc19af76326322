from collections import Counter, defaultdict
from dataclasses import replace
from datetime import date, timedelta
from random import Random

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from schemas.config import load_config
from tasks.common.run import Run
from tasks.ingest import ingest
from tasks.validate import TooManyRejected
from tests.support.exports import FREEZE, Stages
from tests.support.ledgers import accepted, ledger, line, reconciliation

COUNT = {"ship_date": "2024-01-11"}
LEDGER = [
    # A claim is known from its first line, takes its mode from it, and has no line from after the freeze.
    (line("a", 70.0, "A", report_date="2024-04-01", failure_mode="Belt", quantity=0), "further_line"),
    (line("a", 30.0, "A", report_date="2024-03-05", failure_mode="Motor"), None),
    (line(None, -15.0, "A", None, report_date="2024-05-01"), "credit"),
    (line("a", 5.0, "A-R", report_date="2024-05-02", quantity=-1), "credit"),
    (line("a", -80.0, "A", report_date="2024-07-01"), "after_freeze"),
    (line("f", 9.0, "A", report_date="2024-06-01"), "line_of_other_unit"),
    # One credit note cancels two claims, so b's next claim is its first.
    (line("b", 0.1, "B"), "credited_in_full"),
    (line("b", 0.2, "B"), "credited_in_full"),
    (line("b", -0.3, "NOTE"), "credited_in_full"),
    (line("c", 40.0, "C"), "credited_in_full"),
    (line("c", -40.0, "NOTE"), "credited_in_full"),
    (line("c", 0.0, "NOTE"), "credited_in_full"),
    (line("b", 0.0, "B2", "2024-04-01"), None),
    # No number: the same unit, day and mode.
    (line("d", 20.0, failure_mode="Seal"), None),
    (line("d", 10.0, day="2024-03-01 16:00", failure_mode="SEAL"), "further_line"),
    (line("d", 7.0, day="2024-03-02", failure_mode="Seal"), "later_return"),
    (line("d", 6.0, day="2024-03-02", failure_mode="Seal"), "later_return"),
    # Credits that do not fit.
    (line("e", 50.0, "E"), "credited_in_full"),
    (line("e", -60.0, "E"), "credit_exceeds_claim"),
    (line("f", -25.0, "F"), "unmatched_credit"),
    # All the lines of a rejected claim are in the quarantine.
    (line("nobody", 1.0, "N"), "unknown_unit"),
    (line("nobody", 2.0, "N"), "unknown_unit"),
    (line(None, 3.0, "NO UNIT"), "missing_unit_id_or_ship_date"),
    # Counts: rows without a number stay apart, and a credit takes back units too.
    (line(None, 500.0, quantity=5, **COUNT), None),
    (line(None, 100.0, quantity=1, **COUNT), None),
    (line(None, -200.0, quantity=-2, **COUNT), "credit"),
]
COUNTED = {None, "further_line", "credit", "after_freeze", "credited_in_full", "later_return"}


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    return ledger(tmp_path_factory.mktemp("ledger"), [row for row, _ in LEDGER])


def test_each_line_gets_its_verdict(mixed):
    verdicts = [verdict for _, verdict in LEDGER]
    assert mixed.caught("returns") == pd.Series(verdicts).value_counts().to_dict() | {"undated_credit": 5}
    assert mixed.quarantine().row.tolist() == [row for row, verdict in enumerate(verdicts, 2) if verdict not in COUNTED]


def test_lines_add_up_to_claims(mixed):
    claims = accepted(mixed).set_index("cost")
    assert claims.quantity.to_dict() == {80: 1, 0: 1, 30: 1, 300: 3, 100: 1}
    assert (claims.failure_mode[80], claims.report_date[80].date()) == ("Motor", date(2024, 3, 5))


def test_the_money_is_shown_by_what_became_of_it(mixed):
    money = reconciliation(mixed).groupby("fate")[["rows", "claims", "charges", "credits"]].sum()
    assert money.loc["covered"].tolist() == [10, 7, 730, -220]
    assert money.loc["later_return"].tolist() == [2, 1, 13, 0]
    assert money.loc["unmatched_credit"].tolist() == [1, 0, 0, -25]
    assert money.claims["credited_in_full"] == 0


def test_a_credit_counts_from_its_own_report_date(tmp_path):
    lines = [line("a", 100.0, "A", report_date="2024-03-02"), line("a", -100.0, "R", report_date="2024-05-01")]
    assert accepted(ledger(tmp_path, lines, freeze=date(2024, 4, 30))).cost.tolist() == [100]
    assert accepted(ledger(tmp_path, lines, freeze=date(2024, 5, 1))).empty


SAME_DAY = [
    # The claims and the credits, as costs and modes; and the costs that are left.
    ([(100, "x"), (100, "x"), (100, "x")], [(100, "x"), (100, "x")], [100]),
    ([(300, "x"), (100, "x")], [(100, "x"), (20, "x")], [280]),
    ([(300, "x"), (100, "x")], [(300, None), (20, None)], [80]),
    ([(300, "x"), (100, "y")], [(100, "X")], [100, 200]),
    ([(100, "x"), (30, "x")], [(50, "x"), (50, "x")], [30]),
]


def test_a_credit_finds_its_claim_among_several_of_one_day(tmp_path):
    lines = [
        line(None, float(cost), f"{day}-{n}", f"2024-03-0{day}", failure_mode=mode, **COUNT)
        for day, (claims, credits, _) in enumerate(SAME_DAY, 1)
        for n, (cost, mode) in enumerate([*claims, *((-cost, mode) for cost, mode in credits)])
    ]
    given = ledger(tmp_path, lines)
    assert accepted(given).groupby("failure_date").cost.agg(sorted).tolist() == [left for *_, left in SAME_DAY]
    assert given.quarantine().empty


def test_without_costs_a_reversal_goes_by_its_quantity(tmp_path):
    lines = [line("a", None, "A"), line("a", None, "R", quantity=-1), line("b", None, "B"), line("b", -5.0, "B")]
    given = ledger(tmp_path, lines)
    assert reconciliation(given).set_index("fate").cost["credit_of_unknown_cost"] == -5
    claims = accepted(given)
    assert (claims.unit_id.tolist(), claims.cost.isna().tolist()) == (["b"], [True])


def test_what_is_unpaid_at_the_freeze(tmp_path):
    paid = {10.0: "2024-04-01", 20.0: "2024-07-01", 40.0: None}
    lines = [line("a", cost, "A", paid_date=day) for cost, day in paid.items()]
    given = ledger(tmp_path, [*lines, line("b", 80.0, "B", paid_date="2024-06-30")])
    assert reconciliation(given).unpaid_cost.tolist() == [60]
    assert accepted(given).set_index("unit_id").paid_date.notna().to_dict() == {"a": False, "b": True}


def test_without_the_setting_lines_and_credits_are_quarantined_with_its_name(tmp_path):
    lines = [line("a", 1.0, "A"), line("a", 2.0, "A"), line("b", 1.0), line("b", 2.0), line("b", 2.0)]
    separate = [line("d", None, day="2024-03-01 08:00"), line("d", None, day="2024-03-01 15:00")]
    given = ledger(tmp_path, [*lines, line("c", -1.0), line("c", 1.0, quantity=-1), *separate], claim_lines=False)
    checks = ["duplicate_claim", "looks_like_line", "duplicate_return", "cost_below_minimum", "quantity_below_minimum"]
    assert given.caught("returns") == dict.fromkeys([*checks, "later_return"], 1)
    assert given.quarantine().reason.str.contains("claim_lines = true").tolist() == [True] * 5


def test_a_row_that_two_files_have_counts_once(tmp_path):
    given = ledger(tmp_path, [line("a", 10.0, "A")] * 3 + [line("a", 5.0, "A")])
    typed = given.ingested.tables["returns"]
    split = f"SELECT * REPLACE (if(_row < 4, 'may.csv', 'june.csv') AS _file) FROM ({typed.sql})"
    given.ingested.tables["returns"] = replace(typed, sql=split, files={"may.csv": "", "june.csv": ""})
    assert accepted(given).cost.tolist() == [25]
    assert given.caught("returns") == {"duplicate_line": 1, "further_line": 2, "repeated_line": 1}
    assert [finding.check for finding in given.checked.findings if finding.outcome == "warning"].count("repeated_line")


RATES = {None: 1, "EUR": 1, "sek": 0.125}
CHOICES = {
    "unit_id": [*"abcdef", "nobody", None, None],
    "cost": [None, 0.0, 0.1, 0.2, 0.3, 8.0, 8.0, 8.0, -0.3, -1.0, -8.0],
    "claim_id": [None] * 12 + list("123456789"),
    "day": ["2024-03-01", "2024-03-01", "2024-05-01", "2024-07-01"],
    "report_date": [None, "2024-05-01", "2024-06-30", "2024-07-01"],
    "failure_mode": [None, "x", "y"],
    "quantity": [1, 1, 1, 1, 1, 2, 0, -1],
    "currency": list(RATES),
    "ship_date": [None, "2024-01-11", "2024-01-11"],
}


@pytest.mark.parametrize("has_lines", [True, False])
@settings(max_examples=2, phases=[Phase.generate])  # an example takes too long to shrink
@given(seed=st.integers(0, 2**32))
def test_rows_and_money_balance_and_neither_order_nor_later_rows_matter(tmp_path_factory, has_lines, seed):
    folder, config = tmp_path_factory.mktemp("any"), {"costs": {"currency": "eur", "rates": {"SEK": 0.125}}}
    random = Random(seed)
    lines = [line(**{name: random.choice(values) for name, values in CHOICES.items()}) for _ in range(150)]
    known = [row for row in lines if max(row["failure_date"], row["report_date"] or "") <= str(FREEZE)]
    random.shuffle(known)
    whole, cut = (ledger(folder, rows, has_lines, config) for rows in (lines, known))

    quality, money = whole.data_quality().query("table == 'returns'"), reconciliation(whole)
    assert len(accepted(whole)) + quality.rows_failed[quality.left_out].sum() == len(known)
    assert money.rows.sum() == len(known)
    costs = [(row["cost"] or 0) * RATES[row["currency"]] for row in known]
    signed = [-abs(cost) if row["quantity"] < 0 else cost for cost, row in zip(costs, known, strict=True)]
    assert money.cost.sum() == pytest.approx(sum(signed), abs=1e-9)
    used = money[money.fate == "covered"]
    assert used.cost.sum() == pytest.approx(accepted(whole).cost.sum(), abs=1e-9)
    assert used.claims.sum() == accepted(whole).quantity.sum()
    pd.testing.assert_frame_equal(accepted(whole), accepted(cut), check_exact=True)
    pd.testing.assert_frame_equal(money, reconciliation(cut), check_exact=True)


def exported(folder, header, rows, columns, separator=","):
    """The stages on a file as a warranty system writes it, without `claim_lines` and with it."""
    (folder / "shipments.csv").write_text("unit_id,ship_date\n" + "".join(f"SN{n},2023-01-02\n" for n in range(300)))
    (folder / "claims.csv").write_text("".join(separator.join(map(str, row)) + "\n" for row in [header, *rows]))
    for setting in ("false", "true"):
        (folder / "warranty.toml").write_text(
            '[inputs]\nshipments = "shipments.csv"\n[inputs.returns]\npath = "claims.csv"\n'
            f'complete_through = {FREEZE}\nclaim_lines = {setting}\ncolumns = {{ unit_id = "Serial", {columns} }}\n'
        )
        run = Run(load_config(folder / "warranty.toml"), FREEZE, folder / setting)
        run.work.mkdir()
        yield Stages(run, ingest(run.config, run.work))


@pytest.fixture(scope="module")
def claims():
    """Number, serial, day, and cents of material and of labour."""
    random = np.random.default_rng(0)
    days = [FREEZE - timedelta(days=int(back)) for back in random.integers(0, 500, 262)]
    return [(f"C{n}", f"SN{n}", day, *random.integers(1000, 30000, 2)) for n, day in enumerate(days)]


def assert_fitted_on(given, claims):
    expected = defaultdict(int)
    for *_, material, labour in claims:
        expected[(material + labour) / 100] += 1
    assert given.risk_set().failed.sum() == len(claims)
    assert Counter(given.costs()["all"].values) == expected


@pytest.mark.parametrize("numbered", [', claim_id = "Number"', ""], ids=["claim_lines", "claim_lines_no_id"])
def test_a_material_and_a_labour_line_for_each_claim(tmp_path, claims, numbered):
    rows = [(number, unit, day, cents / 100) for number, unit, day, *lines in claims for cents in lines]
    header = ("Number", "Serial", "Failure Date", "Amount")
    without, with_lines = exported(tmp_path, header, rows, f'cost = "Amount"{numbered}')
    with pytest.raises(TooManyRejected, match=r"claim_lines = true.* row 3, .* repeats row 2"):
        without.quarantine()
    assert_fitted_on(with_lines, claims)


def test_reversals_with_a_trailing_minus_under_numbers_of_their_own(tmp_path, claims):
    def written(claim, minus=""):
        number, unit, day, *lines = claim
        amount = f"{sum(lines) / 100:.2f}".replace(".", ",")
        return number + "R" * len(minus), unit, f"{day:%d.%m.%Y}", f"1{minus}", amount + minus

    rows = [*map(written, claims), *(written(claim, "-") for claim in claims[:10])]
    header = ("Number", "Serial", "Failure Date", "Quantity", "Amount")
    without, with_lines = exported(tmp_path, header, rows, 'cost = "Amount", claim_id = "Number"', ";")
    assert without.quarantine().reason.str.contains("claim_lines = true").sum() == 10
    assert_fitted_on(with_lines, claims[10:])
