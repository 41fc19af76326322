"""The `frailty` model of Ye, Hong and Xie (2013), whose equations and steps this package cites by number.

Lab life is Weibull, with cumulative hazard (t/α)^β. A field unit's hazard is the lab's times its frailty Z, which is
unseen and differs between units: equations (2) and (3). The paper's section 3.1 takes five steps: (1) fit the lab,
(2) fit the field, (3) test k = 1, (4) test that both have one shape, and (5) fit both together.

Over first failures the frail units leave early, which bends the field's hazard away from the lab's and shows the spread
of Z. Where claims recur nobody leaves: a unit keeps its Z, and the mean intensity is E[Z] times the lab's hazard,
whatever the spread. The field is then the family `Constant`, and the spread is the fleet's gamma effect per unit.
"""

from warranty_core.life.models.frailty.comparison import FrailtySettings
from warranty_core.life.models.frailty.distribution import Frailty
from warranty_core.life.models.frailty.fitting import (
    FieldLink,
    fit_frailty,
    link_mode,
    prepare,
    reason_to_choose,
    takes_levels,
)
from warranty_core.life.models.seam import ModelKind

FRAILTY = ModelKind(
    "frailty",
    fit_frailty,
    reason_to_choose,
    settings=FrailtySettings,
    inputs=("lab_tests",),
    prepare=prepare,
    takes_levels=takes_levels,
)

__all__ = ["FRAILTY", "FieldLink", "Frailty", "FrailtySettings", "link_mode"]
