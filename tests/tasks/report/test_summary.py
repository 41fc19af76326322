from datetime import date

import pandas as pd

from schemas.outputs import OUTPUT_TABLES
from tasks.report import summary


def tables_with(**rows):
    tables = {name: pd.DataFrame(rows.get(name, []), columns=OUTPUT_TABLES[name].names) for name in summary.TABLES}
    return tables | {"data_quality": OUTPUT_TABLES["data_quality"].arrow_schema().empty_table().to_pandas()}


def period(product, expected):
    bounds = {"cumulative_expected": expected, "cumulative_lower": 0, "cumulative_upper": 2000}
    return {"product": product, "period_end": date(2024, 7, 31), "level": 0.8, "expected": expected} | bounds


def test_pooled_modes_lost_refits_and_surplus_alerts_are_told():
    fit = {"product": "A", "candidate": "weibull", "weight": 1.0, "replicates": 200, "replicates_failed": 0}
    tables = tables_with(
        forecast=[period("A", 1234.4)],
        model_fits=[
            fit | {"failure_mode": "Fan", "status": "pooled", "reason": "too few failures"},
            fit | {"failure_mode": "Seal", "status": "pooled", "reason": "too few failures"},
            fit | {"failure_mode": "Wear", "status": "used", "replicates_failed": 7},
            fit | {"failure_mode": "Wear", "status": "unused", "weight": 0.0, "reason": "fits worse"},
        ],
        alerts=[{"product": "A", "p_value": 1 / n, "message": f"alert {n}"} for n in range(1, 10)],
    )
    (section,) = summary.summarize(tables, [])
    assert ("By 2024-07-31", "1,234 (80% interval 0 to 2,000) returns") in section.facts
    assert [text for label, text in section.facts if label == "Fit"] == [
        "Fan, Seal: too few failures",
        "Wear: 7 of the 200 weibull refits did not converge and were left out",
    ]
    alerts = [text for label, text in section.facts if label == "Alert"]
    assert (alerts[0], alerts[-1]) == ("alert 9", "and 4 more in the alerts table")


def test_of_many_products_the_largest_are_shown_and_the_rest_counted():
    tables = tables_with(forecast=[period(f"P{n}", n) for n in range(1, 21)], alerts=[{"product": "P1"}])
    *products, portfolio = summary.summarize(tables, [])
    assert [section.title for section in products] == [f"P{n}" for n in range(20, 8, -1)]
    assert portfolio.facts == [("By 2024-07-31", "210 returns"), ("Not shown", "smaller products: 8; their alerts: 1")]
