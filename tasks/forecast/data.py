"""Gathers all the data that one product's forecast depends on."""

from dataclasses import replace

from schemas.config.model import ModelSection
from schemas.errors import UserError
from schemas.names import did_you_mean, name_key
from tasks.common.run import Run
from tasks.forecast.cost_donors import cost_donors
from tasks.forecast.lab_tests import load_lab_tests
from tasks.forecast.settings import fit_options, forecast_modes
from tasks.risk_sets import RiskSets, load_product
from tasks.risk_sets.histories import load_histories
from tasks.risk_sets.load import load_segments
from tasks.risk_sets.terms import core_warranty
from warranty_core.models.registry import COVARIATES, needs
from warranty_core.product import ProductData
from warranty_core.product.borrowing import lenders, may_borrow, takes_advice


def product_data(run: Run, risk_sets: RiskSets, product: str) -> ProductData:
    """Raises UserError if the config asks for a model or a predecessor that the inputs do not have."""
    _require_inputs(risk_sets, run.config.for_product(product).model)
    data = _with_lab_tests(run, risk_sets, load_product(run, risk_sets, product))
    data = replace(data, priced_like=cost_donors(risk_sets, data, _predecessor(run, risk_sets, product)))
    if name := _predecessor(run, risk_sets, product):
        old = load_product(run, risk_sets, name)
        old = _with_lab_tests(run, risk_sets, old) if takes_advice(data.fleet) else old
        data = replace(data, predecessor=(old, fit_options(run, old)))
        data = replace(data, warranty=core_warranty(run.config.for_product(product), forecast_modes(data)))
    if may_borrow(data):
        names = lenders(dict(zip(risk_sets.products, risk_sets.failures, strict=True)))
        data = replace(data, siblings=tuple(load_product(run, risk_sets, name) for name in names))
    return replace(
        data, histories=load_histories(run, risk_sets, product), segments=load_segments(run, risk_sets, data)
    )


def _with_lab_tests(run: Run, risk_sets: RiskSets, data: ProductData) -> ProductData:
    if "lab_tests" not in risk_sets.checked.tables:
        return data
    fleets = [data.fleet]
    # A young product is also expected to show its predecessor's modes.
    if takes_advice(data.fleet) and (name := _predecessor(run, risk_sets, data.name)):
        fleets.append(load_product(run, risk_sets, name).fleet)
    field_modes = sorted({mode for fleet in fleets if fleet.failed.any() for mode in fleet.modes})
    return replace(data, lab_tests=load_lab_tests(run, risk_sets, data, field_modes))


def _predecessor(run: Run, risk_sets: RiskSets, product: str) -> str | None:
    wanted = run.config.for_product(product).model.predecessor
    if wanted is None or name_key(wanted) == name_key(product):
        return None
    names = {name_key(name): name for name in risk_sets.products if name != product}
    if name_key(wanted) not in names:
        hint = did_you_mean(wanted, names.values(), "Add its shipments and returns to the inputs.")
        raise UserError(f'[model] predecessor = "{wanted}" is not a product in the inputs. {hint}')
    return names[name_key(wanted)]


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
