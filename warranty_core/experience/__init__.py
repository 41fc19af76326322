"""Experience: how a fleet departs from its life model, by calendar month, ship month and age, and through removals."""

from warranty_core.experience.dynamics import Dynamics, estimate_drift
from warranty_core.experience.history import History, Months
from warranty_core.experience.ship_months import DesignChange

__all__ = ["DesignChange", "Dynamics", "History", "Months", "estimate_drift"]
