"""What use rates are worth: section 5.3 of the paper, with the corrections in docs/models/usage.md."""

import numpy as np
from scipy import special

from warranty_core.arrays import Floats
from warranty_core.distributions import Lognormal


def variance_ratio(p: float, fraction_failing: float, cycles_sigma: float, rate_sigma: float) -> float:
    """The large-sample variance of the log p quantile of life from ages alone, over that from cycles and use rates.

    Cycles and rates are lognormal, and all units are censored at the age by which `fraction_failing` have failed.
    The ratio does not depend on either location.
    """
    if not (0 < p < 1 and 0 < fraction_failing <= 1 and cycles_sigma > 0 and rate_sigma > 0):
        raise ValueError("p must lie in (0, 1), fraction_failing in (0, 1], and both sigmas above 0")
    sigma, z = np.hypot(cycles_sigma, rate_sigma), special.ndtri(p)
    censoring = np.clip(special.ndtri(fraction_failing), -40, 40)
    nodes, weights = special.roots_hermitenorm(120)
    in_cycles = _censored_normal_information((censoring * sigma + rate_sigma * nodes) / cycles_sigma)

    def variance(information: Floats, scale: float) -> float:
        direction = np.array([1, z * scale / sigma])
        return float(scale**2 * direction @ np.linalg.solve(information, direction))

    from_ages = variance(_censored_normal_information(np.asarray(censoring)), sigma)
    from_cycles = variance(in_cycles @ (weights / weights.sum()), cycles_sigma)
    return from_ages / (from_cycles + variance(np.diag([1.0, 2.0]), rate_sigma))


def _censored_normal_information(z: Floats) -> Floats:
    """Fisher information for (mu, sigma) of one standard normal observation censored at z."""
    z = np.clip(z, -30, 30)
    density, failed = np.exp(-z * z / 2) / np.sqrt(2 * np.pi), special.ndtr(z)
    excess = Lognormal.standard_hazard(z, Lognormal.standard_cumulative(z)) - z
    cross = density * (z * excess - 1)
    return np.array([[failed + density * excess, cross], [cross, 2 * failed + z * cross]])
