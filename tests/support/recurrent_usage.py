"""Fleets whose claims recur, simulated failure by failure with none of the models' code."""

from dataclasses import dataclass

import numpy as np

from tests.support.two_dimensional import hougaard_survival
from warranty_core.cover import Warranty
from warranty_core.fleet import SURVIVED, Fleet


@dataclass(frozen=True)
class World:
    """Age at failure is Weibull. A unit keeps its rate of use, and its gamma frailty of this mean and shape."""

    warranty: Warranty
    scale: float
    shape: float = 2.0
    rate_mu: float = np.log(1200)
    rate_sigma: float = 0.45
    frailty_mean: float = 1.0
    frailty_k: float = np.inf
    hougaard: dict | None = None
    """If given, each failure's usage follows this law given its age, and no rate persists."""

    def fleet(self, seed, elapsed, connected=False, usage_limit=0.0):
        """A unit for each time in service. `usage_limit` is each unit's own, or 0."""
        rng, size, warranty = np.random.default_rng(seed), len(elapsed), self.warranty
        rate = rng.lognormal(self.rate_mu, self.rate_sigma, size)
        frailty = self.frailty_mean * np.ones(size)
        if np.isfinite(self.frailty_k):
            frailty *= rng.gamma(self.frailty_k, 1 / self.frailty_k, size)
        of_units = {
            "use_rate": np.where(connected, rate, np.nan),
            "usage_limit": np.broadcast_to(usage_limit, size),
            "unit": np.arange(size) if warranty.after_claim == "replaced" else np.full(size, -1),
        }
        limit = np.where(of_units["usage_limit"] > 0, usage_limit, warranty.usage_limit)
        age, started, used, claims = np.zeros((4, size))
        failing, claim_rows, ended_lives = np.ones(size, bool), [], []

        def rows(units, **columns):
            life = {"elapsed": elapsed - started, "earlier_age": started, "earlier_usage": used}
            every = of_units | life | columns
            return {name: np.broadcast_to(values, size)[units] for name, values in every.items()}

        while failing.any():
            hazard = (age / self.scale) ** self.shape + rng.exponential(size=size) / np.maximum(frailty, 1e-30)
            age = self.scale * hazard ** (1 / self.shape)
            usage = _usage_given_age(rng, age, self.hougaard) if self.hougaard else rate * age
            failing &= (started + age <= elapsed) & (warranty.runs_on * started + age <= warranty.age_limit)
            claimed = failing & (warranty.runs_on * used + usage <= limit)
            claim_rows.append(rows(claimed, age=age, mode=0, usage=usage, claims=np.minimum(claims, 1)))
            claims += claimed
            if warranty.after_claim == "replaced":
                ended_lives.append(rows(claimed, age=age, mode=SURVIVED, replaced=True))
                started, used = started + age * claimed, used + np.where(claimed, usage, 0)
                failing, age = claimed, np.zeros(size)

        for lives in ended_lives:
            lives["claims"] = claims[lives["unit"]]
        parts = [*claim_rows, *ended_lives, rows(slice(None), age=elapsed - started, mode=SURVIVED, claims=claims)]
        blank = {"usage": np.nan, "replaced": False}
        columns = {
            name: np.concatenate([np.broadcast_to(part.get(name, blank.get(name)), len(part["age"])) for part in parts])
            for name in {*parts[0], *blank}
        }
        return Fleet.of(recurrent=True, **columns)


def _usage_given_age(rng, age, p):
    """By bisection on P(U > u | T = t), which is the slope in t of S(t, u) over that of S(t, 0)."""
    age = np.minimum(age, 5 * p["age_scale"])  # no test watches so long

    def slope(usage):
        return hougaard_survival(age * 0.9999, usage, p) - hougaard_survival(age * 1.0001, usage, p)

    target, log_usage = rng.random(len(age)) * slope(0.0), np.full(len(age), np.log(p["usage_scale"]))
    for step in 8 * 0.5 ** np.arange(18):
        log_usage += np.where(slope(np.exp(log_usage)) > target, step, -step)
    return np.exp(log_usage)
