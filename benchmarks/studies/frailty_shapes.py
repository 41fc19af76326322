"""Type I error of the tests of equal shapes: the row β = 1.5, N = 2,000 of Ye, Hong and Xie's Table 1."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from benchmarks.studies.study import arguments
from benchmarks.tables import print_table
from warranty_core.fleet import SURVIVED, Fleet
from warranty_core.fleet.lab_tests import LabTest
from warranty_core.life.fitting.observations import Observations
from warranty_core.life.models.frailty.comparison import Pair
from warranty_core.life.models.frailty.families import Gamma
from warranty_core.life.models.frailty.shapes import compare_shapes
from warranty_core.life.models.lifetime import mode_samples

ALPHA, BETA, K, MU, UNITS = 534, 1.5, 1, 19, 2000
LAB_END, FIELD_END = 733, 878
LEVELS = (0.1, 0.05, 0.01)
PAPER = {  # pivotal, then likelihood ratio
    "I": ((0.108, 0.057, 0.010), (0.142, 0.072, 0.016)),
    "II": ((0.108, 0.056, 0.014), (0.128, 0.077, 0.016)),
    "III": ((0.101, 0.044, 0.004), (0.117, 0.062, 0.012)),
}


def p_values(scenario: str, runs: int, rng: np.random.Generator) -> tuple[float, float]:
    lab = np.sort(ALPHA * rng.weibull(BETA, 10))
    field = np.sort(stats.burr12(BETA, K, scale=ALPHA * MU ** (1 / BETA)).rvs(UNITS, rng))
    lab_end = LAB_END if scenario == "III" else lab[7]
    field_end = field[UNITS // 10 - 1] if scenario == "I" else FIELD_END
    failed = field[field <= field_end]
    fleet = Fleet.of(
        [*failed, field_end], [0] * len(failed) + [SURVIVED], count=[1] * len(failed) + [UNITS - len(failed)]
    )
    test = LabTest.of(np.minimum(lab, lab_end), lab <= lab_end)
    found = compare_shapes(Pair.of(test, mode_samples(Observations.of(fleet))[0], 0), Gamma, rng, runs)
    assert found
    return found.pivotal, found.likelihood_ratio[1]


def rows(fleets: int, replicates: int, only: str) -> Iterator[list[str]]:
    for seed, (scenario, published) in enumerate(PAPER.items()):
        if only not in scenario:
            continue
        rng = np.random.default_rng(seed)
        found = np.array([p_values(scenario, replicates, rng) for _ in range(fleets)]).T
        for test, of_test, paper in zip(("pivotal", "likelihood ratio"), found, published, strict=True):
            cells = (
                f"{np.mean(of_test < level):.1%} ({theirs:.1%})" for level, theirs in zip(LEVELS, paper, strict=True)
            )
            yield [scenario, test, *cells]


if __name__ == "__main__":
    header = ["scenario", "test", *(f"{level:.0%}" for level in LEVELS)]
    print_table(header, rows(**vars(arguments(__doc__, fleets=2000, replicates=2000))))
