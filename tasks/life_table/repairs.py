"""A life table whose units go on after a failure: a row per claim, and one at the end of each unit's record."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from schemas.errors import UserError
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
class Repairs:
    modes: tuple[str, ...]
    units: pd.DataFrame
    """A row per id: `entry`, `time` when last seen, `count` of units, and `claims`, NaN if they are not told apart."""
    claims: pd.DataFrame
    """The rows that failed, by unit and time, with `unit` as a position in `units` and `mode` as one in `modes`."""
    notes: tuple[str, ...]

    @classmethod
    def of(cls, path: Path, rows: pd.DataFrame, modes: tuple[str, ...]) -> "Repairs":
        """On a claim's row `count` is the claims, and on the last row it is the units that share the id."""
        if rows.unit_id.isna().any():
            raise UserError(
                f"{path}, row {rows._row[rows.unit_id.isna()].iloc[0]}: --after-claim needs a `unit_id` on every row, "
                "to tell which claims are of one unit. Add it."
            )
        rows = rows.assign(unit=pd.factorize(rows.unit_id, sort=True)[0], end=np.fmax(rows.time, rows.time_upper))
        rows = rows.sort_values(["unit", "end", "failed", "mode"], ascending=[True, True, False, True])
        _require_unbroken_records(path, rows)
        last, claims = rows.groupby("unit").tail(1).set_index("unit"), rows[rows.failed]
        # Any of a unit's rows may state its entry. One at or after its first row only starts a later interval.
        opens = ~rows.unit.duplicated() | (rows.entry < rows.groupby("unit").end.transform("first"))
        units = pd.DataFrame(
            {
                "entry": rows.stated_entry.where(opens).groupby(rows.unit).min(),
                "time": last.end,
                "count": last["count"].mask(last.failed, 1.0),
                "claims": claims.groupby("unit")["count"].sum(),
            }
        ).fillna(0.0)
        notes = []
        if open_ended := last.failed.sum():
            notes.append(
                f"{open_ended:,} of {len(units):,} units have no closing row with `failed` false, so their records end "
                "at their last claim. If they were watched for longer, the rate is too high: add those rows."
            )
        if (units["count"].gt(1) & units.claims.gt(0)).any():
            units["claims"] = units.claims.mask(units["count"] > 1)
            notes.append("Units that share an id are not told apart, so their claims are taken as a Poisson process.")
        return cls(modes, units, claims, tuple(notes))

    def repaired(self) -> Fleet:
        """Like rows are one cell. See `Fleet.recurrent`."""
        claims = self.claims
        is_later = claims.unit.duplicated().astype(float)
        firsts = claims.assign(count=1.0, claims=0.0)[is_later == 0]
        later = claims.assign(count=claims["count"] - 1 + is_later, claims=1.0)
        claims = pd.concat([firsts, later[later["count"] > 0]], ignore_index=True)
        told_apart = self.units.claims.notna().to_numpy()[claims.unit]
        claims = claims.assign(
            entry=0.0, elapsed=self.units.time.to_numpy()[claims.unit], claims=claims.claims.where(told_apart)
        )
        rows = pd.concat([claims, self.units.assign(mode=SURVIVED, elapsed=self.units.time)])
        keys = ["mode", "time", "time_upper", "entry", "elapsed", "claims"]
        return self._fleet(rows.groupby(keys, dropna=False)["count"].sum().reset_index())

    def replaced(self, path: Path) -> Fleet:
        """A row for each life of a unit, and one for each claim that ended one."""
        claims, units = self.claims, self.units
        began = claims.groupby("unit").time.shift(fill_value=0.0)
        several = (claims["count"] > 1) | claims.time_upper.notna() | (claims.time == began)
        unclear = several | (units["count"].gt(1) | units.entry.gt(0)).to_numpy()[claims.unit]
        if unclear.any():
            raise UserError(
                f"{path}, row {claims._row[unclear].min()}: under replacement each life must have a known length above "
                "0. So a claim needs a time of its own, on a single unit with no `entry`. "
                "Correct the row, or use --after-claim repaired."
            )
        ended = claims[["unit", "mode"]].assign(
            time=claims.time - began,
            earlier_age=began,
            elapsed=units.time.to_numpy()[claims.unit] - began,
            entry=0.0,
            count=1.0,
        )
        latest = claims.groupby("unit").time.max().reindex(units.index, fill_value=0.0)
        running = units.reset_index().assign(time=units.time - latest, elapsed=units.time - latest, earlier_age=latest)
        rows = pd.concat(
            [
                ended.assign(claims=claims.unit.duplicated().astype(float), replaced=False),
                ended.assign(mode=SURVIVED, claims=units.claims.to_numpy()[claims.unit], replaced=True),
                running.assign(mode=SURVIVED, replaced=False),
            ],
            ignore_index=True,
        )
        return self._fleet(rows.assign(time_upper=np.nan))

    def _fleet(self, rows: pd.DataFrame) -> Fleet:
        columns = rows.rename(columns={"time": "age", "time_upper": "age_upper"})
        return Fleet.of(modes=self.modes, recurrent=True, **{str(name): columns[name] for name in columns})

    def mean_claims(self) -> tuple[MeanClaimsAt, ...]:
        """Of all modes, at the times of the claims. A claim in an interval counts at the interval's end."""
        units, claims = self.units, self.claims
        times = np.unique(claims.end)
        times = times[np.linspace(0, len(times) - 1, min(len(times), _MOST_TIMES)).round().astype(int)]
        entry, end, count = units[["entry", "time", "count"]].to_numpy(float).T
        watched = WatchedUnits(entry, end, count, units.claims.notna().to_numpy())
        seen = ClaimsSeen(
            claims.end.to_numpy(), np.zeros(len(claims), int), claims["count"].to_numpy(), claims.unit.to_numpy()
        )
        found = mean_cumulative_claims(watched, seen, 1, times)
        return tuple(map(MeanClaimsAt, times.tolist(), found.estimate[-1].tolist(), found.std_error[-1].tolist()))


def _require_unbroken_records(path: Path, rows: pd.DataFrame) -> None:
    """The rows of a unit may also be its intervals (`entry`, `time`], each starting where the one before ended."""
    before = rows.groupby("unit")[["end", "failed"]].shift()
    problems = {
        "this unit was not watched between its previous row and this `entry`. Give the rest another id.": (
            rows.entry > before.end
        ),
        "this unit's record has already ended, at a row with `failed` false. Keep one such row, at its last time.": (
            before.failed.eq(False) & (rows.entry != before.end)
        ),
    }
    for message, bad in problems.items():
        if bad.any():
            raise UserError(f"{path}, row {rows._row[bad].min()}: {message}")
