"""Tells an output table's totals from the rows that they sum."""

import pandas as pd


def totals_of(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows.is_total.astype(bool)]


def parts_of(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[~rows.is_total.astype(bool)]
