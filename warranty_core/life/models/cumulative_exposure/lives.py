"""Where claims recur, a unit's readings run through all its rows. This gives each row the part that is its own."""

import numpy as np

from warranty_core.arrays import Floats, Ints
from warranty_core.fleet import Fleet
from warranty_core.fleet.cells import NO_UNIT
from warranty_core.fleet.histories import Histories
from warranty_core.life.models.cumulative_exposure.exposure import Pieces


def history_cells(fleet: Fleet, histories: Histories) -> Ints:
    """For each row, the cell under which its unit's readings are filed: the row itself, if there is no other."""
    cells = np.arange(len(fleet))
    read = histories.cell[np.diff(histories.cell, prepend=-1) > 0]
    read = read[fleet.unit[read] != NO_UNIT]
    if len(read):
        read = read[np.argsort(fleet.unit[read])]
        nearest = read[np.minimum(np.searchsorted(fleet.unit[read], fleet.unit), len(read) - 1)]
        cells = np.where(fleet.unit[nearest] == fleet.unit, nearest, cells)
    return cells


def readings_by_row(readings: Pieces, history_cell: Ints, earlier_age: Floats, until: Floats) -> Pieces:
    """Each row's copy of the readings that hold in its life up to the age `until`, with ages from that life's start."""
    # NumPy orders complex numbers by their real part first, which makes this a search by cell and then by age.
    starts, ends = readings.cell + 1j * readings.start, readings.cell + 1j * readings.end
    first = np.searchsorted(ends, history_cell + 1j * earlier_age, side="right")
    stop = np.searchsorted(starts, history_cell + 1j * (earlier_age + until), side="left")
    copies = np.maximum(stop - first, 0)
    row = np.repeat(np.arange(len(copies)), copies)
    copied = readings.take(np.arange(len(row)) + (first + copies - np.cumsum(copies))[row])
    start, end = np.maximum(copied.start - earlier_age[row], 0), copied.end - earlier_age[row]
    return copied._replace(cell=row, start=start, end=end)
