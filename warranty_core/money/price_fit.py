"""How prices differ by date, age and attribute: a robust regression of the log of the positive costs.

If a cost is a price times a noise of any one law, the log gives the ratios of prices whatever that law's tail is. It
does not give the mean cost, which `levels` takes from the costs themselves.
"""

import numpy as np
import pandas as pd

from warranty_core.arrays import Floats, Ints, divide
from warranty_core.money.averaging import AveragedRegression
from warranty_core.money.price_design import PRIORS, PriceDesign

_HUBER = 2.0
"""Residuals count up to this many standard deviations, so that no single claim is evidence of a new price."""
_CLIPPED_VARIANCE, _SHARE_INSIDE = 0.9205, 0.9545
"""Of a standard normal clipped there."""
_USUAL_DEVIATION, _PRIOR_CLAIMS = 0.5, 2.0
"""Of the log costs of one mode, and how many claims that belief is worth."""
_FEWEST_FOR_A_MEDIAN = 3
"""Claims in a month. With fewer, one odd claim sets it."""
_MOST_ROUNDS = 12
"""Of reweighting. It bounds the time where the search goes back and forth between two hypotheses."""
_SETTLED = 0.005
"""A change in log price that is not worth another round."""


def fit_prices(design: PriceDesign) -> AveragedRegression:
    """Huber's M-estimate, by least squares on the pseudo-observations fitted + clip(residual) / P(not clipped)."""
    positive = design.claims.values > 0
    basis, loadings, group = design.basis[positive], design.loadings, design.group[positive]
    logs = pd.Series(np.log(design.claims.values[positive]))
    logs -= logs.groupby(group).transform("median")
    # From the months' medians, a large step need not be climbed a clipped residual at a time.
    by_month = logs.groupby([group, design.claims.months[positive]])
    fitted = by_month.transform("median").where(by_month.transform("size") >= _FEWEST_FOR_A_MEDIAN, 0.0).to_numpy()
    optional, of_attributes = design.optional, np.full(design.by_attribute.shape[1], PRIORS.attribute**2)
    for _ in range(_MOST_ROUNDS):
        residuals = logs.to_numpy() - fitted
        deviation = _deviations(residuals, group, design.groups)[group]
        pseudo = fitted + np.clip(residuals, -_HUBER * deviation, _HUBER * deviation) / _SHARE_INSIDE
        weighted = basis.T * (_SHARE_INSIDE**2 / _CLIPPED_VARIANCE / deviation**2)
        gram, score = loadings.T @ ((weighted @ basis) @ loadings), loadings.T @ (weighted @ pseudo)
        regression = AveragedRegression.of(gram, score, design.regimes(of_attributes), optional)
        estimate = regression.mean
        before, fitted = fitted, basis @ (loadings @ estimate)
        if design.attributes:
            place = design.places["attribute"]
            of_attributes = _between_levels(
                estimate[place], np.diag(gram)[place] * of_attributes, design.attributes.term
            )
        if np.abs(fitted - before).max(initial=0) < _SETTLED:
            break
    return regression


def _between_levels(effects: Floats, precisions: Floats, term: Ints) -> Floats:
    """The variance of each effect's term: its squared effects over their effective number, Σ Z.

    `precisions` are what the claims say of each, against its prior, and Z = precision / (1 + precision).
    """
    squares, number = np.bincount(term, effects**2), np.bincount(term, precisions / (1 + precisions))
    return ((squares + PRIORS.attribute**2) / (number + 1))[term]


def _deviations(residuals: Floats, group: Ints, groups: int) -> Floats:
    """Each group's standard deviation by Huber's proposal 2, shrunk towards that of all."""
    claims, deviation = np.bincount(group, minlength=groups), np.full(groups, _USUAL_DEVIATION)
    freedom = np.maximum(claims - 1, 0)
    for _ in range(_MOST_ROUNDS):
        clipped = np.minimum(residuals**2, (_HUBER * deviation[group]) ** 2)
        squares = np.bincount(group, clipped, groups) / _CLIPPED_VARIANCE
        pooled = (squares.sum() + _PRIOR_CLAIMS * _USUAL_DEVIATION**2) / (freedom.sum() + _PRIOR_CLAIMS)
        # A mode with a fixed price would otherwise be known without error, and no number of claims shows that.
        floor = divide(np.full(groups, _USUAL_DEVIATION**2), claims)
        deviation = np.sqrt(np.maximum((squares + _PRIOR_CLAIMS * pooled) / (freedom + _PRIOR_CLAIMS), floor))
    return deviation
