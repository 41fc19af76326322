"""The accrual rate some months after a design fix that leaves 40% of the failure rate, declared or not."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.studies.study import arguments, fleet_rng
from benchmarks.tables import print_table
from tests.support.prices import product_of
from warranty_core.cover import Warranty
from warranty_core.money.adjustments import Fix
from warranty_core.product.basis import ForecastBasis, fit_product
from warranty_core.product.books import accrual_rows
from warranty_core.simulation import Design, simulate

LIFE, FACTOR = stats.weibull_min(1.2, scale=120), 0.4
TRUTH = 1 - LIFE.sf(24) ** FACTOR
BELIEFS = {"not declared": None, "declared as 0.4": 0.4, "declared as 0.6": 0.6}


def errors(months: int, replicates: int, rng: np.random.Generator) -> list[tuple[float, bool]]:
    """For each belief: the rate's relative error, and whether its bounds held. 2,000 units ship each month."""

    def by_ship_month(_: int, cohort: np.ndarray) -> np.ndarray:
        return np.where(cohort >= -months, FACTOR, 1.0)

    design = Design(72_000, (-36, 0), {"all": LIFE}, Warranty(24), effect=by_ship_month, future_months=0)
    data, settings = product_of(simulate(design, rng), replicates, "auto")
    fit, found = fit_product(data, settings, comparisons=False), []
    first_day = (pd.Timestamp(data.clock.freeze) + pd.Timedelta(days=1) - pd.DateOffset(months=months)).date()
    for belief in BELIEFS.values():
        fixes = (Fix("fix", None, first_day, belief),) if belief else ()
        rate = accrual_rows(ForecastBasis.of(fit, replace(settings, fixes=fixes), data.clock)).iloc[0]
        found.append((rate.claims_per_unit / TRUTH - 1, rate.lower_claims <= TRUTH <= rate.upper_claims))
    return found


def main() -> None:
    given, table = arguments(__doc__, fleets=20, replicates=200), []
    for months in (3, 6, 12):
        rngs = (fleet_rng(f"fix {months}", number) for number in range(given.fleets))
        found = np.array([errors(months, given.replicates, rng) for rng in rngs])
        for name, (error, held) in zip(BELIEFS, found.transpose(1, 2, 0), strict=True):
            within = np.mean(np.abs(error) <= 0.12)
            table.append(
                [months, name, f"{error.mean():+.0%}", f"{error.std():.0%}", f"{within:.0%}", f"{held.mean():.0%}"]
            )
    print_table(["months since", "fix", "mean error", "its sd", "within 12%", "bounds held"], table)


if __name__ == "__main__":
    main()
