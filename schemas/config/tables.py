"""The input tables with the further columns that a config names."""

from dataclasses import replace
from itertools import pairwise

from schemas.config.root import Config
from schemas.errors import UserError
from schemas.inputs import ABSOLUTE_ZERO, COVARIATES, INPUT_TABLES, PLANNED_SHIPMENTS, SHIPMENTS
from schemas.tables import Column, Kind, Table

_LOWEST = {"linear": None, "log": 0.0, "arrhenius": ABSOLUTE_ZERO}
"""The least value of a covariate, by its transform."""


def input_table(name: str, config: Config) -> Table:
    """The declaration that the input `name` is read and checked by. The config may name further columns."""
    if name in (SHIPMENTS.name, PLANNED_SHIPMENTS.name):
        return replace(INPUT_TABLES[name], columns=(*INPUT_TABLES[name].columns, *attribute_columns(config)))
    if name != COVARIATES.name:
        return INPUT_TABLES[name]
    named = (
        Column(covariate, "number", "A covariate; blank where it was not read", minimum=_LOWEST[transform])
        for covariate, transform in covariate_transforms(config).items()
    )
    return replace(COVARIATES, columns=(*COVARIATES.columns, *named))


def attribute_columns(config: Config) -> list[Column]:
    """Of all products together: one for each name that is read as text, and one for each that is read as a number."""
    scopes = (config, *config.products.values())
    named = {(name, _value_kind(kind)) for sections in scopes for name, kind in sections.model.attributes.items()}
    return [
        Column(f"attribute_{index}", kind, "An attribute", attribute=name)
        for index, (name, kind) in enumerate(sorted(named))
    ]


def product_attributes(config: Config, product: str) -> dict[str, Column]:
    """The column of each of one product's attributes, in the config's order."""
    columns = {(column.attribute, column.kind): column for column in attribute_columns(config)}
    kinds = config.for_product(product).model.attributes if columns else {}
    return {name: columns[name, _value_kind(kind)] for name, kind in kinds.items()}


def _value_kind(kind: str) -> Kind:
    return "text" if kind == "category" else "number"


def covariate_transforms(config: Config) -> dict[str, str]:
    """Of all products together. They share the readings' columns, and so the checks on them."""
    named = {pair for sections in (config, *config.products.values()) for pair in sections.model.covariates.items()}
    for (name, first), (other, second) in pairwise(sorted(named, key=lambda pair: (pair[0].lower(), pair))):
        if name.lower() == other.lower():
            raise UserError(
                f'[model] covariates has both {name} = "{first}" and {other} = "{second}". '
                "Give a covariate one spelling and one transform, in every product that uses it."
            )
    return dict(sorted(named))
