"""A fleet: groups of like units, with what became of each by the freeze."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from warranty_core.arguments import as_flags, as_numbers, as_whole_numbers, require_same_rows
from warranty_core.arrays import Flags, Floats, Ints
from warranty_core.fleet.columns import Role, column
from warranty_core.fleet.units import Units

SURVIVED = -1
"""The `mode` of units that have not been returned."""

NO_UNIT = -1

ALL = "all"
"""The name of the only mode of a fleet that tells none apart, and of a sum over modes or populations."""


@dataclass(frozen=True, kw_only=True)
class Fleet(Units):
    """One row per cell of like units that had the same fate.

    Survivors' ages are not cut at the warranty limit: the fit does that, after allowing for lag and delay.
    """

    modes: tuple[str, ...]
    mode: Ints = column(Role.KEY, SURVIVED)
    """Index into `modes`, or SURVIVED."""
    age: Floats = column(Role.AVERAGED, is_scale=True)
    """Age at failure, or when last known to work (the freeze, or the unit's removal)."""
    age_upper: Floats = column(Role.AVERAGED, np.nan, is_scale=True)
    """For a failure somewhere in (age, age_upper]; otherwise NaN."""
    entry: Floats = column(Role.AVERAGED, 0.0, is_scale=True)
    """Age at which records of the unit begin; 0 without left truncation."""
    removed: Flags = column(Role.KEY, False)
    """Left service unfailed at `age`."""
    dated: Flags = column(Role.KEY, True)
    """False where the in-service date is unknown; the cell's times then run from shipment."""
    lag: Floats = column(Role.AVERAGED, np.nan)
    """From shipment to service; NaN where the data do not say."""
    delay: Floats = column(Role.AVERAGED, np.nan)
    """From failure to report; NaN where the data do not say."""
    reported: Floats = column(Role.AVERAGED, np.nan)
    """When a failure became known, counted from the freeze (so negative); NaN for survivors."""
    usage: Floats = column(Role.AVERAGED, np.nan, is_scale=True)
    """Usage at failure; NaN for survivors and where it is unknown."""
    replaced: Flags = column(Role.KEY, False)
    """This life ended at `age` in a claim that the row does not count, such as a replacement, which has its own."""
    unit: Ints = column(Role.KEY, NO_UNIT)
    """Links the rows of one unit that was replaced or has sensors, where claims recur; else NO_UNIT."""
    recurrent: bool = False
    """Whether units go on after a claim. The rows then have the form of a counting process:

    - A row with a `mode` is `count` claims at an age, and no time at risk. Its `entry` is 0. Its `claims` is 0 for
      a unit's first claim and 1 for any later one, or NaN where the claim cannot be tied to one unit.
    - A SURVIVED row is `count` units' time at risk over (`entry`, `age`], whatever claims they had in it. Every unit
      has one such row, and under replacement one for each of its lives.

    With intensity λ and its integral Λ, a claim adds log λ(age) to the log-likelihood, or log(Λ(age_upper) − Λ(age))
    in an interval, and time at risk adds −(Λ(age) − Λ(entry)) over all modes.
    """
    rewound_by: float = 0.0
    """See `rewound`."""

    @classmethod
    def of(
        cls,
        age: ArrayLike,
        mode: ArrayLike,
        modes: tuple[str, ...] = ("all",),
        *,
        recurrent: bool = False,
        **columns: ArrayLike,
    ) -> Fleet:
        """Builds a fleet from the columns at hand. By default every survivor is at risk at its `age`."""
        rules = cls.declared_rules()
        if unknown := columns.keys() - rules.keys():
            raise TypeError(f"a fleet has no columns {sorted(unknown)}")
        require_same_rows({"age": age, "mode": mode, **columns})
        ages = np.atleast_1d(as_numbers("age", age))
        if ages.ndim != 1:
            raise ValueError(f"`age` must have one value per cell, not the shape {ages.shape}")
        given = {"age": ages, "mode": _mode_indices(mode, modes)}
        for name, values in columns.items():
            read = {bool: as_flags, int: as_whole_numbers, float: as_numbers}[type(rules[name].blank)]
            given[name] = read(name, values)
        for name, values in given.items():
            if values.shape not in ((), (1,), ages.shape):
                raise ValueError(f"`{name}` has the shape {values.shape}, but `age` has {len(ages)} values")
        given.setdefault("elapsed", np.fmax(ages, given.get("age_upper", np.nan)))
        fleet = replace(cls.with_blanks(modes, **given), recurrent=recurrent)
        fleet._require_usable()
        return fleet

    @classmethod
    def with_blanks(cls, modes: tuple[str, ...], **given: Floats) -> Fleet:
        """From arrays that need no checking. The columns left out are blank."""
        shape, rules = given["age"].shape, cls.declared_rules()
        arrays: dict[str, Any] = {
            name: np.broadcast_to(given.get(name, rule.blank), shape) for name, rule in rules.items()
        }
        return cls(modes=tuple(modes), **arrays)

    def _require_usable(self) -> None:
        def amount(values: Floats) -> Flags:
            return np.isfinite(values) & (values >= 0)

        interval = self.failed & np.isfinite(self.age_upper) & (self.age_upper > self.age)
        rules = {
            "age": (amount(self.age) | self.planned & np.isfinite(self.age), "a number of at least 0"),
            "count": (amount(self.count), "a number of at least 0"),
            "entry": (amount(self.entry) & (self.entry <= np.maximum(self.age, 0)), "between 0 and `age`"),
            "age_upper": (np.isnan(self.age_upper) | interval, "NaN, or above the `age` of a failure"),
            "elapsed": (np.isfinite(self.elapsed), "a number"),
            "use_rate": (np.isnan(self.use_rate) | amount(self.use_rate), "NaN, or a number of at least 0"),
            "usage": (np.isnan(self.usage) | amount(self.usage), "NaN, or a number of at least 0"),
            "lag": (~np.isinf(self.lag), "NaN, or a finite number"),
            "delay": (~np.isinf(self.delay), "NaN, or a finite number"),
        }
        for name, (usable, wanted) in rules.items():
            if not usable.all():
                cell = np.argmin(usable)
                raise ValueError(f"`{name}` must be {wanted}, but {name}[{cell}] is {self[name][cell]:g}")

    def as_one_mode(self, failed: Flags | None = None) -> Fleet:
        """With no modes told apart. If `failed` picks only some of the failures, the others count as censored."""
        return replace(self, modes=(ALL,), mode=np.where(self.failed if failed is None else failed, 0, SURVIVED))

    def shipped(self) -> Fleet:
        """Without the planned units, unless there are no others yet."""
        return self.take(~self.planned | self.planned.all())

    def rewound(self, span: float) -> Fleet:
        """The fleet on a clock whose zero is `span` before the freeze, because its claims are known only until then.

        Working units are then only known to have worked until that time, and those shipped since are yet to enter.
        """
        elapsed = self.elapsed - span
        age = np.where(self.failed | self.removed | self.replaced | self.planned, self.age, np.maximum(elapsed, 0))
        times = {"elapsed": elapsed, "age": age, "entry": np.minimum(self.entry, age), "reported": self.reported + span}
        return replace(self, rewound_by=self.rewound_by + span, **times) if span else self  # type: ignore[arg-type]

    @property
    def failed(self) -> Flags:
        return self.mode != SURVIVED

    @property
    def is_recurring_claim(self) -> Flags:
        """The rows that are a claim alone. Their unit's time at risk is in another row."""
        return self.failed & self.recurrent

    @property
    def is_unit(self) -> Flags:
        """The rows that count each shipped unit once: not a recurring claim, nor a life that was replaced."""
        return ~self.planned & ~self.replaced & ~self.is_recurring_claim

    @property
    def exit_age(self) -> Floats:
        """`age`, or the middle of a failure's interval."""
        return np.where(np.isnan(self.age_upper), self.age, (self.age + self.age_upper) / 2)

    def failures(self) -> Floats:
        """The number of failures in each mode."""
        failed = self.failed
        return np.bincount(self.mode[failed], self.count[failed], len(self.modes)).astype(float)

    def first_claims(self) -> Fleet:
        """The fleet as if each unit's first claim had ended its record, as far as claims are tied to units."""
        if not self.recurrent:
            return self
        unclaimed = ~self.failed & ~(self.claims > 0)
        return replace(self.take(unclaimed | self.failed & (self.claims == 0)), recurrent=False)


def _mode_indices(mode: ArrayLike, modes: tuple[str, ...]) -> Ints:
    if isinstance(modes, str) or not len(modes) or len(set(modes)) < len(modes):
        raise ValueError(f"`modes` must be a tuple of distinct names, not {modes!r}")
    try:
        indices = None if np.asarray(mode).dtype == bool else as_numbers("mode", mode)
    except ValueError:
        indices = None
    if indices is None:
        raise ValueError(
            "`mode` must hold indices into `modes`, or SURVIVED; from flags, np.where(failed, 0, SURVIVED)"
        )
    if (unknown := ~np.isin(indices, np.arange(SURVIVED, len(modes)))).any():
        raise ValueError(f"`mode` must be SURVIVED or an index into {modes}, not {indices[unknown][0]:g}")
    return indices.astype(np.int64)
