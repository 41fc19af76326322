"""One product's plans, as rows of the output tables."""

import logging
from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from schemas.names import name_key
from schemas.outputs.plans import ALT_PLAN, ALT_PLAN_SENSITIVITY, ALT_PLAN_SURFACE, LEVELS
from tasks.alt_plan.briefs import Brief
from tasks.common.run import Run
from tasks.common.staging import stage_rows
from tasks.forecast import product_part, statistics_of_one_product
from tasks.publish import TEST_PLAN, earlier_faults, read_earlier
from warranty_core.planning import Plan, StressAllocation, make_plans
from warranty_core.planning.design import surface
from warranty_core.planning.plans import FIELD_QUANTILE, FIELD_WARRANTY_FRACTION
from warranty_core.planning.schedule import ENOUGH_FAILURES
from warranty_core.planning.sensitivity import sensitivities

log = logging.getLogger(__name__)

_GRID = np.arange(1, 50) / 50
"""The low stresses and fractions of `alt_plan_surface`. At 0 and 1 a plan would have only one level."""
_AT_USE_STRESS = 0.995
"""A standardized stress from which it rounds to 1, which is use, as the report shows it."""
_TOO_HOPEFUL = 1.25
"""A `simulated_sd` so many times `sd` means that the test needs over half as many units again as it says."""

Row = dict[str, Any]


def read_previous_plans(output: str, freeze: date) -> pd.DataFrame:
    """Those of the latest earlier freeze that has any, with its date in `freeze`."""
    if earlier := read_earlier(output, TEST_PLAN, freeze, [ALT_PLAN.name]):
        return earlier.tables[ALT_PLAN.name].assign(freeze=earlier.freeze)
    return pd.DataFrame(columns=ALT_PLAN.names)


def previous_plan_faults(output: str, freeze: date) -> list[str]:
    """The damage that `read_previous_plans` passes over."""
    return earlier_faults(output, TEST_PLAN, freeze, [ALT_PLAN.name])


def plan_product(run: Run, brief: Brief, previous: pd.DataFrame) -> None:
    """Raises FitError if the planning values put the quantile out of reach."""
    if FIELD_WARRANTY_FRACTION not in brief.request.plans:
        log.warning("%s has no [warranty] age_limit, so no plan for the fraction returned in warranty", brief.product)
    earlier = previous[previous["product"].map(name_key) == name_key(brief.product)]
    with statistics_of_one_product(brief.product):
        plans = make_plans(brief.request, np.random.default_rng(run.seed(name_key(brief.product), ALT_PLAN.name)))
        tables = {
            ALT_PLAN: pd.DataFrame(
                [_plan_row(brief, plan) | _assumptions(brief) | _change(brief, plan, earlier) for plan in plans]
            ),
            ALT_PLAN_SURFACE: pd.concat(
                _surface_rows(brief, plan) for plan in plans if plan.name in (FIELD_QUANTILE, FIELD_WARRANTY_FRACTION)
            ),
            ALT_PLAN_SENSITIVITY: pd.DataFrame([row for plan in plans for row in _sensitivity_rows(brief, plan)]),
        }
    for table, rows in tables.items():
        stage_rows(run, table, product_part(brief.product), rows.assign(product=brief.product))


def _plan_row(brief: Brief, plan: Plan) -> Row:
    design, schedule = plan.design, plan.schedule
    per_level = {
        "units": schedule.units,
        "expected_failures": schedule.expected_failures,
        "chance_of_no_failures": schedule.chance_of_none,
    } | ({"stress": brief.stresses.real(schedule.stresses)} if brief.stresses else {})
    levels = LEVELS if design.middle_fraction else LEVELS[::2]
    return {
        "plan": plan.name,
        "low_stress_standardized": design.low_stress,
        "low_fraction": design.low_fraction,
        "middle_stress_standardized": schedule.stresses[1] if design.middle_fraction else np.nan,
        "middle_fraction": design.middle_fraction or np.nan,
        **{f"{level}_{name}": values[at] for name, values in per_level.items() for at, level in enumerate(levels)},
        "asymptotic_sd": plan.asymptotic_sd,
        "efficiency": plan.efficiency,
        "longest_duration": schedule.longest_duration,
        "quantile": brief.request.quantile if plan.target.logarithmic else np.nan,
        "target": plan.target.value,
        "sd": plan.sd,
        "simulated_sd": plan.simulated_sd,
        "chance_of_no_estimate": plan.chance_of_no_estimate,
        "precision": plan.precision,
        "units_needed": plan.units_needed,
        "detectable_curvature": schedule.detectable_curvature(),
        "duration_needed": plan.duration_needed,
        "warning": _warning(plan),
    }


