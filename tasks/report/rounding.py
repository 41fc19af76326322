"""Rounding after which the parts still add up."""

import numpy as np
from numpy.typing import ArrayLike

from warranty_core.arrays import Floats


def footed(parts: ArrayLike, total: float, decimals: int) -> Floats:
    """The parts, rounded so that they sum to the rounded total, by the method of largest remainders.

    What plain rounding leaves over goes, a unit at a time, to the part that it moves least far from its true value.
    A zero stays zero, and NaN stays NaN. Parts that do not sum to the total in the first place are only rounded.
    """
    exact = np.asarray(parts, float) * 10**decimals
    rounded, movable = np.round(exact), np.flatnonzero(np.nan_to_num(exact))
    left_over = np.round(total * 10**decimals) - np.nansum(rounded)
    # Each part, and each of the two balances that a total may be the difference of, is off by at most a unit.
    if len(movable) and abs(left_over) <= len(movable) + 2:
        step = np.sign(left_over)
        for _ in range(int(abs(left_over))):
            rounded[movable[np.argmax(step * (exact - rounded)[movable])]] += step
    return rounded / 10**decimals + 0.0  # adding zero turns -0 into 0
