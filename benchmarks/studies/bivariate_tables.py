"""Reruns Tables 1 and 2 of Jung and Bai: bias and mean squared error of the estimates, beside the printed errors."""

from collections.abc import Iterable

import numpy as np

from benchmarks.studies.study import arguments, fleet_rng
from benchmarks.tables import print_table
from warranty_core.cover import Warranty
from warranty_core.errors import FitError
from warranty_core.fleet import SURVIVED, Fleet
from warranty_core.life.models.bivariate_weibull import BIVARIATE_WEIBULL, BivariateWeibull, BivariateWeibullSettings
from warranty_core.life.models.options import FitOptions
from warranty_core.life.models.seam import FitTask
from warranty_core.life.models.two_dimensional.comparisons import usage_per_age

WARRANTY = Warranty(2, 3)
PARAMETERS = ("age_scale", "usage_scale", "age_shape", "dependence")
# (N, δ) → the printed mean squared errors of θ1, θ2, β and δ.
TABLE_1 = {
    (100, 0.2): (0.0382, 0.1501, 0.1992, 0.0030),
    (100, 0.4): (0.0493, 0.1834, 0.2003, 0.0114),
    (100, 0.6): (0.0769, 0.2208, 0.2155, 0.0248),
    (100, 0.8): (0.1116, 0.2289, 0.2185, 0.0334),
    (500, 0.2): (0.0221, 0.1056, 0.1239, 0.0019),
    (500, 0.4): (0.0301, 0.1389, 0.1276, 0.0070),
    (500, 0.6): (0.0417, 0.1807, 0.1341, 0.0145),
    (500, 0.8): (0.0749, 0.2170, 0.1517, 0.0188),
}
# δ → the printed mean squared errors of θ1 and β under the one-dimensional approach, at N = 500.
TABLE_2 = {0.2: (0.0228, 0.1286), 0.4: (0.0666, 0.3366), 0.6: (0.2182, 0.5688), 0.8: (0.5974, 0.6752)}


def errors_of_one_run(truth: BivariateWeibull, units: int, rng: np.random.Generator, replicates: int) -> list[float]:
    """Of the four parameters, then of the one-dimensional θ1 and β. Every unit is followed to the age limit."""
    age, usage = truth.sample(rng, units)
    seen = (age <= WARRANTY.age_limit) & (usage <= WARRANTY.usage_limit)
    fleet = Fleet.of(
        [*age[seen], WARRANTY.age_limit],
        [0] * seen.sum() + [SURVIVED],
        count=[1] * seen.sum() + [(~seen).sum()],
        usage=[*usage[seen], np.nan],
    )
    options = FitOptions(strict=True, settings=(BivariateWeibullSettings(common_shape=True),))
    task = FitTask.of(fleet, WARRANTY, options)
    two, one = (
        {row.parameter: row.estimate for row in fit(task)(np.empty((replicates, 0))).parameters}
        for fit in (BIVARIATE_WEIBULL.fit, BIVARIATE_WEIBULL.comparisons["one_dimensional"])
    )
    return [
        *(two[name] - getattr(truth, name) for name in PARAMETERS),
        np.exp(one["mu"]) / usage_per_age(fleet) - truth.age_scale,
        1 / one["sigma"] - truth.age_shape,
    ]


def errors(units: int, dependence: float, runs: int, replicates: int) -> np.ndarray:
    """Runs × parameters, without the runs whose likelihood has no maximum."""
    truth, found = BivariateWeibull(2, 4, 3, 3, dependence), []
    for run in range(runs):
        try:
            found.append(errors_of_one_run(truth, units, fleet_rng(f"{units} {dependence}", run), replicates))
        except FitError:
            continue
    return np.array(found)


def cells(found: np.ndarray, printed: Iterable[float]) -> list[str]:
    pairs = zip(found.T, printed, strict=True)
    return [f"{errors_here.mean():+.3f}, {np.mean(errors_here**2):.4f} ({theirs:.4f})" for errors_here, theirs in pairs]


if __name__ == "__main__":
    given = arguments(__doc__, fleets=1000, replicates=4)
    results = {key: errors(*key, given.fleets, given.replicates) for key in TABLE_1}
    print("Each cell: bias, mean squared error (as printed).\n")
    print_table(
        ["N", "δ", "runs fitted", "θ1", "θ2", "β", "δ"],
        ([*key, len(found), *cells(found[:, :4], TABLE_1[key])] for key, found in results.items()),
    )
    print()
    print_table(
        ["δ", "θ1, one-dimensional", "β, one-dimensional"],
        ([dependence, *cells(results[500, dependence][:, 4:], printed)] for dependence, printed in TABLE_2.items()),
    )
