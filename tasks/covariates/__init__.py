"""Turns accepted sensor readings into a history for each unit."""

from tasks.covariates.align import align_readings, find_sensors
from tasks.covariates.load import histories_for

__all__ = ["align_readings", "find_sensors", "histories_for"]
