from datetime import date, timedelta

import pandas as pd
import pytest

from tasks.report.calibration import judge


def record(actuals, days=364, period=52):
    """Origins 13 weeks apart, each with a forecast of 10 in a range of 5 to 15. `actuals` is by product."""
    rows = pd.DataFrame(
        {"product": product, "origin": date(2020, 1, 4) + timedelta(weeks=13 * count), "cumulative_actual": actual}
        for product, outcomes in actuals.items()
        for count, actual in enumerate(outcomes)
    )
    rows = rows.assign(period=period, period_end=rows.origin + timedelta(days=days), forecaster="configured", level=0.9)
    rows = rows.assign(cumulative_expected=10.0, cumulative_lower=5.0, cumulative_upper=15.0)
    return {"backtest": rows, "backtest_costs": rows[:0]}


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        (record({"A": [10] * 12}), "12 of 12 forecasts of returns 12 months ahead .* too few to judge.* about 3"),
        (
            record({"A": [10] * 12}, 91, 13),
            "13 weeks ahead came out inside the 90% range. No sign of too narrow ranges.$",
        ),
        (record({"A": [20] * 8 + [1]}), "0 of 9 .* have been too narrow. .* above the range 8 times and below it 1"),
        (record({"Bad": [20] * 12} | {str(name): [10] * 12 for name in range(20)}), "too narrow for Bad\\."),
    ],
)
def test_the_record_says_what_it_can_and_cannot_show(tables, said):
    (judgement,) = judge(tables)
    assert pd.Series([str(judgement)]).str.contains(said).item(), str(judgement)
    assert judgement.warns == ("been too narrow" in said or "for Bad" in said)


def test_products_with_nothing_left_to_claim_do_not_pad_the_record():
    tables = record({"Live": [10] * 4, "Dead": [0] * 4})
    tables["backtest"].loc[lambda rows: rows["product"] == "Dead", ["cumulative_expected", "cumulative_lower"]] = 0
    assert judge(tables)[0].evidence.forecasts == 4
