"""Fleets whose units are repaired or replaced, played out claim by claim. It shares no code with the forecast.

Times are in months from the freeze.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from warranty_core.cover import Warranty
from warranty_core.fleet import SURVIVED, Fleet

_DAYS_IN_MONTH = 30.4375
_FREEZE_END = pd.Timestamp("2024-07-01")


@dataclass(frozen=True)
class Maker:
    warranty: Warranty
    lives: dict[str, tuple[float, float]]
    """By mode, the shape and scale of a Weibull."""
    units: int = 2000
    shipping: tuple[float, float] = (-30.0, 0.0)
    variance: float = 0.0
    """Of the gamma effect per unit."""
    own_terms: dict[float, float] = field(default_factory=dict)
    """The share of the units that have each age limit of their own."""
    lag: float = 0.0
    registered: float = 1.0
    """The share of units in service whose date is on record. A claim always reveals it."""
    delay: float = 0.0
    """This and `lag` are the means of gamma distributions with shape 2."""
    service_life: float = np.inf
    """The mean of an exponential age at removal."""
    until: float = 400.0
    """No claim is played out after this time."""


@dataclass(frozen=True)
class Played:
    maker: Maker
    units: pd.DataFrame
    """shipped, started, dated, removed_at (an age) and own_limit."""
    claims: pd.DataFrame
    """unit, mode, age (of the first unit), earlier (its age when the failed life began) and reported."""

    def to_come(self, within: float = np.inf) -> int:
        """What a forecast at the freeze has to predict."""
        return int(((self.claims.reported > 0) & (self.claims.reported <= within)).sum())

    def fleet(self, told_apart: bool = True) -> Fleet:
        """What is known at the freeze."""
        maker, units, claims = self.maker, self.units, self.claims[self.claims.reported <= 0]
        after_claim = maker.warranty.after_claim
        count = np.bincount(claims.unit, minlength=len(units))
        dated = (count > 0) | units.dated
        start = np.where(dated, units.started, units.shipped)
        removed = units.started + units.removed_at <= 0
        of_units = pd.DataFrame(
            {
                "age": np.where(removed, units.started + units.removed_at, 0) - start,
                "elapsed": -start,
                "cohort": np.floor(units.shipped),
                "dated": dated,
                "lag": np.where(dated & (maker.lag > 0), units.started - units.shipped, np.nan),
                "removed": removed,
                "replaced": False,
                "age_limit": units.own_limit,
                "claims": count if told_apart and after_claim != "ends" else np.nan,
                "earlier_age": 0.0,
                "unit": -1,
                "mode": SURVIVED,
            }
        )
        renews = after_claim == "replaced" and told_apart
        if renews:
            of_units["unit"] = np.where(count > 0, of_units.index, -1)
        earlier = claims.earlier.to_numpy() * renews
        ended = of_units.iloc[claims.unit].assign(
            age=claims.age.to_numpy() - earlier, earlier_age=earlier, removed=False
        )
        ended["elapsed"] -= earlier
        failed = ended.assign(mode=claims["mode"].to_numpy(), reported=claims.reported.to_numpy())
        failed["delay"] = (failed.reported + failed.elapsed - failed.age) if maker.delay else np.nan
        failed["claims"] = np.where(failed.claims.isna(), np.nan, claims.duplicated("unit"))
        if renews:
            last = claims.groupby("unit").age.max().reindex(of_units.index, fill_value=0.0)
            of_units = of_units.assign(earlier_age=last, age=of_units.age - last, elapsed=of_units.elapsed - last)
        at_risk = (
            [of_units[count == 0]] if after_claim == "ends" else [of_units] + [ended.assign(replaced=True)] * renews
        )
        rows = pd.concat([*at_risk, failed], ignore_index=True)
        rows["age"] = rows.age.clip(lower=0)
        return Fleet.of(**rows, modes=tuple(maker.lives), recurrent=after_claim != "ends")

    def exports(self) -> dict[str, pd.DataFrame]:
        """Shipments and returns, as of a freeze on 2024-06-30."""

        def instant(months: pd.Series) -> np.ndarray:
            return (_FREEZE_END + pd.to_timedelta(np.floor(months * _DAYS_IN_MONTH * 86400), unit="s")).to_numpy()

        units, claims = self.units, self.claims[self.claims.reported <= 0]
        shipments = {"unit_id": units.index, "ship_date": instant(units.shipped)}
        returns = {
            "unit_id": claims.unit,
            "failure_date": instant(claims.age + units.started.to_numpy()[claims.unit]),
            "failure_mode": np.array(list(self.maker.lives))[claims["mode"]],
        }
        if self.maker.own_terms:
            shipments["warranty_months"] = units.own_limit.replace(0, np.nan)
        if self.maker.delay:
            returns["report_date"] = instant(claims.reported)
        return {"shipments": pd.DataFrame(shipments), "returns": pd.DataFrame(returns)}


def play(maker: Maker, rng: np.random.Generator) -> Played:
    size, warranty = maker.units, maker.warranty
    shipped = np.sort(rng.uniform(*maker.shipping, size))
    started = shipped + rng.gamma(2, maker.lag / 2, size)
    effect = rng.gamma(1 / maker.variance, maker.variance, size) if maker.variance else np.ones(size)
    own_limit = rng.choice(
        [0.0, *maker.own_terms], size, p=[1 - sum(maker.own_terms.values()), *maker.own_terms.values()]
    )
    removed_at = rng.exponential(1, size) * maker.service_life
    limits = np.array([_limits(warranty, mode, own_limit) for mode in maker.lives])
    shape, scale = np.array(list(maker.lives.values())).T[..., None]

    unit, age, born, claims = np.arange(size), np.zeros(size), np.zeros(size), []
    while len(unit):
        hazard_so_far = ((age - born) / scale) ** shape
        added = rng.exponential(1, hazard_so_far.shape) / np.maximum(effect[unit], 1e-100)
        failure = born + scale * (hazard_so_far + added) ** (1 / shape)
        cover_from = born if warranty.replacement_cover == "renewed" else 0.0
        failure[failure - cover_from > limits[:, unit]] = np.inf
        mode, age = failure.argmin(axis=0), failure.min(axis=0)
        claimed = age < np.minimum(removed_at[unit], maker.until - started[unit])
        unit, mode, age, born = unit[claimed], mode[claimed], age[claimed], born[claimed]
        reported = started[unit] + age + rng.gamma(2, maker.delay / 2, len(unit))
        claims.append(pd.DataFrame({"unit": unit, "mode": mode, "age": age, "earlier": born, "reported": reported}))
        if warranty.after_claim == "ends":
            break
        born = age if warranty.after_claim == "replaced" else born
    dated = (rng.random(size) < maker.registered) & (started <= 0)
    units = {"shipped": shipped, "started": started, "dated": dated, "removed_at": removed_at, "own_limit": own_limit}
    return Played(maker, pd.DataFrame(units), pd.concat(claims, ignore_index=True))


def _limits(warranty: Warranty, mode: str, own_limit: np.ndarray) -> np.ndarray:
    of_mode = warranty.by_mode[mode].age_limit if mode in warranty.by_mode else None
    if of_mode is None:
        return np.where(own_limit > 0, own_limit, warranty.age_limit)
    return np.where((of_mode >= warranty.age_limit) & (own_limit > of_mode), own_limit, of_mode)
