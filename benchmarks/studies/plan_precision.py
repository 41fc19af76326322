"""The standard deviation that each plan promises, beside that of running its test many times.

The tests are simulated unit by unit and fitted by SciPy, so they share no code with the plans.
"""

from collections.abc import Iterator

import numpy as np
from scipy import optimize

from benchmarks.studies.study import arguments
from benchmarks.tables import print_table
from warranty_core.life.models.frailty import Frailty
from warranty_core.planning import Plan, PlanningValues, PlanRequest, make_plans
from warranty_core.planning.plans import PLANS

INTERCEPT, SLOPE, SHAPE, K, MU = 3.0, 3.4, 2.28, 0.0341, 0.452
DURATION, QUANTILE, WARRANTY = 50.0, 0.05, 730.5
VALUES = PlanningValues(INTERCEPT, SLOPE, SHAPE, Frailty.gamma(K, MU))


def run_test(plan: Plan, rng: np.random.Generator) -> float:
    """One test's estimate of the log field quantile, or of the fraction returned in warranty."""
    schedule = plan.schedule
    stress = np.repeat(schedule.stresses, schedule.units)
    lives = np.exp(INTERCEPT + SLOPE * stress) * rng.weibull(SHAPE, len(stress))
    ends = np.full(len(stress), DURATION)
    for level, failure in enumerate(() if schedule.stop_at is None else schedule.stop_at):
        at_level = stress == schedule.stresses[level]
        ends[at_level] = np.sort(lives[at_level])[failure - 1]
    failed, log_times = lives <= ends, np.log(np.minimum(lives, ends))

    @np.errstate(over="ignore", invalid="ignore")  # a small test may have no maximum
    def cost(point: np.ndarray) -> tuple[float, np.ndarray]:
        sigma = np.exp(point[2])
        z = (log_times - point[0] - point[1] * stress) / sigma
        residual = failed - np.exp(z)
        gradient = [residual.sum() / sigma, residual @ stress / sigma, failed.sum() + residual @ z]
        return np.exp(z).sum() - np.sum(failed * (z - point[2])), np.array(gradient)

    intercept, slope, log_sigma = optimize.minimize(cost, [INTERCEPT, SLOPE, 0.0], jac=True, method="L-BFGS-B").x
    log_alpha, sigma = intercept + slope, np.exp(log_sigma)
    if plan.name == "field_warranty_fraction":
        return 1 - (np.exp((np.log(WARRANTY) - log_alpha) / sigma) / MU + 1) ** -K
    return log_alpha + sigma * np.log(MU * ((1 - QUANTILE) ** (-1 / K) - 1))


def rows(runs: int, only: str) -> Iterator[list[str]]:
    rng = np.random.default_rng(0)
    for units, type_2 in ((30, False), (100, False), (100, True), (1000, False)):
        plans = make_plans(PlanRequest(VALUES, DURATION, units, QUANTILE, WARRANTY, type_2), rng)
        found = [(plan, np.std([run_test(plan, rng) for _ in range(runs)])) for plan in plans if only in plan.name]
        yield [f"{units:,}", "II" if type_2 else "I", *(f"{sd:.3g} ({plan.sd:.3g})" for plan, sd in found)]


if __name__ == "__main__":
    wanted = arguments(__doc__, fleets=2000)
    header = ["units", "censoring", *(name for name in PLANS if wanted.only in name)]
    print_table(header, rows(wanted.fleets, wanted.only))
