"""One product of up to ten million units, beside DuckDB alone on the same files."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace

from benchmarks.scale.exports import FREEZE, Exports
from benchmarks.scale.measure import COST_COLUMNS, direct, measure, print_stages, written
from benchmarks.tables import print_table

FLEETS = {
    "million": Exports(10**6),
    "by_date": Exports(10**7),
    "by_unit": Exports(10**7, order="unit"),
    "csv": Exports(10**7, suffix="csv"),
    "repeats": Exports(10**7, repaired=True),
    "attributes": Exports(10**7, attributes=True),
}


def fleets(scale: float, names: Sequence[str]) -> None:
    """One product, with default settings"""
    profiles = {}

    def rows() -> Iterator[list[str]]:
        for name in names:
            exports = replace(FLEETS[name], units=round(FLEETS[name].units * scale))
            with written(exports.write) as config:
                bare = (sys.executable, "-m", "benchmarks.scale.baseline", config.parent, exports.suffix)
                before = measure(*bare)
                cost, profiles[name] = direct("refresh", config, FREEZE)
                least = min(before, measure(*bare)).seconds
            label = [name, f"{exports.units:,}", f"{exports.suffix}, by {exports.order}"]
            yield [*label, *cost.cells(), f"{cost.scratch / 1e9:.1f}", f"{least:.1f}", f"{cost.seconds / least:.1f}"]

    print_table(["row", "units", "readings", *COST_COLUMNS, "scratch GB", "DuckDB alone, seconds", "ratio"], rows())
    print_stages(profiles)
