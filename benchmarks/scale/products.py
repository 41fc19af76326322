"""One refresh of many small products."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks import release
from benchmarks.scale.exports import FREEZE, Exports
from benchmarks.scale.measure import COST_COLUMNS, THIS_CHECKOUT, direct, print_stages, written
from benchmarks.tables import print_table

PRODUCT_UNITS = 5000


def products(scale: float, count: int | None, release_command: Path | None) -> None:
    """Products of 5,000 units with telemetry and default settings, beside release 1.0 on the same files"""
    count = count or max(round(200 * scale), 1)
    programs = {"this checkout": THIS_CHECKOUT, "release 1.0": release.command(release_command)}
    seconds, profiles = {}, {}

    def rows(config: Path) -> Iterator[list[object]]:
        for name, program in programs.items():
            cost, profiles[name] = direct("refresh", config, FREEZE, program=program)
            seconds[name] = cost.seconds
            ratio = cost.seconds / seconds["this checkout"]
            yield [name, f"{count:,}", *cost.cells(), f"{cost.seconds / count:.2f}", f"{ratio:.2f}"]

    with written(Exports(PRODUCT_UNITS * count, count).write) as config:
        print_table(["program", "products", *COST_COLUMNS, "seconds a product", "÷ this checkout"], rows(config))
    print_stages(profiles)


def thousand(scale: float, count: int | None) -> None:
    """Products of 5,000 units with default settings, without telemetry and with it"""
    count, profiles = count or max(round(1000 * scale), 1), {}

    def rows() -> Iterator[list[object]]:
        for name, telemetry in (("no telemetry", False), ("telemetry", True)):
            with written(Exports(PRODUCT_UNITS * count, count, telemetry=telemetry).write) as config:
                cost, profiles[name] = direct("refresh", config, FREEZE)
            yield [name, f"{count:,}", *cost.cells(), f"{cost.seconds / count:.2f}"]

    print_table(["inputs", "products", *COST_COLUMNS, "seconds a product"], rows())
    print_stages(profiles)
