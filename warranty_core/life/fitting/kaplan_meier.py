"""The share failing by each age, with no distribution assumed."""

from typing import NamedTuple

import numpy as np
from scipy import special

from warranty_core.arrays import Floats, divide
from warranty_core.fleet import Fleet

_ROUNDING = 1e-12
"""Ages that differ by less than this share are one age, rounded differently."""
_JUST_BEFORE = 1e-9
"""A unit that fails as it enters was at risk then, so its entry is moved back by this share: well past rounding."""


class Curves(NamedTuple):
    """A row per mode and a last row for all modes; a column per age."""

    estimate: Floats
    lower: Floats
    upper: Floats


def kaplan_meier(rows: Fleet, ages: Floats, level: float = 0.9) -> Curves:
    """Kaplan and Meier (1958) for all modes, and Aalen and Johansen (1978) for each, with late entry.

    At the failure age tⱼ, let nⱼ units be at risk and dⱼ fail, dₖⱼ of them in mode k. With Sⱼ = ∏ (1 − dᵢ / nᵢ) over
    i < j, the share failing in that mode by the age t is F(t) = Σ Sⱼ dₖⱼ / nⱼ over tⱼ ≤ t. By the delta method its
    variance is the sum, over the same j, of

        (F(t) − F(tⱼ))² dⱼ / (nⱼ (nⱼ − dⱼ))  −  2 (F(t) − F(tⱼ)) Sⱼ dₖⱼ / nⱼ²  +  Sⱼ² dₖⱼ (nⱼ − dₖⱼ) / nⱼ³,

    which for all modes together is Greenwood's formula. The bounds are symmetric on the logit scale.

    A failure in an interval counts at the interval's end. Ages past the data are NaN.
    """
    exits = np.fmax(rows.age, rows.age_upper)
    failure_ages, age_index = np.unique(exits[rows.failed], return_inverse=True)
    failures = np.zeros((len(rows.modes) + 1, len(failure_ages)))
    np.add.at(failures, (rows.mode[rows.failed], age_index), rows.count[rows.failed])
    failures[-1] = all_failures = failures.sum(axis=0)

    def units_before(row_ages: Floats) -> Floats:
        """For each failure age, the units whose age in `row_ages` is below it."""
        first_above = np.searchsorted(failure_ages * (1 - _ROUNDING), row_ages, "right")
        return np.cumsum(np.bincount(first_above, rows.count, len(failure_ages) + 1))[:-1]

    entries = np.where(rows.failed, np.minimum(rows.entry, exits * (1 - _JUST_BEFORE)), rows.entry)
    at_risk = np.maximum(units_before(entries) - units_before(exits), all_failures)
    survival_before = np.concatenate([[1.0], np.cumprod(1 - all_failures / at_risk)])[:-1]
    failing = np.cumsum(survival_before * failures / at_risk, axis=1)

    # The variance is multiplied out in powers of F(t), so that running sums give it at every age at once.
    greenwood_term = divide(all_failures, at_risk * (at_risk - all_failures))
    cross_term = survival_before * failures / at_risk**2
    binomial_term = survival_before * cross_term * (at_risk - failures) / at_risk
    variance = (
        failing**2 * np.cumsum(greenwood_term)
        - 2 * failing * np.cumsum(failing * greenwood_term + cross_term, axis=-1)
        + np.cumsum(failing**2 * greenwood_term + 2 * failing * cross_term + binomial_term, axis=-1)
    )

    def at_ages(by_failure_age: Floats) -> Floats:
        failure_ages_passed = np.searchsorted(failure_ages, ages * (1 + _ROUNDING), side="right")
        return np.pad(by_failure_age, ((0, 0), (1, 0)))[:, failure_ages_passed]

    past_the_data = ages > exits.max(initial=0) * (1 + _ROUNDING)
    estimate = np.where(past_the_data, np.nan, np.minimum(at_ages(failing), 1))
    std_error = at_ages(np.maximum(variance, 0) ** 0.5)
    logit = special.logit(estimate)
    half_width = special.ndtri((1 + level) / 2) * divide(std_error, estimate * (1 - estimate))
    return Curves(estimate, special.expit(logit - half_width), special.expit(logit + half_width))
