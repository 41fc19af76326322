from datetime import date

import pyarrow.parquet as pq
import pytest

from schemas.config import Config
from schemas.config.inputs import Source
from tasks.ingest import ingest
from tasks.ingest.databases import stage, take_snapshots
from tests.support.databases import KINDS, new_warehouse

FREEZE = date(2024, 6, 30)


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(stage, "RETRY_DELAYS", (0, 0, 0))


@pytest.fixture(params=KINDS)
def warehouse(request, tmp_path):
    return new_warehouse(request.param, tmp_path, request)


@pytest.fixture
def snapshots(tmp_path):
    """By input, the file of its query's rows. Paths are relative to `tmp_path`."""

    def snapshots(**sources):
        config = Config.model_validate({"inputs": {"shipments": "unused", "returns": "unused"}})
        config._folder = tmp_path
        sources = {name: Source(**source) for name, source in sources.items()}
        return {name: found.file for name, found in take_snapshots(sources, config, FREEZE, tmp_path / "work").items()}

    return snapshots


@pytest.fixture
def columns(snapshots):
    return lambda source: pq.ParquetFile(snapshots(returns=source)["returns"].path).read().to_pydict()


@pytest.fixture
def ingested(tmp_path):
    def ingested(inputs, **settings):
        return ingest(Config.model_validate({"inputs": inputs, **settings}), tmp_path / "work", FREEZE)

    return ingested


@pytest.fixture
def returns(ingested, fetch, save):
    """A query's rows, read as the returns."""
    shipments = str(save("shipments.csv", "unit_id,ship_date\nA,2024-01-01\n"))

    def returns(source, **settings):
        return fetch(ingested({"shipments": shipments, "returns": source}, **settings).tables["returns"])

    return returns
