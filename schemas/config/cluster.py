"""The [cluster] section: where the work is done. It changes no number."""

from typing import Self

from pydantic import Field, model_validator

from schemas.config.base import Section


class Cluster(Section):
    workers: int | None = Field(None, ge=1, le=60)
    """Products worked on at once on this machine; default: one per core, up to 8."""
    address: str | None = Field(None, min_length=1)
    """A Dask scheduler, such as "tcp://10.0.0.5:8786", to spread products and backtest origins over."""
    scratch: str | None = None
    """The folder for intermediate files; default: the system's. Dask workers must see it at the same path."""

    @model_validator(mode="after")
    def _shared_scratch(self) -> Self:
        if self.address and not self.scratch:
            raise ValueError("`address` needs `scratch`, a folder that every Dask worker sees at the same path")
        if self.scratch and "://" in self.scratch:
            raise ValueError("`scratch` is a local or mounted folder, not a URL")
        return self
