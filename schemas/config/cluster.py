"""The [cluster] section: where the work is done. It changes no number."""

import re
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from schemas.config.base import Section

_BYTES_IN = {"m": 10**6, "g": 10**9, "mi": 2**20, "gi": 2**30}
_LEAST_BYTES = 100 * 10**6
"""With less, DuckDB cannot hold its buffers for reading one file."""


def _parse_size(value: object) -> int:
    match = re.fullmatch(r"\s*(\d{1,7}(?:\.\d+)?)\s*([mg]i?)b?\s*", str(value).lower())
    if not match or (size := int(float(match[1]) * _BYTES_IN[match[2]])) < _LEAST_BYTES:
        raise ValueError('write a size of at least "100MB" with its unit, such as "500MB" or "4GB"')
    return size


class Cluster(Section):
    workers: int | None = Field(None, ge=1, le=60)
    """Products worked on at once on this machine; default: one per core, up to 8, as far as memory allows."""
    duckdb_memory: Annotated[int, BeforeValidator(_parse_size)] | None = None
    """For each DuckDB session, such as "4GB"; default: those open at once share half the memory, up to 2 GB each."""
    duckdb_threads: int | None = Field(None, ge=1, le=256)
    """For each DuckDB session; default: one per core, and at most one per 250 MB of its memory."""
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
