"""Times whole runs: large fleets beside DuckDB, repeat claims, attributes, many products, each model, and start-up."""

import argparse
import multiprocessing
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from benchmarks.scale import models
from benchmarks.scale.attributes import with_attributes
from benchmarks.scale.exports import FREEZE, Exports
from benchmarks.scale.measure import COST_COLUMNS, direct, measure, warranty
from benchmarks.scale.repeats import with_repairs
from benchmarks.tables import print_table

_STAGES = ("ingest", "check_rows", "build_risk_sets", "forecast_product", "write_report")
_CASES = {
    "product_d": ("refresh", "2024-06-30"),
    "product_d2": ("refresh", "2024-06-30"),
    "appliance_b": ("refresh", "2024-06-30"),
    "drives": ("backtest", "2016-03-31"),
}


@contextmanager
def written(write: Callable[..., Any], *arguments: Any) -> Iterator[Any]:
    """By another process, which then gives its memory back."""
    with tempfile.TemporaryDirectory() as folder:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            result = pool.apply(write, (Path(folder), *arguments))
        os.sync()
        yield result


def fleets(scale: float) -> None:
    """One product, with default settings"""
    large, profiles = round(10**7 * scale), []
    sizes = [Exports(large // 10), Exports(large), Exports(large, order="unit"), Exports(large, suffix="csv")]

    def rows() -> Iterator[list[str]]:
        for exports in sizes:
            label = [f"{exports.units:,}", f"{exports.suffix}, by {exports.order}"]
            with written(exports.write) as config:
                bare = (sys.executable, "-m", "benchmarks.scale.baseline", config.parent, exports.suffix)
                before, (cost, stages), after = measure(*bare), direct("refresh", config, FREEZE), measure(*bare)
            least, timed = min(before, after).seconds, [stages[stage] for stage in _STAGES]
            profiles.append([*label, *(f"{seconds:.1f}" for seconds in (*timed, cost.seconds - sum(timed)))])
            yield [*label, *cost.cells(), f"{cost.scratch / 1e9:.1f}", f"{least:.1f}", f"{cost.seconds / least:.1f}"]

    print_table(["units", "readings", *COST_COLUMNS, "scratch GB", "DuckDB alone, seconds", "ratio"], rows())
    print()
    print_table(["units", "readings", *_STAGES, "start-up and publishing"], profiles)


def repeat_claims(scale: float) -> None:
    """Repaired units, with a tenth of the claims and with all of them"""
    units = round(10**6 * scale)

    def rows() -> Iterator[list[str]]:
        for claims in (3 * units // 10, 3 * units):
            with written(with_repairs, units, claims) as config:
                cost, stages = direct("refresh", config, FREEZE)
            yield [f"{units:,}", f"{claims:,}", *cost.cells(), *(f"{stages[stage]:.1f}" for stage in _STAGES)]

    print_table(["units", "claims", *COST_COLUMNS, *_STAGES], rows())


def attributes(scale: float) -> None:
    """200 failure modes, without attributes and with five, one of which has 500 levels"""
    units = round(10**6 * scale)

    def rows() -> Iterator[list[str]]:
        with written(with_attributes, units) as configs:
            for used, config in configs.items():
                cost, stages = direct("refresh", config, FREEZE)
                yield [f"{units:,}", used, *cost.cells(), *(f"{stages[stage]:.1f}" for stage in _STAGES)]

    print_table(["units", "attributes", *COST_COLUMNS, *_STAGES], rows())


def products(scale: float) -> None:
    """Products of 5,000 units each"""

    def rows() -> Iterator[list[object]]:
        for count in (max(round(most * scale), 1) for most in (20, 200)):
            with written(Exports(5000 * count, count).write) as config:
                cost, _ = direct("refresh", config, FREEZE)
            yield [count, *cost.cells(), f"{cost.seconds / count:.2f}"]

    print_table(["products", *COST_COLUMNS, "seconds a product"], rows())


def other_models(scale: float) -> None:
    """Each model beside `lifetime` on the same files"""

    def rows() -> Iterator[list[str]]:
        for write, most in ((models.with_sensors, 100_000), (models.with_two_limits, 400_000)):
            units = round(most * scale)
            with written(write, units) as configs:
                for kind, config in configs.items():
                    fleet = f"{units:,} units {write.__name__.replace('_', ' ')}"
                    yield [fleet, f"`{kind}`", *direct("refresh", config, FREEZE)[0].cells()]

    print_table(["fleet", "model", *COST_COLUMNS], rows())


def commands(_: float) -> None:
    """Small commands, the middle of five runs; and the public cases, if WARRANTY_CASES names their folder"""

    def rows(folder: Path) -> Iterator[list[str]]:
        (folder / "typo.toml").write_text("[forcast]\n")
        lives = "".join(f"{10 + row},{int(row % 10 == 0)}\n" for row in range(1000))
        (folder / "lives.csv").write_text(f"time,failed\n{lives}")
        small = {
            "`warranty --help`": (["--help"], 0),
            "A config error": (["refresh", folder / "typo.toml"], 2),
            "`warranty fit`, 1,000 rows": (["fit", folder / "lives.csv", "--distribution=weibull", "--horizon=100"], 0),
        }
        for label, (arguments, code) in small.items():
            yield [label, sorted(warranty(*arguments, exit_code=code) for _ in range(5))[2].cells()[0]]
        for case, (flow, freeze) in _CASES.items() if (cases := os.environ.get("WARRANTY_CASES")) else ():
            yield [f"`{flow}` of {case}", direct(flow, Path(cases, case, "warranty.toml"), freeze)[0].cells()[0]]

    with tempfile.TemporaryDirectory() as folder:
        print_table(["command", "seconds"], rows(Path(folder)))


def main() -> None:
    parts = {part.__name__: part for part in (fleets, repeat_claims, attributes, products, other_models, commands)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the numbers of units and products")
    asked = parser.parse_args()
    for part in [parts[asked.only]] if asked.only else parts.values():
        print(f"\n### {part.__doc__}\n", flush=True)
        part(asked.scale)


if __name__ == "__main__":
    main()
