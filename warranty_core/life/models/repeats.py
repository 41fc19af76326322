"""What the models that tell units apart need to know of a fleet whose rows may be claims or ended lives."""

from dataclasses import replace

import numpy as np

from warranty_core.arrays import Flags
from warranty_core.cover.terms import REPLACED
from warranty_core.fleet import Fleet, Units
from warranty_core.fleet.binning import binned_coordinates, cut_within, merge
from warranty_core.life.models.seam import FitTask


def stands_for_units(fleet: Fleet) -> Flags:
    """The rows in which every unit is counted once: where claims recur, the time at risk of its latest life."""
    return ~fleet.failed & ~fleet.replaced if fleet.recurrent else np.ones(len(fleet), dtype=bool)


def claims_name_their_units(fleet: Fleet) -> bool:
    """Only then do repeat claims show how much units differ."""
    return fleet.recurrent and not np.isnan(fleet.claims[fleet.failed]).all()


def new_units(fleet: Fleet, groups: int) -> Units:
    """The fleet's mix of use, sensors and terms, in about so many groups."""
    fleet = fleet.shipped()
    units = fleet.units()
    if fleet.recurrent:
        units = units.take(stands_for_units(fleet))
        zeros = dict.fromkeys(("elapsed", "earlier_age", "earlier_usage"), np.zeros(len(units)))
        units = replace(units, claims=np.full(len(units), np.nan), **zeros)  # type: ignore[arg-type]
    labels = cut_within(units.population, binned_coordinates(units), units.count, groups)
    return merge(units, labels, across=["cohort"])[0]


def notes_on_unknown_wear(task: FitTask, what_is_unknown: str) -> list[str]:
    """The lives that last belong to the units that wear slowly. Only the units' effects allow for that."""
    if task.warranty.after_claim != REPLACED or task.options.unit_variation != "none":
        return []
    return [
        f"Some units have no {what_is_unknown}, and with unit_variation off nothing shows which of them wear fastest. "
        "Under replacement that flattens the fitted hazard, and the forecast is likely too low. "
        "Set unit_variation to auto."
    ]
