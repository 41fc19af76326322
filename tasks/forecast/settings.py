"""A product's part of the config, as the core's settings: in its unit of time, and under its modes' spellings."""

from collections.abc import Iterator
from dataclasses import fields

from schemas.config import DAYS_IN
from schemas.config.model import ModelSection, Wait
from schemas.errors import UserError
from schemas.names import ALL, by_mode, name_key
from tasks.common.run import Run
from tasks.risk_sets.terms import mode_terms
from warranty_core.errors import FitError
from warranty_core.life.models.beliefs import stated_belief
from warranty_core.life.models.choice import require_pivotal
from warranty_core.life.models.options import FitOptions, ModelSettings, WhatIf
from warranty_core.life.models.registry import MODELS
from warranty_core.money.adjustments import Fix
from warranty_core.prediction.monte_carlo import FIRST_REPLICATES, PROMISED_ERROR, SIDE_REPLICATES
from warranty_core.product import ProductData, ProductSettings


def product_settings(run: Run, data: ProductData) -> ProductSettings:
    sections, forecast = run.config.for_product(data.name), run.config.forecast
    prior, unit = sections.model.prior, data.clock.days_in_unit
    return ProductSettings(
        fit=fit_options(run, data),
        prior=stated_belief(prior.fraction_failing, prior.age / unit, prior.shape, prior.factor) if prior else None,
        period=forecast.period,
        horizon=forecast.horizon,
        method=forecast.method,
        precision=PROMISED_ERROR if forecast.replicates == "auto" else None,
        drift=forecast.drift,
        removals=forecast.drift if forecast.removals is None else forecast.removals,
        per_return=sections.costs.per_return,
        fixed_costs=by_mode(sections.costs.by_mode, forecast_modes(data)),
        inflation=None if sections.costs.inflation == "auto" else sections.costs.inflation,
        discount_rate=sections.costs.discount_rate,
        fixes=tuple(sorted(_fixes(run, data), key=lambda fix: fix.shipped_from)),
    )


def _fixes(run: Run, data: ProductData) -> Iterator[Fix]:
    """Those of the product and of its modes. The portfolio warns of one that no product has."""
    spelt = {name_key(mode): mode for mode in forecast_modes(data)}
    for stated in run.config.adjustments_at(run.freeze, "fix"):
        assert stated.shipped_from
        assert stated.factor
        key = name_key(stated.failure_mode or ALL)
        if stated.applies_to(data.name) and (key == ALL or key in spelt):
            yield Fix(stated.name, None if key == ALL else spelt[key], stated.shipped_from, stated.factor)


def forecast_modes(data: ProductData) -> list[str]:
    """A product may also be forecast for the modes of its family and its predecessor."""
    learnt = [mode for lesson in (data.from_family, data.from_predecessor) if lesson for mode in lesson.shares]
    return sorted({*data.fleet.modes, *learnt, *(data.predecessor[0].fleet.modes if data.predecessor else ())})


def fit_options(run: Run, data: ProductData) -> FitOptions:
    model, forecast = run.config.for_product(data.name).model, run.config.forecast
    unit = DAYS_IN[model.time_unit]

    def wait(configured: Wait | None) -> tuple[float, float] | None:
        if configured is None:
            return None
        return configured.mean / unit, (configured.mean / 2 if configured.sd is None else configured.sd) / unit

    distribution = model.distribution
    if not isinstance(distribution, str):
        distribution = by_mode(distribution, data.fleet.modes)
    if forecast.method == "gpq":
        try:
            require_pivotal(model.kind, distribution)
        except FitError as error:
            raise UserError(f'[forecast] method = "gpq": {error}') from None
    what_ifs = {
        name: WhatIf(
            scenario.age_limit and scenario.age_limit / unit,
            scenario.usage_limit,
            scenario.multiply,
            scenario.add,
            mode_terms(scenario.by_mode, forecast_modes(data), unit),
        )
        for name, scenario in model.scenarios.items()
    }
    return FitOptions(
        kind=model.kind,
        distribution=distribution,
        replicates=FIRST_REPLICATES if forecast.replicates == "auto" else forecast.replicates,
        side_replicates=SIDE_REPLICATES if forecast.replicates == "auto" else FitOptions.side_replicates,
        seed=tuple(run.seed(name_key(data.name))),
        unit_variation=model.unit_variation,
        pivotal=forecast.method == "gpq",
        sales_lag=wait(model.sales_lag),
        reporting_delay=wait(model.reporting_delay),
        level=forecast.level,
        what_ifs=what_ifs,
        settings=tuple(_from_section(kind.settings, model) for kind in MODELS.values() if kind.settings),
    )


def _from_section(settings: type[ModelSettings], model: ModelSection) -> ModelSettings:
    return settings(**{field.name: getattr(model, field.name) for field in fields(settings)})
