"""How good a set of interval forecasts turned out to be, and the simplest forecast to beat."""

from typing import NamedTuple

import numpy as np
from scipy import special

from warranty_core.arrays import Floats, divide


class Scores(NamedTuple):
    forecasts: int
    coverage: float
    """The share of actuals inside their intervals."""
    interval_score: float
    bias: float
    """Σ (expected - actual) / Σ actual."""
    wape: float
    """The weighted absolute percentage error, Σ |expected - actual| / Σ actual."""


def score(
    actual: Floats,
    expected: Floats,
    lower: Floats,
    upper: Floats,
    level: float,
    run_rate: Floats,
    cost_per_claim: Floats | float = 1.0,
) -> Scores:
    """The interval score is Gneiting and Raftery's (2007, equation 43, as cited by R's scoringfunctions):

        (upper - lower) + 2 / (1 - level) × (the distance by which the actual lies outside).

    Each is divided by √(1 + run rate), a count's Poisson scale, so that large fleets do not decide the mean.
    Forecasts in money are also divided by `cost_per_claim`, so that dear products do not either.
    """
    miss = np.maximum(lower - actual, 0) + np.maximum(actual - upper, 0)
    return Scores(
        len(actual),
        float(np.mean(miss == 0)),
        float(np.mean((upper - lower + 2 / (1 - level) * miss) / (cost_per_claim * np.sqrt(1 + run_rate)))),
        float(divide(np.sum(expected - actual), actual.sum(), np.nan)),
        float(divide(np.sum(np.abs(expected - actual)), actual.sum(), np.nan)),
    )


def run_rate_forecast(recent: float, windows: Floats, level: float) -> tuple[Floats, Floats, Floats]:
    """Expected, lower and upper over so many windows like the last, which had `recent` returns at a steady rate.

    Under Jeffreys' prior the rate per window is Gamma(recent + ½, 1), so the count in w more windows is negative
    binomial with size recent + ½ and chance 1 / (1 + w).
    """
    lower, upper = (
        np.maximum(np.ceil(special.nbdtrik(tail, recent + 0.5, 1 / (1 + windows))), 0)
        for tail in ((1 - level) / 2, (1 + level) / 2)
    )
    return recent * windows, lower, upper
