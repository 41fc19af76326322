"""What moves real fleets beyond their life model: the calendar, production cohorts and removals."""

from warranty_core.experience.dynamics import Dynamics, estimate_drift
from warranty_core.experience.history import History, Months

__all__ = ["Dynamics", "History", "Months", "estimate_drift"]
