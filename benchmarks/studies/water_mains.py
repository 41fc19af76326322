"""The effects of a water main's length and diameter, beside a plain Poisson regression, and what they do to its rank.

It takes the folder of the public case. The ranks are by `unit_risk` at the end of 2018, judged by the next five years.
"""

import argparse
import tempfile
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.tables import print_table
from tests.support.stages import refreshed

_ATTRIBUTES = '\n[model]\nattributes = { length_m = "log", diameter_mm = "log" }\n'
_FREEZE, _RANKED_AT = date(2023, 12, 31), date(2018, 12, 31)
_REPLICATES, _FEWEST_BREAKS = 200, 100


def poisson_regression(pipes: pd.DataFrame, breaks: pd.DataFrame) -> pd.DataFrame:
    """By Newton's method, with robust errors. It also has a cubic in the year laid, and the years watched as offset."""
    watched = (pd.Timestamp(_FREEZE) - pipes[["ship_date", "observed_from"]].max(axis=1)).dt.days
    pipes = pipes[(watched > 0) & (pipes.length_m > 0) & (pipes.diameter_mm > 0)]
    counts = breaks.unit_id.value_counts().reindex(pipes.unit_id, fill_value=0).to_numpy()
    numbers, laid = np.log(pipes[["length_m", "diameter_mm"]]), stats.zscore(pipes.ship_date.dt.year)
    design, offset = np.column_stack([numbers - numbers.mean(), np.vander(laid, 4)]), watched[pipes.index].to_numpy()
    offset, coefficients = offset * counts.sum() / offset.sum(), np.zeros(design.shape[1])
    for _ in range(60):
        mean = offset * np.exp(design @ coefficients)
        inverse = np.linalg.inv(design.T * mean @ design)
        coefficients += inverse @ design.T @ (counts - mean) / 2
    errors = np.sqrt(np.diag(inverse @ (design.T * (counts - mean) ** 2 @ design) @ inverse))
    return pd.DataFrame({"slope": coefficients[:2], "error": errors[:2]}, numbers.columns)


def tables_at(case: Path, freeze: date, settings: str) -> dict[str, pd.DataFrame]:
    with tempfile.TemporaryDirectory() as folder:
        for file in case.iterdir():
            (Path(folder) / file.name).write_bytes(file.read_bytes())
        config = Path(folder) / "warranty.toml"
        config.write_text(config.read_text() + settings)
        return dict(refreshed(config, freeze, replicates=_REPLICATES))


def slope_rows(effects: pd.DataFrame, pipes: pd.DataFrame, breaks: pd.DataFrame) -> Iterator[list[object]]:
    z = stats.norm.ppf(0.95)
    for product, rows in effects.query("level == 'per unit of log'").groupby("product"):
        if rows.claims.max() >= _FEWEST_BREAKS:
            plain = poisson_regression(pipes[pipes["product"] == product], breaks)
            for row in rows.itertuples():
                slope, error = plain.loc[row.attribute]
                ours = "{:.2f} ({:.2f} to {:.2f})".format(*np.log([row.rate_ratio, row.lower, row.upper]))
                theirs = f"{slope:.2f} ({slope - z * error:.2f} to {slope + z * error:.2f})"
                yield [product, f"{row.claims:,}", row.attribute, ours, theirs]


def rank_row(risk: pd.DataFrame, breaks: pd.DataFrame) -> list[str]:
    later = breaks[breaks.failure_date.between(pd.Timestamp(_RANKED_AT), pd.Timestamp(_FREEZE), inclusive="right")]
    ranked = risk.sample(frac=1, random_state=0).sort_values("failure_probability", ascending=False, kind="stable")
    counts = later.unit_id.value_counts().reindex(ranked.unit_id, fill_value=0).to_numpy()
    broke, whole = ranked.failure_probability[counts > 0], ranked.failure_probability[counts == 0]
    area = stats.mannwhitneyu(broke, whole).statistic / (len(broke) * len(whole))
    shares = (counts[: round(top * len(counts))].sum() / counts.sum() for top in (0.01, 0.05, 0.2))
    return [*(f"{share:.0%}" for share in shares), f"{area:.3f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path)
    case = parser.parse_args().case
    pipes = pd.read_csv(case / "shipments.csv.gz", dtype={"unit_id": str}, parse_dates=["ship_date", "observed_from"])
    breaks = pd.read_csv(case / "returns.csv", dtype={"unit_id": str}, parse_dates=["failure_date"])
    known = breaks[breaks.failure_date <= pd.Timestamp(_FREEZE)]
    slopes = slope_rows(tables_at(case, _FREEZE, _ATTRIBUTES)["effects"], pipes, known)
    print_table(["pipes", "breaks", "log of", "slope", "Poisson regression"], slopes)
    print()
    used = {"none": "", "length and diameter": _ATTRIBUTES}
    ranks = ([name, *rank_row(tables_at(case, _RANKED_AT, used[name])["unit_risk"], breaks)] for name in used)
    print_table(["attributes", "breaks in the top 1%", "5%", "20%", "area under the ROC curve"], ranks)


if __name__ == "__main__":
    main()
