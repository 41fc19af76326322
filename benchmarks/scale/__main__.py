"""Times whole runs: large fleets beside DuckDB, many products beside release 1.0, backtests, each model, and more."""

import argparse
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks import release
from benchmarks.scale import models
from benchmarks.scale.attributes import with_attributes
from benchmarks.scale.backtests import backtests
from benchmarks.scale.databases import databases
from benchmarks.scale.exports import FREEZE
from benchmarks.scale.fleets import FLEETS, fleets
from benchmarks.scale.measure import COST_COLUMNS, direct, warranty, written
from benchmarks.scale.products import products, thousand
from benchmarks.scale.repeats import with_repairs
from benchmarks.tables import print_table

_STAGES = ("ingest", "check_rows", "build_risk_sets", "forecast_product", "write_report")
_CASES = {
    "product_d": ("refresh", "2024-06-30"),
    "product_d2": ("refresh", "2024-06-30"),
    "appliance_b": ("refresh", "2024-06-30"),
    "drives": ("backtest", "2016-03-31"),
}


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
    parts |= {part.__name__: part for part in (thousand, backtests, databases)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the numbers of units and products")
    parser.add_argument("--rows", nargs="+", choices=FLEETS, default=list(FLEETS), help="of `fleets`")
    parser.add_argument("--count", type=int, help="the number of products in `products` and `thousand`")
    release.add_option(parser)
    asked = parser.parse_args()
    options = {
        fleets: {"names": asked.rows},
        products: {"count": asked.count, "release_command": asked.release},
        thousand: {"count": asked.count},
    }
    for part in [parts[asked.only]] if asked.only else parts.values():
        print(f"\n### {part.__doc__}\n", flush=True)
        part(asked.scale, **options.get(part, {}))


if __name__ == "__main__":
    main()
