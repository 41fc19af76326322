"""The simulated data sets, and one log-likelihood that shares no code with any of the fitters."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

from warranty_core.arrays import Flags, Floats

MU, SIGMA = 4.4, 0.7
_LOG_LIFE = {"weibull": stats.gumbel_l, "lognormal": stats.norm}
DISTRIBUTIONS = tuple(_LOG_LIFE)


class Case(NamedTuple):
    distribution: str
    censored: float
    """The expected share."""
    time: Floats
    failed: Flags

    @classmethod
    def simulate(cls, distribution: str, units: int, censored: float, rng: np.random.Generator) -> "Case":
        """Units enter service evenly over time, so that no two times are tied."""
        law, grid = _LOG_LIFE[distribution](MU, SIGMA), (np.arange(1000) + 0.5) / 1000
        longest = optimize.brentq(lambda age: law.sf(np.log(age * grid)).mean() - censored, 1e-3, 1e6)
        life, age = np.exp(law.rvs(units, rng)), rng.uniform(0, longest, units)
        return cls(distribution, censored, np.minimum(life, age), life < age)

    @property
    def labels(self) -> list[str]:
        return [f"{len(self.time):,}", self.distribution, f"{self.censored:.0%}"]

    def log_likelihood(self, mu: float, sigma: float) -> float:
        law, logs = _LOG_LIFE[self.distribution](mu, sigma), np.log(self.time)
        return float(np.sum(law.logpdf(logs[self.failed]) - logs[self.failed]) + np.sum(law.logsf(logs[~self.failed])))

    def resampled(self, rng: np.random.Generator) -> "Case":
        drawn = rng.integers(len(self.time), size=len(self.time))
        return self._replace(time=self.time[drawn], failed=self.failed[drawn])
