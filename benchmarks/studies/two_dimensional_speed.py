"""Times `warranty refresh --direct` on 400,000 units with about 20,000 returns, beside the model of age alone."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.studies import two_dimensional_fleets as fleets
from benchmarks.studies.study import arguments, print_table

UNITS = 400_000
WHAT_IF = 'model.scenarios.longer = { age_limit = "48 months", usage_limit = 60000 }'
AGES = {
    "one mode": {"all": (2, 101)},
    "three modes": {"early": (0.7, 5600), "random": (1, 1200), "wear": (3, 99)},
}


def rows(folder: Path, only: str) -> Iterator[list[str]]:
    for name, ages in AGES.items():
        if only not in name:
            continue
        modes = {mode: fleets.age_times_rate(stats.weibull_min(k, scale=scale)) for mode, (k, scale) in ages.items()}
        units = fleets.units_of(modes, np.random.default_rng(0), UNITS)
        fleets.write_exports(folder, units)
        for kind in ("lifetime", "bivariate_weibull", "age_usage"):
            config = fleets.write_config(folder, f'model.kind = "{kind}"\n{WHAT_IF}')
            program = [Path(sys.executable).with_name("warranty"), "refresh", config, "--direct", "--replace"]
            started, before = time.perf_counter(), os.times()
            subprocess.run([*program, "--freeze-date", fleets.FREEZE], check=True, capture_output=True)
            cpu = sum(os.times()[2:4]) - sum(before[2:4])
            returns = np.sum(units.reported < 0)
            yield [name, f"{returns:,}", f"`{kind}`", f"{time.perf_counter() - started:.0f}", f"{cpu:.0f}"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print_table(
            ["fleet", "returns", "model", "seconds", "CPU seconds"],
            rows(Path(scratch), arguments(__doc__, fleets=1).only),
        )
