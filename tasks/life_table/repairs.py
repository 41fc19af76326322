"""A life table whose units go on after a failure: a row per claim, and one at the end of each unit's record."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from schemas.errors import UserError
from warranty_core.arrays import Flags, Floats, Ints
from warranty_core.fleet import SURVIVED, Fleet
from warranty_core.fleet.claim_histories import ClaimsSeen
from warranty_core.life.fitting.mean_claims import WatchedUnits, mean_cumulative_claims

_MOST_TIMES = 1000
"""With more distinct times than this, the mean claims are given at so many of them, evenly by rank."""


@dataclass(frozen=True)
class MeanClaimsAt:
    time: float
    estimate: float
    std_error: float


@dataclass(frozen=True)
class _HistoryRows:
    """The life table's columns. As arrays, since with pandas arranging them would take longer than the fit."""

    row: Ints
    """In the file."""
    unit: Ints
    """The rank of its id."""
    failed: Flags
    mode: Ints
    time: Floats
    time_upper: Floats
    end: Floats
    """The later of those two."""
    count: Floats
    entry: Floats
    stated_entry: Floats
    """NaN where the file leaves it blank."""

    @classmethod
    def in_order(cls, table: pd.DataFrame) -> "_HistoryRows":
        """By unit and time, with a claim before the end of a record at the same time."""
        failed = table["failed"].to_numpy(bool)
        numbers = {
            name: table[name].to_numpy(float) for name in ("time", "time_upper", "count", "entry", "stated_entry")
        }
        rows = cls(
            row=table["_row"].to_numpy(),
            unit=pd.factorize(table["unit_id"], sort=True)[0],
            failed=failed,
            mode=np.where(failed, table["mode"].to_numpy(float), SURVIVED).astype(int),
            end=np.fmax(numbers["time"], numbers["time_upper"]),
            **numbers,
        )
        return rows.take(np.lexsort((rows.mode, ~failed, rows.end, rows.unit)))

    def take(self, chosen: Ints | Flags) -> "_HistoryRows":
        return _HistoryRows(**{name: column[chosen] for name, column in vars(self).items()})

    @property
    def is_first(self) -> Flags:
        """Of its unit's rows."""
        return np.diff(self.unit, prepend=-1) > 0


@dataclass(frozen=True)
class _UnitRecords:
    """A value per id."""

    entry: Floats
    last_seen: Floats
    count: Floats
    """The units that share the id."""
    claims: Floats
    """NaN if those units are not told apart."""


