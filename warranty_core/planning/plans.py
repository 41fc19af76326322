"""The four plans for one request, each with what it promises and what is wrong with it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from warranty_core.arrays import LARGEST_EXPONENT
from warranty_core.life.models.frailty import Frailty
from warranty_core.planning.design import StressAllocation, best_design
from warranty_core.planning.schedule import Schedule
from warranty_core.planning.values import PlanningValues, Target

FIELD_QUANTILE, FIELD_WARRANTY_FRACTION, HOMOGENEOUS, COMPROMISE = PLANS = (
    "field_quantile",
    "field_warranty_fraction",
    "homogeneous",
    "compromise",
)

_RUNS = 2000
"""Of each plan. They give its standard deviation to about 2%."""
_FEWEST_ESTIMATES = _RUNS / 20
"""If fewer runs have an estimate, their spread says little about the test."""
_MOST_SIMULATED_FAILURES = 1000
"""A test that expects more is slow to simulate, and large-sample theory will do for it."""
_DURATION_GROWTH = 1.05
"""Between the durations that are tried, so `Plan.duration_needed` is good to about 5%."""
_DURATION_STRIDE = 8
"""Each try needs a new optimal design, so only every eighth duration is tried until one is enough."""


@dataclass(frozen=True)
class PlanRequest:
    values: PlanningValues
    duration: float
    units: int = 100
    quantile: float = 0.05
    warranty_age: float = np.inf
    """Without one, there is no plan for the fraction returned in warranty."""
    type_2: bool = False
    middle_fraction: float = 0.2
    """Of the compromise plan."""
    level: float = 0.9
    precision: float = 1.5
    """The factor within which the estimate is wanted, with confidence `level`."""

    @property
    def plans(self) -> list[str]:
        return [name for name in PLANS if name != FIELD_WARRANTY_FRACTION or np.isfinite(self.warranty_age)]

    def target(self, plan: str) -> Target:
        """What the plan is judged by. That is the field, also for the plan that ignores it."""
        if plan == FIELD_WARRANTY_FRACTION:
            return Target.fraction(self.values, self.warranty_age)
        return Target.quantile(self.values, self.quantile)

    def design(self, plan: str) -> StressAllocation:
        believed = replace(self, values=replace(self.values, frailty=Frailty())) if plan == HOMOGENEOUS else self
        middle_fraction = self.middle_fraction if plan == COMPROMISE else 0.0
        return best_design(self.values, believed.target(plan), self.duration, middle_fraction)

    def schedule(self, design: StressAllocation) -> Schedule:
        return Schedule.of(design, self.values, self.units, self.duration, self.type_2)

    def efficiency(self, plan: str, design: StressAllocation) -> float:
        """The share of the units with which the best two-stress design would be as precise as this one."""
        target = replace(self.target(plan), scale=1.0)  # it cancels, and may be 0
        least_sd = best_design(self.values, target, self.duration).sd(self.values, target, self.duration)
        return min(1.0, (least_sd / design.sd(self.values, target, self.duration)) ** 2)


@dataclass(frozen=True)
class Plan:
    name: str
    design: StressAllocation
    target: Target
    asymptotic_sd: float
    """For one unit."""
    efficiency: float
    schedule: Schedule
    sd: float
    """For the schedule's whole units."""
    simulated_sd: float
    """Over simulated runs of the schedule; NaN for a test so large that there is no need."""
    chance_of_no_estimate: float
    precision: float
    """The factor within which the estimate will lie, with the request's confidence."""
    units_needed: float
    """For the request's `precision`: (z × one unit's deviation of the log estimate / log precision)²."""
    duration_needed: float
    """NaN unless the test is too short to expect failures at every level."""


def make_plans(request: PlanRequest, rng: np.random.Generator) -> list[Plan]:
    """Each plan has a random stream of its own, so that leaving one out does not change the others."""
    streams = dict(zip(PLANS, rng.spawn(len(PLANS)), strict=True))
    return [_plan(request, name, streams[name]) for name in request.plans]


def _plan(request: PlanRequest, name: str, rng: np.random.Generator) -> Plan:
    design, target = request.design(name), request.target(name)
    schedule = request.schedule(design)
    unit_sd, sd = design.sd(request.values, target, request.duration), schedule.sd(target)
    simulated_sd = chance_of_no_estimate = np.nan
    if schedule.expected_failures.sum() <= _MOST_SIMULATED_FAILURES:
        estimates = schedule.simulate(target, _RUNS, rng)
        chance_of_no_estimate = 1 - len(estimates) / _RUNS
        simulated_sd = float(estimates.std(ddof=1)) if len(estimates) >= _FEWEST_ESTIMATES else np.nan
    z = special.ndtri((1 + request.level) / 2)
    units_needed = np.ceil((z * target.relative(unit_sd) / np.log(request.precision)) ** 2)
    return Plan(
        name,
        design,
        target,
        asymptotic_sd=unit_sd,
        efficiency=request.efficiency(name, design),
        schedule=schedule,
        sd=sd,
        simulated_sd=simulated_sd,
        chance_of_no_estimate=chance_of_no_estimate,
        precision=float(np.exp(min(z * target.relative(sd), LARGEST_EXPONENT))),
        units_needed=max(len(schedule.units), units_needed),
        duration_needed=np.nan if schedule.long_enough else _duration_needed(request, name),
    )


def _duration_needed(request: PlanRequest, name: str) -> float:
    """The first duration, to two digits, at which this plan, made afresh, expects enough failures at every level."""

    def enough(duration: float) -> bool:
        longer = replace(request, duration=duration)
        return longer.schedule(longer.design(name)).long_enough

    # No test can do with less than one failure at the highest stress, or need more than most units failing in use.
    shortest = max(request.duration, float(request.values.age_at(0.0, -np.log(request.units))))
    durations = list(_round_numbers(shortest, float(request.values.age_at(1.0, 0.0))))
    strides = range(0, len(durations), _DURATION_STRIDE)
    first_enough = next((index for index in strides if enough(durations[index])), len(durations) - 1)
    skipped = durations[max(first_enough - _DURATION_STRIDE + 1, 0) : first_enough]
    return next((duration for duration in skipped if enough(duration)), durations[first_enough])


def _round_numbers(above: float, until: float) -> Iterator[float]:
    """Numbers of two digits, rising by about 5%, and ending with the first that reaches `until`."""
    value = above
    while True:
        second_digit = 10 ** (np.floor(np.log10(value)) - 1)
        value = float(f"{max(value * _DURATION_GROWTH, value + second_digit):.2g}")
        yield value
        if value >= until:
            return
