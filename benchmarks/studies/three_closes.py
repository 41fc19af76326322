"""Three consecutive closes of a simulated maker, each with one known change. Where does the roll-forward put it?

Each month is also closed without its change, from the same opening. A share is the true line's part of the three
lines' absolute amounts: first of the differences between those two closes, and then of the close as it is published.
"""

import logging
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.studies.study import arguments
from benchmarks.tables import print_table
from tests.support.maker import LINES, Maker, close, total, with_campaign_work

CAMPAIGN = """
[[adjustments]]
name = "Recall"
kind = "campaign"
failure_mode = "Recall"
shipped_from = 2023-01-01
shipped_to = 2023-04-30
known_from = 2024-08-01
take_up = 0.8
cost_per_unit = 150.0
duration = "9 months"
"""
CHANGES = {
    "prices up 50%": ("2024-06-30", "change_in_cost"),
    "failure rate up 50%": ("2024-07-31", "change_in_frequency"),
    "a campaign": ("2024-08-31", "adjustments"),
}


def closes(folder: Path, seed: int, replicates: int) -> list[list[float]]:
    """For each change: its line over the opening, its two shares, and how far the lines miss the closing."""
    steady = Maker(units_per_month=3000, months=32)
    dearer = replace(steady, price_step=("2024-06-01", 1.5))
    worlds = [maker.exports(seed) for maker in (steady, dearer, replace(dearer, rate_step=("2024-07-01", 1.5)))]
    worlds.append(with_campaign_work(worlds[-1], ("2023-01-01", "2023-04-30"), ("2024-08-01", "2025-04-30"), 0.8, 150))
    forecast, changes = f"horizon = 3\nreplicates = {replicates}\n", LINES[2:]
    previous, found = close(folder, worlds[0], "2024-05-31", forecast=forecast), []
    for index, (freeze, line) in enumerate(CHANGES.values()):
        without = total(close(folder, worlds[index], freeze, "", previous, forecast), "roll_forward")
        previous = close(folder, worlds[index + 1], freeze, CAMPAIGN, previous, forecast)
        rolled = total(previous, "roll_forward")
        shares = (
            abs(lines[line]) / lines.abs().sum() for lines in (rolled[changes] - without[changes], rolled[changes])
        )
        closing = rolled.opening + rolled[LINES] @ [1, -1, 1, 1, 1]
        found.append([rolled[line] / rolled.opening, *shares, abs(closing - total(previous, "reserve").mean_cost)])
    return found


def main() -> None:
    given = arguments(__doc__, fleets=4, replicates=100)
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as folder:
        found = np.array([closes(Path(folder), seed, given.replicates) for seed in range(given.fleets)])
    table = [
        [
            name,
            f"`{line}`",
            f"{size.mean():+.0%}",
            *(f"{one.mean():.0%} ({one.min():.0%})" for one in shares),
            f"{missed.max():.0e}",
        ]
        for (name, (_, line)), (size, *shares, missed) in zip(CHANGES.items(), found.transpose(1, 2, 0), strict=True)
    ]
    print_table(
        [
            "change",
            "its line",
            "of the opening",
            "share of the change (least)",
            "share as published (least)",
            "imbalance",
        ],
        table,
    )


if __name__ == "__main__":
    main()
