"""The whole config."""

from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, PrivateAttr, field_validator

from schemas.config.base import Section
from schemas.config.cluster import Cluster
from schemas.config.forecast import Costs, Forecast, Warranty
from schemas.config.inputs import Inputs
from schemas.config.model import Model
from schemas.config.validation import Validation
from schemas.names import name_key


class ProductSettings(Section):
    """The sections that can be set per product."""

    warranty: Warranty = Warranty()
    model: Model = Model()
    costs: Costs = Costs()


class Config(ProductSettings):
    output: str = Field("output", min_length=1)
    """The folder or URL to publish to."""
    seed: int = Field(0, ge=0, lt=2**63)
    """Seeds every random draw."""
    timezone: str = "UTC"
    """The zone of the freeze, and of timestamps that name none."""
    inputs: Inputs
    forecast: Forecast = Forecast()
    validation: Validation = Validation()
    cluster: Cluster = Cluster()
    products: dict[str, ProductSettings] = Field(default_factory=dict)

    _folder: Path = PrivateAttr(default_factory=Path.cwd)

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError('use an IANA name such as "UTC" or "Europe/Berlin"') from None
        return name

    def locate(self, path: str) -> str:
        """A URL as it is; a path made absolute against the config file's folder."""
        return path if "://" in path else str(self._folder / Path(path).expanduser())

    def for_product(self, product: str) -> ProductSettings:
        """The general settings, with each key that is set under [products."name"] laid over them."""
        sections = {name: getattr(self, name) for name in ProductSettings.model_fields}
        for name, own in self.products.items():
            if name_key(name) != name_key(product):
                continue
            for section in own.model_fields_set:
                override = getattr(own, section)
                keys = {key: getattr(override, key) for key in override.model_fields_set}
                sections[section] = sections[section].model_copy(update=keys)
        return ProductSettings.model_construct(**sections)
