"""What use rates are worth: Hong and Meeker (2010), §5.3 and Appendix B, as corrected in docs/methods/usage.md."""

import numpy as np
from scipy import special

from warranty_core.arrays import Floats
from warranty_core.life.distributions import Lognormal

_RATE_NODES = 120
"""Of Gauss-Hermite quadrature over log rates. They are cheap, and the information turns sharply where σ_C is small."""
_NO_CENSORING = 40.0
"""In standard deviations. It stands in for the infinite censoring point of complete data."""
_FARTHEST_CENSORING = 30.0
"""In standard deviations. The information has reached its limit there, and the normal tail does not yet underflow."""
_COMPLETE_INFORMATION = np.diag([1.0, 2.0])
"""For (μ, σ) of one standard normal observation that is not censored, as a use rate never is."""


def variance_ratio(p: float, fraction_failing: float, cycles_sigma: float, rate_sigma: float) -> float:
    """The large-sample variance of the log p quantile of life from ages alone, over that from cycles and use rates.

    Cycles and rates are lognormal, and all units are censored at the age by which `fraction_failing` have failed.
    The ratio does not depend on either location. With z the normal p quantile, σ_T² = σ_C² + σ_R², and Σ the
    covariance of the estimates of each (μ, σ), it is V_T / (V_C + V_R), where V = (1, z σ/σ_T) Σ (1, z σ/σ_T)ᵀ.
    """
    if not (0 < p < 1 and 0 < fraction_failing <= 1 and cycles_sigma > 0 and rate_sigma > 0):
        raise ValueError("p must lie in (0, 1), fraction_failing in (0, 1], and both sigmas above 0")
    age_sigma = np.hypot(cycles_sigma, rate_sigma)

    def variance(information: Floats, sigma: float) -> float:
        quantile_gradient = np.array([1, special.ndtri(p) * sigma / age_sigma])
        return float(sigma**2 * quantile_gradient @ np.linalg.solve(information, quantile_gradient))

    censoring_in_age = np.clip(special.ndtri(fraction_failing), -_NO_CENSORING, _NO_CENSORING)
    standard_log_rates, weights = special.roots_hermitenorm(_RATE_NODES)
    censoring_in_cycles = (censoring_in_age * age_sigma + rate_sigma * standard_log_rates) / cycles_sigma
    from_ages = variance(_censored_normal_information(np.asarray(censoring_in_age)), age_sigma)
    from_cycles = variance(_censored_normal_information(censoring_in_cycles) @ (weights / weights.sum()), cycles_sigma)
    return from_ages / (from_cycles + variance(_COMPLETE_INFORMATION, rate_sigma))


def _censored_normal_information(z: Floats) -> Floats:
    """Fisher information for (μ, σ) of one standard normal observation censored at z. With h the normal hazard at z:

    I_μμ = Φ + φ (h − z),   I_μσ = φ (z (h − z) − 1),   I_σσ = 2 Φ + z I_μσ.
    """
    z = np.clip(z, -_FARTHEST_CENSORING, _FARTHEST_CENSORING)
    density, fraction_failing = np.exp(-z * z / 2) / np.sqrt(2 * np.pi), special.ndtr(z)
    mean_excess = Lognormal.standard_hazard(z, Lognormal.standard_cumulative(z)) - z
    cross = density * (z * mean_excess - 1)
    return np.array([[fraction_failing + density * mean_excess, cross], [cross, 2 * fraction_failing + z * cross]])
