"""The share failing by each age, with no distribution assumed."""

from typing import NamedTuple

import numpy as np
from scipy import special

from warranty_core.arrays import Floats, divide
from warranty_core.fleet import Fleet


class Curves(NamedTuple):
    """A row per mode and a last row for all modes; a column per age."""

    estimate: Floats
    lower: Floats
    upper: Floats


def kaplan_meier(rows: Fleet, ages: Floats, level: float = 0.9) -> Curves:
    """Kaplan-Meier for all modes and Aalen-Johansen for each, with late entry and bounds on the logit scale.

    A failure in an interval counts at the interval's end. Ages past the data are NaN.
    """
    exits = np.fmax(rows.age, rows.age_upper)
    times, when = np.unique(exits[rows.failed], return_inverse=True)
    events = np.zeros((len(rows.modes) + 1, len(times)))
    np.add.at(events, (rows.mode[rows.failed], when), rows.count[rows.failed])
    events[-1] = failed = events.sum(axis=0)

    def units_before(values: Floats) -> Floats:
        return np.cumsum(np.bincount(np.searchsorted(times * (1 - 1e-12), values, "right"), rows.count, len(times) + 1))

    # A unit that fails as it enters was at risk then.
    entries = np.where(rows.failed, np.minimum(rows.entry, exits * (1 - 1e-9)), rows.entry)
    at_risk = np.maximum((units_before(entries) - units_before(exits))[:-1], failed)
    before = np.concatenate([[1.0], np.cumprod(1 - failed / at_risk)])[:-1]
    failing = np.cumsum(before * events / at_risk, axis=1)

    greenwood = divide(failed, at_risk * (at_risk - failed))
    cross = before * events / at_risk**2

    def total(values: Floats) -> Floats:
        return np.cumsum(values, axis=-1)

    variance = (
        failing**2 * total(greenwood)
        - 2 * failing * total(failing * greenwood + cross)
        + total(failing**2 * greenwood + 2 * failing * cross + before * cross * (at_risk - events) / at_risk)
    )
    step = np.searchsorted(times, ages * (1 + 1e-12), side="right")
    estimate, error = (
        np.pad(values, ((0, 0), (1, 0)))[:, step] for values in (failing, np.maximum(variance, 0) ** 0.5)
    )
    estimate = np.where(ages > exits.max(initial=0) * (1 + 1e-12), np.nan, np.minimum(estimate, 1))
    reach = special.ndtri((1 + level) / 2) * divide(error, estimate * (1 - estimate))
    return Curves(estimate, *(special.expit(special.logit(estimate) + sign * reach) for sign in (-1, 1)))
