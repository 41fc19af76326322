"""Step 4: whether lab and field have one shape, by likelihood ratio and by the pivotal test.

The ratio of the estimated shapes has a distribution that is free of the true scales and shape: exactly under Type II
censoring (Theorem 1), and nearly under Type I (Theorem 2). Algorithm 1 simulates it.
"""

from typing import NamedTuple

import numpy as np

from warranty_core.life.models.frailty.comparison import Pair
from warranty_core.life.models.frailty.families import Constant, Family, Gamma
from warranty_core.life.models.frailty.field import Maximum, RatioTest, ratio_test
from warranty_core.life.models.frailty.lab import LOG_SHAPE
from warranty_core.life.models.frailty.lab_errors import MOST_SIMULATED_FAILURES, censoring_of, lab_errors

_RUNS = 20_000
"""They give a p-value near 0.05 to about 0.002."""
_MOST_LIVES = 600_000
"""Simulated in all. It bounds the time, so a test with over 30 failures gets fewer runs."""


class Shapes(NamedTuple):
    lab: float
    field: float
    likelihood_ratio: RatioTest
    pivotal: float
    """The p-value of lab over field: twice the smaller tail."""
    censoring: str
    """How the lab test was taken to have ended."""


def compare_shapes(pair: Pair, family: type[Family], rng: np.random.Generator, runs: int = _RUNS) -> Shapes | None:
    """The field's shape is that of `family`, or of a simpler one if it must be. None if either shape has no estimate.

    The lab test is simulated. The field's many failures make its log shape normal, as they do a very large test's.
    """
    no_spread = pair.field.too_few_for_a_spread or pair.field.recurrent
    candidates = (Constant,) if no_spread else (family, Gamma, Constant)
    family = next((candidate for candidate in candidates if pair.field.maximum(candidate).estimate), Constant)
    lab, field = pair.lab_maximum.estimate, pair.field.maximum(family).estimate
    if not lab or not field:
        return None
    _, joint_problem, starts = pair.joint(family)
    together = Maximum.of(joint_problem, starts)

    if pair.lab.test.failures > MOST_SIMULATED_FAILURES:
        errors_in_lab = rng.normal(0, lab.covariance[LOG_SHAPE, LOG_SHAPE] ** 0.5, runs)
    else:
        runs = min(runs, round(_MOST_LIVES / pair.lab.test.failures))
        errors_in_lab = -np.log(lab_errors(pair.lab, lab.theta, runs, rng).sigma)
    errors_in_field = rng.normal(0, field.covariance[LOG_SHAPE, LOG_SHAPE] ** 0.5, len(errors_in_lab))
    null_log_ratios, log_ratio = errors_in_lab - errors_in_field, lab.theta[LOG_SHAPE] - field.theta[LOG_SHAPE]
    as_extreme = min(np.sum(null_log_ratios <= log_ratio), np.sum(null_log_ratios >= log_ratio))
    smaller_tail = (1 + as_extreme) / (1 + len(null_log_ratios))  # the data count as one more run, so p is never 0
    return Shapes(
        lab=float(np.exp(lab.theta[LOG_SHAPE])),
        field=float(np.exp(field.theta[LOG_SHAPE])),
        likelihood_ratio=ratio_test(lab.log_likelihood + field.log_likelihood, together.log_likelihood),
        pivotal=min(1.0, 2 * float(smaller_tail)),
        censoring=censoring_of(pair.lab),
    )
