"""A backtest's time in refreshes, and whether its scratch space grows with its origins."""

from collections.abc import Iterator

from benchmarks.scale.exports import FREEZE, Exports
from benchmarks.scale.measure import direct, print_stages, written
from benchmarks.scale.products import PRODUCT_UNITS
from benchmarks.tables import print_table

_FEW, _MANY = 3, 12
_STEP = 1
"""Origins a month apart all have most of the fleet. At the default step the earliest would have next to no work."""


def backtests(scale: float) -> None:
    """A backtest from origins a month apart, beside a refresh of the same files"""
    several, profiles = max(round(20 * scale), 2), {}
    sizes = Exports(PRODUCT_UNITS), Exports(round(10**6 * scale)), Exports(PRODUCT_UNITS * several, several)

    def rows() -> Iterator[list[str]]:
        for exports in sizes:
            name = f"{exports.products} × {exports.units // exports.products:,}"
            with written(exports.write) as config:
                refresh, _ = direct("refresh", config, FREEZE)
                many, profiles[name] = direct("backtest", config, FREEZE, "--origins", _MANY, "--step", _STEP)
                few, _ = direct("backtest", config, FREEZE, "--origins", _FEW, "--step", _STEP)
            times = f"{refresh.seconds:.1f}", f"{many.seconds:.1f}", f"{many.seconds / refresh.seconds:.1f}"
            scratch = (f"{cost.scratch / 1e6:.1f}" for cost in (refresh, few, many))
            yield [name, *times, f"{many.memory / 1e9:.1f}", *scratch]

    times = "refresh, seconds", f"{_MANY} origins, seconds", "ratio"
    scratch = "scratch MB, refresh", f"{_FEW} origins", f"{_MANY} origins"
    print_table(["products × units", *times, "peak GB", *scratch], rows())
    print_stages(profiles)
