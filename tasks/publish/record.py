"""A run's row in `runs`: what makes two runs the same, and what else is worth knowing later."""

import hashlib
import json
import platform
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from schemas.config import Config
from schemas.config.inputs import PLACE_KEYS, without_credentials
from schemas.outputs.runs import FORMAT_VERSION
from tasks.common.stores import read_file

_PACKAGES = ("warranty-forecast", "numpy", "scipy", "pandas", "pyarrow", "duckdb", "great-expectations", "prefect")
_REPLICATES_IN_RELEASE_1_0 = 10_000
"""Its default, which it left out of the hash."""


@dataclass(frozen=True)
class Identity:
    """Two runs of a flow for one freeze are the same run if these agree."""

    config_hash: str
    inputs: dict[str, dict[str, str]]
    """Input table -> file, or query, -> SHA-256."""
    arguments: dict[str, Any]
    hash_in_release_1_0: str | None = field(default=None, compare=False)
    """The `config_hash` that release 1.0 gave these settings, so that a rerun of its freezes changes nothing."""

    @property
    def input_hash(self) -> str:
        return _hash(self._contents())

    def differences(self, other: "Identity") -> list[str]:
        """From a run that is published."""
        mine, theirs = self._contents(), other._contents()
        queried = {table for table, files in self.inputs.items() if any(name.endswith(" query") for name in files)}
        changed = [table for table in sorted(mine | theirs) if mine.get(table) != theirs.get(table)]
        differences = [f"{table} {'rows' if table in queried else 'files'}" for table in changed]
        if other.config_hash not in (self.config_hash, self.hash_in_release_1_0):
            differences.append("settings")
        if self.arguments != other.arguments:
            differences.append("arguments")
        return differences

    def _contents(self) -> dict[str, list[str]]:
        """Moving or renaming a file does not make it another input."""
        return {table: sorted(files.values()) for table, files in self.inputs.items()}


@dataclass(frozen=True)
class Provenance:
    started_at: datetime
    stage_seconds: dict[str, float]
    failed_products: tuple[str, ...] = ()
    prefect_flow_run_id: str | None = None


def identify(config: Config, files: Mapping[str, Mapping[str, str]], arguments: dict[str, Any]) -> Identity:
    inputs = {table: dict(hashes) for table, hashes in files.items()}
    for table, suite in config.validation.suites.items():
        # The gate says what is wrong with a local file. A failed download must not pass for a run with no suite.
        with suppress(FileNotFoundError, PermissionError, IsADirectoryError, NotADirectoryError):
            content = read_file(config.locate(suite))
            inputs[f"{table} suite"] = {without_credentials(suite): hashlib.sha256(content).hexdigest()}

    # The default of `replicates` has changed, so it is always in the hash: one without it can only be release 1.0's.
    settings, replicates = _settings(config), config.forecast.replicates
    settings.setdefault("forecast", {})["replicates"] = replicates
    if replicates == _REPLICATES_IN_RELEASE_1_0:
        config = config.model_copy(update={"forecast": config.forecast.model_copy(update={"replicates": "auto"})})
    return Identity(_hash(settings), inputs, arguments, _hash(_settings(config)))


def _settings(config: Config) -> dict[str, Any]:
    """Defaults are left out, so that a release with a new key does not make every rerun differ."""
    places: dict[str, Any] = {
        "output": True,
        "cluster": True,
        "inputs": {name: PLACE_KEYS for name, _ in config.inputs},
        "forecast": {"period_ends": PLACE_KEYS},
        "validation": {"suites"},
    }
    settings = config.model_dump(mode="json", exclude=places, exclude_defaults=True)
    # Under a product, restating a default overrides the general setting.
    settings["products"] = {
        name: sections.model_dump(mode="json", exclude_unset=True) for name, sections in config.products.items()
    }
    return settings


def runs_row(
    flow: str, seed: int, identity: Identity, provenance: Provenance, table_rows: dict[str, int]
) -> dict[str, Any]:
    return {
        "flow": flow,
        "format_version": FORMAT_VERSION,
        "started_at": provenance.started_at,
        "finished_at": datetime.now(UTC),
        "config_hash": identity.config_hash,
        "input_hash": identity.input_hash,
        "inputs": json.dumps(identity.inputs),
        "arguments": json.dumps(identity.arguments),
        "seed": seed,
        "versions": json.dumps({"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}),
        "stage_seconds": json.dumps({stage: round(seconds, 3) for stage, seconds in provenance.stage_seconds.items()}),
        "table_rows": json.dumps(table_rows),
        "failed_products": json.dumps(sorted(provenance.failed_products)),
        "prefect_flow_run_id": provenance.prefect_flow_run_id,
    }


def _hash(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
