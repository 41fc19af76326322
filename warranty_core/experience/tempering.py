"""Fits a fleet whose returns may move with the calendar."""

from dataclasses import replace

import numpy as np

from warranty_core.cover import Warranty
from warranty_core.experience.history import History, Months
from warranty_core.fleet import Fleet
from warranty_core.life.models.background import Background
from warranty_core.life.models.fit import Fit
from warranty_core.life.models.fleet_fit import Estimated
from warranty_core.life.models.options import FitOptions

_BY_CHANCE, _EVIDENT = 1.25, 2.0
"""A dispersion is ignored up to the first, which spares most steady fleets a refit, and fully from the second."""


def fit_drifting_fleet(
    fleet: Fleet,
    warranty: Warranty,
    options: FitOptions,
    months: Months,
    *,
    background: Background | None = None,
    comparisons: bool = False,
) -> Fit:
    """`fit_fleet`, with the distributions weighed again if the calendar has moved the returns.

    Age and date rise together, so a flexible distribution can pass off a bad year as wear-out and seem far the best.
    """
    estimated = Estimated.of(fleet, warranty, options, background)
    first = replace(estimated.resampled(0), rough=True)
    if any(candidate.status == "unused" or 0 < candidate.weight < 1 for candidate in first.candidates):
        dispersion = History.of(first, months).dispersion()
        if dispersion > _BY_CHANCE:
            eased_in = float(np.interp(dispersion, [_BY_CHANCE, _EVIDENT], [1, _EVIDENT], right=dispersion))
            estimated = estimated.tempered(eased_in)
    return estimated.resampled(options.replicates, comparisons)
