"""Plans for an accelerated life test whose purpose is to predict the field (Ye, Hong and Xie, 2013, section 4).

Stress ξ is standardized: 0 is the highest that the test may use, and 1 is use stress. Lab life is Weibull, with log
scale ν₀ + ν₁ ξ and shape β = 1 / σ. A plan minimises the large-sample variance of one estimate about the field.
Equation numbers are the paper's.
"""

from warranty_core.life.models.frailty import Frailty
from warranty_core.planning.design import StressAllocation, best_design
from warranty_core.planning.from_field import field_values
from warranty_core.planning.plans import Plan, PlanRequest, make_plans
from warranty_core.planning.values import PlanningValues, StressRange, Target

__all__ = [
    "Frailty",
    "Plan",
    "PlanRequest",
    "PlanningValues",
    "StressAllocation",
    "StressRange",
    "Target",
    "best_design",
    "field_values",
    "make_plans",
]
