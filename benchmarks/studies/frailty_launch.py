"""Coverage of the forecast for a new generation, from its own lab test and its predecessor's frailty."""

from collections.abc import Iterator

import numpy as np

from benchmarks.studies.study import arguments, fleet_rng
from benchmarks.tables import print_table
from warranty_core.cover import Warranty
from warranty_core.experience.evidence import ClaimsSummary
from warranty_core.experience.family import GENERATIONS, lessons
from warranty_core.fleet import SURVIVED, Fleet
from warranty_core.fleet.lab_tests import LabTest
from warranty_core.life.models.background import Background, Predecessor
from warranty_core.life.models.beliefs import Belief
from warranty_core.life.models.fleet_fit import fit_fleet
from warranty_core.life.models.options import FitOptions
from warranty_core.prediction.forecast import ForecastOptions, forecast

ALPHA, BETA, K, MU = 545.0, 2.28, 0.0341, 0.452  # Appliance B's fit
UNITS, WARRANTY = 5000, Warranty(730.0)
NEW_LIFE, NEW_BETA = 1.5, 2.0


def lab_test(units: int, alpha: float, beta: float, rng: np.random.Generator) -> LabTest:
    lives = np.sort(alpha * rng.weibull(beta, units))
    end = lives[round(0.8 * units) - 1]
    return LabTest.of(np.minimum(lives, end), lives <= end)


def field_lives(alpha: float, beta: float, rng: np.random.Generator) -> np.ndarray:
    return alpha * rng.weibull(beta, UNITS) / np.maximum(rng.gamma(K, 1 / MU, UNITS), 1e-200) ** (1 / beta)


def one_launch(lab_units: int, replicates: int, rng: np.random.Generator) -> list[tuple[float, ...]]:
    """(actual, expected, lower, upper) with the lab tests, and with the predecessor's returns alone."""
    ages, lives = 30.0 * rng.integers(1, 25, UNITS), field_lives(ALPHA, BETA, rng)
    old = Fleet.of(np.minimum(lives, ages), np.where(lives <= ages, 0, SURVIVED), elapsed=ages)
    old_test, test = lab_test(lab_units, ALPHA, BETA, rng), lab_test(lab_units, NEW_LIFE * ALPHA, NEW_BETA, rng)
    predecessor = Predecessor("old", old, WARRANTY, FitOptions(), {"all": old_test})
    planned = Fleet.of([0.0], [SURVIVED], count=UNITS, elapsed=-1.0, planned=True)
    actual = np.sum(field_lives(NEW_LIFE * ALPHA, NEW_BETA, rng) <= WARRANTY.age_limit)
    seed, ahead = int(rng.integers(2**32)), ForecastOptions(np.array([0.0, 731.0]), detail=False)
    summaries = {"old": ClaimsSummary.of(old, WARRANTY, FitOptions(), 1.0), "new": ClaimsSummary()}
    lesson = lessons(summaries, "old", GENERATIONS)["new"]
    both = (
        Background({"all": test}, predecessor=predecessor),
        Background(beliefs={"all": (Belief(lesson.age, lesson.failures, lesson.units, *lesson.shape),)}),
    )
    options = FitOptions(replicates=replicates, seed=seed)
    totals = (forecast(fit_fleet(planned, WARRANTY, options, background=known), ahead).total for known in both)
    return [(actual, *(values[-1] for values in total[:3])) for total in totals]


def rows(fleets: int, replicates: int, only: str) -> Iterator[list[object]]:
    for lab_units in (10, 40):
        if only not in str(lab_units):
            continue
        found = np.array([one_launch(lab_units, replicates, fleet_rng("launch", number)) for number in range(fleets)])
        sources = ("lab test and frailty", "predecessor's returns alone")
        for source, (actual, expected, lower, upper) in zip(sources, found.transpose(1, 2, 0), strict=True):
            bias, width = np.median(expected / actual), np.median(upper / np.maximum(lower, 1))
            misses = (f"{np.mean(missed):.0%}" for missed in (actual < lower, actual > upper))
            yield [lab_units, source, *misses, f"{bias:.2f}", f"{width:.1f}"]


if __name__ == "__main__":
    header = ["lab units", "forecast from", "below", "above", "median expected ÷ actual", "median upper ÷ lower"]
    print_table(header, rows(**vars(arguments(__doc__, fleets=200, replicates=400))))
