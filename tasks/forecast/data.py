"""Gathers all the data that one product's forecast depends on."""

from dataclasses import replace

from schemas.config.model import ModelSection
from schemas.errors import UserError
from tasks.common.run import Run
from tasks.forecast.cost_donors import cost_donors
from tasks.forecast.families import learnt_by, predecessor_of
from tasks.forecast.lab_tests import load_lab_tests
from tasks.forecast.settings import fit_options, forecast_modes
from tasks.risk_sets import RiskSets, load_product
from tasks.risk_sets.histories import load_histories
from tasks.risk_sets.load import load_segments
from tasks.risk_sets.terms import core_warranty
from warranty_core.life.models.registry import COVARIATES, needs
from warranty_core.product import ProductData


def product_data(run: Run, risk_sets: RiskSets, product: str) -> ProductData:
    """Raises UserError if the config asks for a model or a predecessor that the inputs do not have."""
    _require_inputs(risk_sets, run.config.for_product(product).model)
    data = _with_lab_tests(run, risk_sets, load_product(run, risk_sets, product))
    data = replace(data, priced_like=cost_donors(run, risk_sets, data))
    if name := predecessor_of(run, risk_sets, product):
        old = _with_lab_tests(run, risk_sets, load_product(run, risk_sets, name))
        data = replace(data, predecessor=(old, fit_options(run, old)))
    data = replace(data, **learnt_by(run, risk_sets, product)._asdict())
    data = replace(data, warranty=core_warranty(run.config.for_product(product), forecast_modes(data)))
    return replace(
        data, histories=load_histories(run, risk_sets, product), segments=load_segments(run, risk_sets, data)
    )


def _with_lab_tests(run: Run, risk_sets: RiskSets, data: ProductData) -> ProductData:
    if "lab_tests" not in risk_sets.checked.tables:
        return data
    fleets = [data.fleet]
    # A new generation is also expected to show its predecessor's modes.
    if name := predecessor_of(run, risk_sets, data.name):
        fleets.append(load_product(run, risk_sets, name).fleet)
    field_modes = sorted({mode for fleet in fleets if fleet.failed.any() for mode in fleet.modes})
    return replace(data, lab_tests=load_lab_tests(run, risk_sets, data, field_modes))


def _require_inputs(risk_sets: RiskSets, model: ModelSection) -> None:
    supplied, asked = risk_sets.checked.tables, f'[model] kind = "{model.kind}"'
    for needed in needs(model.kind):
        table, _, column = needed.partition(".")
        if needed == COVARIATES:
            continue  # they may come from the telemetry, and the row checks have seen to them
        if table not in supplied:
            raise UserError(f'{asked} needs {table}. Add it under [inputs], or use kind = "auto".')
        if column and not any(column in checked.present for checked in supplied.values()):
            raise UserError(
                f"{asked} needs the {column} of the {table}, and they have no such column. Add one, "
                f'map it with columns = {{ {column} = "..." }} under [inputs.{table}], or use kind = "auto".'
            )
