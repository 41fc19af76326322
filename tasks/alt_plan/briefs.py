"""What to plan for each product: its [alt_plan] settings, completed from the fit."""

import logging
from dataclasses import dataclass, replace

from schemas.config import Config, ProductSections
from schemas.config.alt_plan import AltPlan
from schemas.errors import UserError
from schemas.names import ALL, name_key
from tasks.common.run import Run
from tasks.common.stress import require_stress
from tasks.forecast import statistics_of_one_product
from tasks.forecast.data import product_data
from tasks.forecast.settings import product_settings
from tasks.risk_sets import RiskSets, load_product
from warranty_core.errors import FitError
from warranty_core.fleet.stress import RELATIONSHIPS
from warranty_core.planning import Frailty, PlanningValues, PlanRequest, StressRange, field_values
from warranty_core.product.priors import background_of

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Brief:
    product: str
    failure_mode: str
    request: PlanRequest
    stresses: StressRange | None


@dataclass(frozen=True)
class Briefs:
    ready: tuple[Brief, ...]
    failed: tuple[str, ...]
    """The products whose frailty could not be fitted."""


class _NoLabTest(UserError):
    pass


def require_plans(config: Config) -> None:
    if not config.wants_plans:
        raise UserError("the config has no [alt_plan]. Add one with `intercept`, `slope` and `test_duration`.")


def brief_products(run: Run, risk_sets: RiskSets) -> Briefs:
    """The general [alt_plan] covers each product that has the lab tests it needs; a product's own must be met."""
    products = run.config.products
    asked_for = {name_key(name) for name, sections in products.items() if "alt_plan" in sections.model_fields_set}
    ready, failed, passed_over = [], [], []
    for product in risk_sets.products:
        if run.config.for_product(product).alt_plan.missing:
            continue
        try:
            ready.append(_brief(run, risk_sets, product))
        except _NoLabTest as error:
            if name_key(product) in asked_for:
                raise UserError(str(error)) from None
            passed_over.append(error)
        except FitError as error:
            log.warning("%s gets no test plan: %s", product, error)
            failed.append(product)
    if passed_over and not ready and not failed:
        raise UserError(str(passed_over[0]))
    if passed_over:
        log.info("Products with no test plan, for want of lab tests: %d", len(passed_over))
    return Briefs(tuple(ready), tuple(failed))


def _brief(run: Run, risk_sets: RiskSets, product: str) -> Brief:
    settings, data = run.config.for_product(product), load_product(run, risk_sets, product)
    plan, stresses = settings.alt_plan, _stress_range(settings)
    if plan.shape and plan.frailty_k and plan.frailty_mu:
        mode, shape, frailty = plan.failure_mode or ALL, plan.shape, Frailty.gamma(plan.frailty_k, plan.frailty_mu)
    else:
        data = product_data(run, risk_sets, product)
        tests, chosen = data.lab_tests, product_settings(run, data)
        mode = _mode(plan, product, list(tests))
        # The plan's standardized stress is 1 at its own use stress, so the frailty must refer to that one.
        test = tests[mode] if plan.use_stress is None else replace(tests[mode], use_stress=plan.use_stress)
        with statistics_of_one_product(product):
            background = background_of(replace(data, lab_tests={mode: test}), chosen)
            fitted = field_values(
                data.known_fleet, data.warranty, chosen.fit, background, mode, plan.frailty_k, plan.frailty_mu
            )
        shape, frailty, tested = plan.shape or fitted.shape, fitted.frailty, fitted.stress
        if None not in (tested, plan.use_stress) and tested != plan.use_stress:
            log.warning(
                "%s: the frailty refers to a lab test at stress %g; the plan takes that to be like `use_stress`, %g",
                *(product, tested, plan.use_stress),
            )
    assert plan.intercept is not None and plan.slope and plan.test_duration  # noqa: PT018
    request = PlanRequest(
        PlanningValues(plan.intercept, plan.slope, shape, frailty),
        plan.test_duration,
        plan.units,
        plan.quantile,
        data.warranty.age_limit,
        plan.censoring == "type_2",
        plan.middle_fraction,
        run.config.forecast.level,
        plan.precision,
    )
    return Brief(product, mode, request, stresses)


def _mode(plan: AltPlan, product: str, tested: list[str]) -> str:
    wanted = plan.failure_mode
    matching = [mode for mode in tested if wanted is None or mode == ALL or name_key(mode) == name_key(wanted)]
    if len(matching) > 1:
        raise UserError(
            f"[alt_plan]: {product} has lab tests of {', '.join(matching)}. Choose one with `failure_mode`."
        )
    if not matching:
        instead = f"of {wanted}, only of {', '.join(tested)}. Correct `failure_mode`" if tested else "to fit. Add them"
        raise _NoLabTest(
            f"[alt_plan]: {product} has no lab_tests {instead}, or give all of `shape`, `frailty_k` and `frailty_mu`."
        )
    return matching[0]


def _stress_range(settings: ProductSections) -> StressRange | None:
    plan, model = settings.alt_plan, settings.model
    use = model.use_stress if plan.use_stress is None else plan.use_stress
    if plan.max_stress is None:
        return None
    if use is None or not (name := plan.relationship or model.relationship):
        lacking = "`use_stress`" if use is None else f"`relationship` ({', '.join(RELATIONSHIPS)})"
        raise UserError(f"[alt_plan]: a plan in real stress units also needs {lacking}; add it.")
    if use == plan.max_stress:
        raise UserError(f"[alt_plan]: `use_stress` and `max_stress` are both {use:g}, so nothing is accelerated.")
    for key, stress in (("use_stress", use), ("max_stress", plan.max_stress)):
        require_stress(RELATIONSHIPS[name], stress, f"[alt_plan]: `{key}`")
    return StressRange(use, plan.max_stress, RELATIONSHIPS[name])
