"""Plans for an accelerated life test whose purpose is to predict the field (Ye, Hong and Xie, 2013).

Stress is standardized: 0 is the highest that the test may use, and 1 is use stress.
"""

from warranty_core.planning.design import Design, best_design
from warranty_core.planning.plans import Plan, Request, make_plans
from warranty_core.planning.values import PlanningValues, StressRange, Target

__all__ = ["Design", "Plan", "PlanningValues", "Request", "StressRange", "Target", "best_design", "make_plans"]