@dataclass(frozen=True)
class Repairs:
    modes: tuple[str, ...]
    units: _UnitRecords
    claims: _HistoryRows
    """The rows that failed, with `unit` as a position in `units` and `mode` as one in `modes`."""
    notes: tuple[str, ...]

    @classmethod
    def of(cls, path: Path, table: pd.DataFrame, modes: tuple[str, ...]) -> "Repairs":
        """On a claim's row `count` is the claims, and on the last row it is the units that share the id."""
        if (unnamed := table["unit_id"].isna()).any():
            raise UserError(
                f"{path}, row {table._row[unnamed].iloc[0]}: --after-claim needs a `unit_id` on every row, "
                "to tell which claims are of one unit. Add it."
            )
        rows = _HistoryRows.in_order(table)
        _require_unbroken_records(path, rows)
        firsts = np.flatnonzero(rows.is_first)
        last = rows.take(np.append(firsts[1:], len(rows.unit)) - 1)

        # Any of a unit's rows may state its entry. One at or after its first row only starts a later interval.
        opens = rows.is_first | (rows.entry < rows.end[firsts][rows.unit])
        entry = np.nan_to_num(np.fmin.reduceat(np.where(opens, rows.stated_entry, np.nan), firsts))
        count = np.where(last.failed, 1.0, last.count)
        claims = np.add.reduceat(rows.count * rows.failed, firsts)
        notes = []
        if open_ended := last.failed.sum():
            notes.append(
                f"{open_ended:,} of {len(firsts):,} units have no closing row with `failed` false, so their records "
                "end at their last claim. If they were watched for longer, the rate is too high: add those rows."
            )
        if claims[count > 1].any():
            claims[count > 1] = np.nan
            notes.append("Units that share an id are not told apart, so their claims are taken as a Poisson process.")
        return cls(modes, _UnitRecords(entry, last.end, count, claims), rows.take(rows.failed), tuple(notes))

    def repaired(self) -> Fleet:
        """Like rows are one cell. See `Fleet.recurrent`."""
        claims, units = self.claims, self.units
        of_claims = {
            "mode": claims.mode,
            "age": claims.time,
            "age_upper": claims.time_upper,
            "entry": 0.0,
            "elapsed": units.last_seen[claims.unit],
        }
        told_apart = ~np.isnan(units.claims[claims.unit])
        first_claims = of_claims | {"claims": np.where(told_apart, 0.0, np.nan), "count": claims.is_first}
        later_claims = of_claims | {
            "claims": np.where(told_apart, 1.0, np.nan),
            "count": claims.count - claims.is_first,
        }
        ends_of_records = {
            "mode": SURVIVED,
            "age": units.last_seen,
            "age_upper": np.nan,
            "entry": units.entry,
            "elapsed": units.last_seen,
            "claims": units.claims,
            "count": units.count,
        }
        cells = _like_rows_merged(_stacked(first_claims, later_claims, ends_of_records))
        return Fleet.of(modes=self.modes, recurrent=True, **cells)

    def replaced(self, path: Path) -> Fleet:
        """A row for each life of a unit, and one for each claim that ended one."""
        claims, units = self.claims, self.units
        began = np.where(claims.is_first, 0.0, np.roll(claims.time, 1))
        several = (claims.count > 1) | ~np.isnan(claims.time_upper) | (claims.time == began)
        unclear = several | ((units.count > 1) | (units.entry > 0))[claims.unit]
        if unclear.any():
            raise UserError(
                f"{path}, row {claims.row[unclear].min()}: under replacement each life must have a known length above "
                "0. So a claim needs a time of its own, on a single unit with no `entry`. "
                "Correct the row, or use --after-claim repaired."
            )
        ended = {
            "unit": claims.unit,
            "age": claims.time - began,
            "earlier_age": began,
            "elapsed": units.last_seen[claims.unit] - began,
            "entry": 0.0,
            "count": 1.0,
        }
        last_replaced = np.zeros(len(units.count))
        np.maximum.at(last_replaced, claims.unit, claims.time)
        running = {
            "unit": np.arange(len(units.count)),
            "age": units.last_seen - last_replaced,
            "earlier_age": last_replaced,
            "elapsed": units.last_seen - last_replaced,
            "entry": units.entry,
            "count": units.count,
        }
        rows = _stacked(
            ended | {"mode": claims.mode, "claims": ~claims.is_first, "replaced": False},
            ended | {"mode": SURVIVED, "claims": units.claims[claims.unit], "replaced": True},
            running | {"mode": SURVIVED, "claims": units.claims, "replaced": False},
        )
        return Fleet.of(modes=self.modes, recurrent=True, **rows)

    def mean_claims(self) -> tuple[MeanClaimsAt, ...]:
        """Of all modes, at the times of the claims. A claim in an interval counts at the interval's end."""
        units, claims = self.units, self.claims
        times = np.unique(claims.end)
        times = times[np.linspace(0, len(times) - 1, min(len(times), _MOST_TIMES)).round().astype(int)]
        watched = WatchedUnits(units.entry, units.last_seen, units.count, ~np.isnan(units.claims))
        seen = ClaimsSeen(claims.end, np.zeros_like(claims.mode), claims.count, claims.unit)
        mean = mean_cumulative_claims(watched, seen, 1, times)
        return tuple(map(MeanClaimsAt, times.tolist(), mean.estimate[-1].tolist(), mean.std_error[-1].tolist()))


def _require_unbroken_records(path: Path, rows: _HistoryRows) -> None:
    """The rows of a unit may also be its intervals (`entry`, `time`], each starting where the one before ended."""
    previous_end, follows_an_end = np.roll(rows.end, 1), ~np.roll(rows.failed, 1)
    problems = {
        "this unit was not watched between its previous row and this `entry`. Give the rest another id.": (
            rows.entry > previous_end
        ),
        "this unit's record has already ended, at a row with `failed` false. Keep one such row, at its last time.": (
            follows_an_end & (rows.entry != previous_end)
        ),
    }
    for message, applies in problems.items():
        if (bad := applies & ~rows.is_first).any():
            raise UserError(f"{path}, row {rows.row[bad].min()}: {message}")


def _stacked(*parts: Mapping[str, Any]) -> dict[str, Floats]:
    """The parts' rows, one part after another. A single value stands for a whole column of its part."""
    return {
        name: np.concatenate([np.broadcast_to(part[name], len(part["age"])) for part in parts]) for name in parts[0]
    }


def _like_rows_merged(columns: dict[str, Floats]) -> dict[str, Floats]:
    """Rows that differ only in `count` are added up. They come sorted by the other columns, and without counts of 0."""
    keys = {name: values for name, values in columns.items() if name != "count"}
    counted = np.flatnonzero(columns["count"])
    order = counted[np.lexsort([values[counted] for values in reversed(keys.values())])]
    comparable = np.array([values[order] for values in keys.values()], float)
    comparable[np.isnan(comparable)] = np.inf  # so that blanks are equal
    starts = np.flatnonzero(np.append(True, (comparable[:, 1:] != comparable[:, :-1]).any(axis=0)))
    cells = {name: values[order[starts]] for name, values in keys.items()}
    return cells | {"count": np.add.reduceat(columns["count"][order], starts)}
