"""Whether the covariates that the config names can be had from the inputs."""

from collections.abc import Iterator

from schemas.config import Config
from schemas.config.model import ModelSection
from schemas.config.tables import covariate_transforms
from schemas.errors import UserError
from tasks.ingest.headers import columns_line
from tasks.ingest.typed import Ingested
from tasks.validate.findings import Finding
from warranty_core.fleet.histories import USE_RATE
from warranty_core.life.models.registry import COVARIATES, needs

_EXAMPLE = 'such as covariates = { temp_c = "arrhenius" }'


def covariates_in_use(model: ModelSection) -> dict[str, str]:
    return dict(model.covariates) if model.kind == "auto" or COVARIATES in needs(model.kind) else {}


def check_covariate_settings(config: Config, products: tuple[str, ...], ingested: Ingested) -> list[Finding]:
    named, table = covariate_transforms(config), ingested.tables.get("covariates")
    if table and not named:
        raise UserError(
            f"[inputs] has covariates, but [model] does not say which columns to use. Add them, {_EXAMPLE}."
        )
    for name in named:
        if (table and name in table.present) or (name == USE_RATE and "telemetry" in ingested.tables):
            continue
        if not table:
            source = "`telemetry` or `covariates`" if name == USE_RATE else "`covariates`"
            raise UserError(f"[model] covariates names {name}, but no input has it. Add {source} under [inputs].")
        raise UserError(
            f"{', '.join(table.files)}: no column `{name}`, which [model] covariates names. Correct the name, or set "
            f"{columns_line({name: 'its header'})} under [inputs.covariates]."
        )
    return [finding for product in products for finding in _check_model(config.for_product(product).model, product)]


def _check_model(model: ModelSection, product: str) -> Iterator[Finding]:
    if COVARIATES in needs(model.kind) and not model.covariates:
        raise UserError(f'[model] kind = "{model.kind}" needs covariates. Name them under [model], {_EXAMPLE}.')
    for title, scenario in model.scenarios.items():
        for name in (*scenario.multiply, *scenario.add):
            if name not in model.covariates:
                known = f"The covariates are {', '.join(model.covariates)}" if model.covariates else "There are none"
                raise UserError(
                    f'[model.scenarios."{title}"] changes {name}, which is not in [model] covariates for the product '
                    f"{product}. {known}."
                )
    if model.covariates and not covariates_in_use(model):
        message = f'The model is "{model.kind}", so the covariates and the scenarios that change them are not used.'
        yield Finding("covariates", "not_used", 0, 0, "warning", message, product)
