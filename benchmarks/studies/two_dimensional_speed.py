"""Times `warranty refresh --direct` on 400,000 units with about 20,000 returns, beside the model of age alone."""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.studies import two_dimensional_fleets as fleets
from benchmarks.studies.study import TIMING_COLUMNS, print_table, timed_refresh

WHAT_IF = 'model.scenarios.longer = { age_limit = "48 months", usage_limit = 60000 }'
AGES = {
    "one mode": {"all": (2, 101)},
    "three modes": {"early": (0.7, 5600), "random": (1, 1200), "wear": (3, 99)},
}


def rows(folder: Path, units: int, only: str) -> Iterator[list[str]]:
    for name, ages in AGES.items():
        if only not in name:
            continue
        modes = {mode: fleets.age_times_rate(stats.weibull_min(k, scale=scale)) for mode, (k, scale) in ages.items()}
        fleet = fleets.units_of(modes, np.random.default_rng(0), units)
        fleets.write_exports(folder, fleet)
        for kind in ("lifetime", "bivariate_weibull", "age_usage"):
            config = fleets.write_config(folder, f'model.kind = "{kind}"\n{WHAT_IF}')
            yield [name, f"{np.sum(fleet.reported < 0):,}", f"`{kind}`", *timed_refresh(config, fleets.FREEZE)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, default=400_000)
    parser.add_argument("--only", default="", help="run the rows whose name contains this")
    with tempfile.TemporaryDirectory() as scratch:
        print_table(["fleet", "returns", "model", *TIMING_COLUMNS], rows(Path(scratch), **vars(parser.parse_args())))
