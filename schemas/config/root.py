"""The whole config."""

from datetime import date
from pathlib import Path
from typing import Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, PrivateAttr, field_validator, model_validator

from schemas.config.adjustments import Adjustment, require_distinct
from schemas.config.alt_plan import AltPlan
from schemas.config.base import Section
from schemas.config.cluster import Cluster
from schemas.config.forecast import Costs, ForecastSection
from schemas.config.inputs import Inputs
from schemas.config.model import ModelSection
from schemas.config.urls import beside
from schemas.config.validation import Validation
from schemas.config.warranty import WarrantySection
from schemas.names import name_key


class ProductSections(Section):
    """The sections that can be set per product."""

    warranty: WarrantySection = WarrantySection()
    model: ModelSection = ModelSection()
    costs: Costs = Costs()
    alt_plan: AltPlan = AltPlan()


class Config(ProductSections):
    output: str = Field("output", min_length=1)
    """The folder or URL to publish to."""
    seed: int = Field(0, ge=0, lt=2**63)
    """Seeds every random draw."""
    timezone: str = "UTC"
    """The zone of the freeze, and of timestamps that name none."""
    inputs: Inputs
    forecast: ForecastSection = ForecastSection()
    validation: Validation = Validation()
    cluster: Cluster = Cluster()
    products: dict[str, ProductSections] = Field(default_factory=dict)
    adjustments: list[Adjustment] = Field(default_factory=list)

    _folder: Path = PrivateAttr(default_factory=Path.cwd)
    _url: str | None = PrivateAttr(None)
    """Where the config was read from, if not from a folder."""

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
            if name.startswith(("localtime", "posix", "right/")):  # files beside the zones, which DuckDB does not know
                raise ValueError(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError('use an IANA name such as "UTC" or "Europe/Berlin"') from None
        return name

    @field_validator("adjustments", mode="before")
    @classmethod
    def _a_list_of_sections(cls, written: object) -> object:
        if not isinstance(written, list):
            raise ValueError("begin each adjustment with [[adjustments]], in double brackets")
        return written

    @model_validator(mode="after")
    def _distinct_adjustments(self) -> Self:
        require_distinct(self.adjustments)
        return self

    @model_validator(mode="after")
    def _products_agree_with_the_general_settings(self) -> Self:
        """Keys that are each fine in their own section may contradict each other once they are laid together."""
        for name, sections in self.products.items():
            merged = self.for_product(name)
            for section in sorted(sections.model_fields_set):
                try:
                    getattr(merged, section).check_keys_together()
                except ValueError as error:
                    raise ValueError(f'[products."{name}".{section}] together with [{section}]: {error}') from None
        return self

    @model_validator(mode="after")
    def _repeat_keys_have_repeat_claims(self) -> Self:
        """A general key may be meant for only some of the products."""
        terms = {name: self.for_product(name).warranty for name in self.products}
        scopes = [(f'products."{name}".', self.products[name], [terms[name]]) for name in terms]
        scopes.append(("", self, [self.warranty, *terms.values()]))
        for prefix, sections, applies_to in scopes:
            if sections.warranty.replacement_cover == "renewed" and not any(term.replaces for term in applies_to):
                raise ValueError(
                    f'[{prefix}warranty] replacement_cover = "renewed" is for replacements. '
                    'Set after_claim = "replaced" there, or remove replacement_cover'
                )
            if sections.model.unit_variation == "gamma" and not any(term.recurs for term in applies_to):
                raise ValueError(
                    f'[{prefix}model] unit_variation = "gamma" needs repeat claims. '
                    f'Set after_claim = "repaired" or "replaced" under [{prefix}warranty], or remove unit_variation'
                )
        return self

    @model_validator(mode="after")
    def _one_currency(self) -> Self:
        for name, sections in self.products.items():
            if keys := sorted({"currency", "rates"} & sections.costs.model_fields_set):
                raise ValueError(
                    f'move `{keys[0]}` from [products."{name}".costs] to [costs]: all products are added up'
                )
        currency, rates = self.costs.currency, self.costs.rates
        if rates and not currency:
            raise ValueError('[costs] has `rates`, so it needs the currency that they are in, such as currency = "EUR"')
        if currency and rates.get(currency, 1) != 1:
            raise ValueError(f"[costs] rates are in {currency}, so its own rate can only be 1; remove it")
        return self

    @model_validator(mode="after")
    def _whole_plans(self) -> Self:
        """The general [alt_plan] may hold only what the products' own sections share."""
        with_plans = [name for name, settings in self.products.items() if "alt_plan" in settings.model_fields_set]
        plans = {f'[products."{name}".alt_plan]': self.for_product(name).alt_plan for name in with_plans}
        for section, plan in (plans or ({"[alt_plan]": self.alt_plan} if self.wants_plans else {})).items():
            if plan.missing:
                raise ValueError(f"{section} needs {', '.join(f'`{key}`' for key in plan.missing)}")
        return self

    @model_validator(mode="after")
    def _cover_within_reach(self) -> Self:
        warranties = {f'products."{name}".warranty': sections.warranty for name, sections in self.products.items()}
        for place, warranty in ({"warranty": self.warranty} | warranties).items():
            self.forecast.require_within_reach(f"{place}.age_limit", warranty.age_limit)
            for mode, limits in warranty.by_mode.items():
                self.forecast.require_within_reach(f'{place}.by_mode."{mode}".age_limit', limits.age_limit)
        return self

    @property
    def wants_plans(self) -> bool:
        return any("alt_plan" in settings.model_fields_set for settings in (self, *self.products.values()))

    def adjustments_at(self, freeze: date, kind: str | None = None) -> list[Adjustment]:
        """Those that a run of that freeze knows."""
        return [stated for stated in self.adjustments if stated.is_known(freeze) and kind in (None, stated.kind)]

    def locate(self, path: str) -> str:
        """A URL as it is; a path made absolute against the config file's folder, or against its URL."""
        if "://" in path:
            return path
        local = Path(path).expanduser()
        return beside(self._url, path) if self._url and not local.is_absolute() else str(self._folder / local)

    def for_product(self, product: str) -> ProductSections:
        """The general settings, with each key that is set under [products."name"] laid over them."""
        sections = {name: getattr(self, name) for name in ProductSections.model_fields}
        for name, of_product in self.products.items():
            if name_key(name) != name_key(product):
                continue
            for section in of_product.model_fields_set:
                override = getattr(of_product, section)
                keys = {key: getattr(override, key) for key in override.model_fields_set}
                sections[section] = sections[section].model_copy(update=keys)
        return ProductSections.model_construct(**sections)
