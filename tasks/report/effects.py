"""The rows of `effects` that a product's section shows, each placed on one log scale.

The page draws them itself, beside their names, since a plot holds no text of a user's.
"""

import numpy as np
import pandas as pd

from schemas.names import ALL

_MOST_LEVELS, _MOST_OF_MODES = 8, 8
_SCALES = (1.25, 1.5, 2.0, 3.0, 5.0, 10.0)
"""The scale runs from 1 / x to x, for the first of these that holds every estimate."""


def effects_shown(effects: pd.DataFrame) -> pd.DataFrame:
    """Each attribute's clearest levels over all modes; then the modes whose bounds exclude both 1 and that estimate."""
    with np.errstate(divide="ignore"):
        rows = effects.assign(clarity=np.fmax(np.log(effects.lower), -np.log(effects.upper)))
    rows = rows.dropna(subset="rate_ratio").sort_values("clarity", ascending=False, kind="stable")
    of_all = rows[rows.failure_mode == ALL]
    of_modes = rows[rows.failure_mode != ALL].merge(
        of_all[["attribute", "level", "rate_ratio"]], on=["attribute", "level"], suffixes=("", "_of_all")
    )
    apart = (of_modes.clarity > 0) & ~of_modes.rate_ratio_of_all.between(of_modes.lower, of_modes.upper)
    by_attribute = of_all.groupby("attribute", sort=False)
    place, levels = by_attribute.cumcount(), by_attribute["level"].transform("size")
    of_all = of_all.assign(order=by_attribute.ngroup())
    of_all = of_all[(levels <= _MOST_LEVELS) | (place == 0) | (place < _MOST_LEVELS) & (of_all.clarity > 0)]
    of_modes = of_modes[apart].head(_MOST_OF_MODES).sort_values(["failure_mode", "attribute", "level"])
    return pd.concat([of_all.sort_values(["order", "rate_ratio"], ascending=[True, False]), of_modes])


def scale_of(shown: pd.DataFrame) -> float:
    furthest = np.fmax(shown.rate_ratio, 1 / shown.rate_ratio).max()
    return next((scale for scale in _SCALES if furthest**1.2 <= scale), _SCALES[-1])


def placed(shown: pd.DataFrame, scale: float) -> pd.DataFrame:
    """With `place`, `left` and `right`, in percent of the scale's width. Bounds beyond it stop at its ends."""
    columns = {"place": "rate_ratio", "left": "lower", "right": "upper"}
    return shown.assign(
        **{
            place: 50 + 50 * np.log(shown[name].clip(1 / scale, scale)) / np.log(scale)
            for place, name in columns.items()
        }
    )
