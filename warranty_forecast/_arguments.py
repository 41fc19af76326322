"""Reads the arguments that are not DataFrames."""

import os
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from schemas.config import Config
from schemas.config.loading import config_from, read_document
from schemas.errors import UserError
from schemas.inputs import PERIOD_ENDS

Place = str | os.PathLike[str]

_WHERE_ROWS_LIE = ("path", "database", "query")


class ConfigArgument:
    """A dict, or a config file, whose inputs the other arguments may replace."""

    def __init__(self, config: Mapping[str, Any] | Place | None) -> None:
        if isinstance(config, str | os.PathLike):
            self.name, self.path = os.fspath(config), Path(config).expanduser().resolve()
            self._document = read_document(self.path)
        elif config is None or isinstance(config, Mapping):
            self.name, self.path = "config", Path.cwd() / "config"
            self._document = _as_in_toml(config or {})
        else:
            raise TypeError(f"`config` takes a dict or the path of a TOML file, not {type(config).__name__}.")
        self.names_output = not (config is None or isinstance(config, Mapping)) or "output" in self._document

    def reading(self, paths: Mapping[str, str]) -> Config:
        """With these inputs at these paths. Each keeps its other settings, such as `columns`."""
        document = _as_in_toml(self._document)
        for name, path in paths.items():
            section = document.setdefault("forecast" if name == PERIOD_ENDS.name else "inputs", {})
            if isinstance(section, dict):  # or the config's own check says what it should be
                settings = section[name] if isinstance(section.get(name), dict) else {}
                section[name] = {key: value for key, value in settings.items() if key not in _WHERE_ROWS_LIE}
                section[name]["path"] = path
        if isinstance(inputs := document.get("inputs", {}), dict) and "returns" not in inputs:
            raise UserError("there are no returns. Pass `returns=`, or a config that names them under [inputs].")
        config = config_from(document, self.name)
        config._folder = self.path.parent
        return config


def _as_in_toml(value: Any) -> Any:
    """A copy, in TOML's own types."""
    if isinstance(value, Mapping):
        return {str(key): _as_in_toml(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_as_in_toml(entry) for entry in value]
    if isinstance(value, np.generic):
        return value.item()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def located(place: Place) -> str:
    """A URL as it is, and a path made absolute."""
    written = os.fspath(place)
    return written if "://" in written else str(Path(written).expanduser().absolute())


def day_of(freeze_date: object) -> date:
    """A timestamp stands for the day that it shows."""
    day = pd.Timestamp(freeze_date) if isinstance(freeze_date, np.datetime64) else freeze_date
    if isinstance(day, str):
        with suppress(ValueError):
            return date.fromisoformat(day)
    if isinstance(day, date) and day is not pd.NaT:
        return day.date() if isinstance(day, datetime) else day
    raise UserError(f'`freeze_date` = {freeze_date!r} is not a date. Write it as "2026-11-30".')


def count_of(name: str, value: object) -> int | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise UserError(f"`{name}` = {value!r}: give a whole number of at least 1.")
    return int(value)
