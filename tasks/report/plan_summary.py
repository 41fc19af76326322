"""The published test plans, as a lab would read them. All of it is plain text."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from schemas.names import ALL
from schemas.outputs.plans import ALT_PLAN, LEVELS
from tasks.publish import Published, read_tables
from tasks.report.summary import MOST_PRODUCTS, Fact, SummaryBlock
from warranty_core.planning.plans import FIELD_WARRANTY_FRACTION, HOMOGENEOUS, PLANS


def summarize_plans(published: Published) -> list[SummaryBlock]:
    rows = read_tables(published, [ALT_PLAN.name])[ALT_PLAN.name]
    sections = []
    for product, of_product in list(rows.groupby("product"))[:MOST_PRODUCTS]:
        plans = sorted(of_product.itertuples(), key=lambda plan: PLANS.index(plan.plan))
        about = ", ".join(name for name in (str(product), plans[0].failure_mode) if name != ALL)
        facts = [*_assumptions(plans[0]), *(fact for plan in plans for fact in _facts(plan)), *_warnings(plans)]
        sections.append(SummaryBlock(f"Test plans{about and ' for '}{about}", facts))
    return sections


def _assumptions(plan: Any) -> Iterator[Fact]:
    frailty = f"{plan.frailty} frailty with mean {plan.frailty_mean:.3g}"
    if pd.notna(plan.frailty_k):
        frailty = f"gamma frailty with k {plan.frailty_k:.3g} and mu {plan.frailty_mu:.3g}"
    elif plan.frailty == "weibull":
        frailty = f"the same frailty, {plan.frailty_mean:.3g}, for all units"
    yield "Assumed", f"shape {plan.shape:.3g}; {frailty}"
    stress = "stress runs from 0 at the highest to 1 in use" if pd.isna(plan.relationship) else plan.relationship
    yield "Test", f"{plan.units:,} units for a time of {plan.test_duration:g}; {stress}"


def _facts(plan: Any) -> Iterator[Fact]:
    yield plan.plan, ", ".join(_levels(plan))
    what = "the fraction returned" if plan.plan == FIELD_WARRANTY_FRACTION else f"the {100 * plan.quantile:g}% life"
    within = f"to a factor of {plan.precision:.3g} ({100 * plan.level:g}%)"
    needed = f"a factor of {plan.wanted_precision:g} takes {plan.units_needed:,.0f} units"
    yield "", f"gives {what}, about {plan.target:.4g}, {within}; {needed}"
    if plan.plan == HOMOGENEOUS:
        yield "", f"ignores the frailty, and so takes {1 / plan.efficiency - 1:.0%} more units"
    if plan.censoring == "type_2":
        yield "", f"may take as long as {plan.longest_duration:.3g}"
    if pd.notna(plan.previous_freeze_date):
        moved = f"low stress {plan.low_stress_standardized_change:+.3f}, its share {plan.low_fraction_change:+.3f}"
        worth = f"that plan is now {plan.previous_plan_efficiency:.1%} efficient"
        yield "", f"since {plan.previous_freeze_date}: {moved}; {worth}"


def _levels(plan: Any) -> Iterator[str]:
    standardized = (plan.low_stress_standardized, plan.middle_stress_standardized, 0.0)
    for level, stress in zip(LEVELS, standardized, strict=True):
        units, real, failures = (getattr(plan, f"{level}_{name}") for name in ("units", "stress", "expected_failures"))
        if pd.notna(units):
            end = f"until {failures:,.0f} fail" if plan.censoring == "type_2" else f"({failures:,.1f} should fail)"
            yield f"{units:,.0f} at {f'{stress:.3g}' if pd.isna(real) else f'{real:.4g}'} {end}"


def _warnings(plans: list[Any]) -> Iterator[Fact]:
    """Alike warnings are given once."""
    names: dict[str, list[str]] = {}
    for plan in plans:
        if pd.notna(plan.warning):
            names.setdefault(plan.warning, []).append(plan.plan)
    return (("Warning", f"{', '.join(warned)}: {warning}") for warning, warned in names.items())
