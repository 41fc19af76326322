"""Cover: which unit is covered for which mode, from when to when.

`terms` are the limits, `waits` say when cover starts and when a claim is seen, and `covered` cuts any hazard to them.
"""

from warranty_core.cover.terms import Warranty

__all__ = ["Warranty"]