def _warning(plan: Plan) -> str | None:
    schedule = plan.schedule
    if not schedule.long_enough:
        return (
            f"The test is too short to expect failures: one level would see {schedule.failures_in_time.min():.2g} "
            f"in a duration of {schedule.duration:g}. It would need a `test_duration` of {plan.duration_needed:g} "
            f"for {ENOUGH_FAILURES:g} at each level, or half of a small level's units."
        )
    if schedule.expected_failures.min() < ENOUGH_FAILURES and plan.design.low_stress < _AT_USE_STRESS:
        return f"One level has only {schedule.units.min()} of the units, which is too few to rely on. Test more units."
    if plan.design.low_stress >= _AT_USE_STRESS:
        return "The test is so long that the low level is use stress itself: little or no acceleration is needed."
    if plan.simulated_sd > _TOO_HOPEFUL * plan.sd:
        return (
            f"Simulated tests vary {plan.simulated_sd / plan.sd:.2g} times as much as `sd` says. Go by `simulated_sd`."
        )
    return None


def _assumptions(brief: Brief) -> Row:
    request, values, frailty = brief.request, brief.request.values, brief.request.values.frailty
    k = frailty.gamma_k or np.nan
    return {
        "failure_mode": brief.failure_mode,
        "units": request.units,
        "censoring": "type_2" if request.type_2 else "type_1",
        "test_duration": request.duration,
        "level": request.level,
        "wanted_precision": request.precision,
        "intercept": values.intercept,
        "slope": values.slope,
        "shape": values.shape,
        "frailty": frailty.family.name,
        "frailty_mean": frailty.mean,
        "frailty_k": k,
        "frailty_mu": k / frailty.mean,
        "relationship": brief.stresses and brief.stresses.relationship.name,
    }


def _change(brief: Brief, plan: Plan, earlier: pd.DataFrame) -> Row:
    same = earlier[(earlier.plan == plan.name) & (earlier.failure_mode.map(name_key) == name_key(brief.failure_mode))]
    if same.empty:
        return {}
    old = same.iloc[0]
    design = StressAllocation(old.low_stress_standardized, old.low_fraction, np.nan_to_num(old.middle_fraction))
    return {
        "previous_freeze_date": old.freeze,
        "low_stress_standardized_change": plan.design.low_stress - design.low_stress,
        "low_fraction_change": plan.design.low_fraction - design.low_fraction,
        "asymptotic_sd_change": plan.asymptotic_sd - old.asymptotic_sd,
        "previous_plan_efficiency": brief.request.efficiency(plan.name, design),
    }


def _surface_rows(brief: Brief, plan: Plan) -> pd.DataFrame:
    stress, fraction = (axis.ravel() for axis in np.meshgrid(_GRID, _GRID, indexing="ij"))
    return pd.DataFrame(
        {
            "criterion": plan.name,
            "low_stress_standardized": stress,
            "low_fraction": fraction,
            "low_stress": brief.stresses.real(stress) if brief.stresses else np.nan,
            "asymptotic_sd": surface(brief.request.values, plan.target, brief.request.duration, _GRID, _GRID).ravel(),
        }
    )


def _sensitivity_rows(brief: Brief, plan: Plan) -> Iterator[Row]:
    for sensitivity in sensitivities(brief.request, plan):
        row = {"plan": plan.name, **vars(sensitivity)}
        best = row.pop("best")
        yield row | {"best_low_stress_standardized": best.low_stress, "best_low_fraction": best.low_fraction}
