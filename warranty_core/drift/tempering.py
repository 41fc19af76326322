"""Fits a fleet whose returns may move with the calendar."""

from dataclasses import replace

from warranty_core.drift.history import History, Months
from warranty_core.fleet import Fleet, Warranty
from warranty_core.models.fit import Fit, fit_fleet
from warranty_core.models.seam import FitOptions

_WORTH_A_REFIT = 1.5


def fit_drifting_fleet(
    fleet: Fleet, warranty: Warranty, options: FitOptions, months: Months, *, comparisons: bool = False
) -> Fit:
    """`fit_fleet`, with the distributions weighed again if the calendar has moved the returns.

    Age and date rise together, so a flexible distribution can pass off a bad year as wear-out and seem far the best.
    """
    fit = fit_fleet(fleet, warranty, options, comparisons=comparisons)
    if not any(candidate.status == "unused" or 0 < candidate.weight < 1 for candidate in fit.fitted.candidates):
        return fit
    dispersion = History.of(fit, months).dispersion()
    if dispersion < _WORTH_A_REFIT:
        return fit
    return fit_fleet(fleet, warranty, replace(options, dispersion=dispersion), comparisons=comparisons)
