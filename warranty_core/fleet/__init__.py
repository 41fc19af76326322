"""The data that models are fitted to: cells of like units, their sensors and their lab tests."""

from warranty_core.fleet.cells import ALL, SURVIVED, Fleet
from warranty_core.fleet.columns import FurtherColumn, Role
from warranty_core.fleet.units import PLANNED, POPULATIONS, Units

__all__ = ["ALL", "PLANNED", "POPULATIONS", "SURVIVED", "Fleet", "FurtherColumn", "Role", "Units"]
