"""Reads the arguments that are not DataFrames."""

import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from datetime import date, datetime
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from flows.config_places import config_place, read_config
from schemas.config import Config
from schemas.config.base import Section
from schemas.config.inputs import PLACE_KEYS
from schemas.config.loading import config_from
from schemas.errors import UserError
from schemas.inputs import PERIOD_ENDS

Place = str | os.PathLike[str]


def config_of(config: Mapping[str, Any] | Place | None, passed: Collection[str]) -> Config:
    """The `passed` inputs keep the config's settings, such as `columns`, but lie nowhere until `with_paths`."""
    amended = partial(_with_inputs, passed)
    if isinstance(config, str | os.PathLike):
        return read_config(config_place(os.fspath(config)), amended)
    if config is None or isinstance(config, Mapping):
        return config_from(amended(_as_in_toml(config or {})), "config")
    raise TypeError(f"`config` takes a dict or the path of a TOML file, not {type(config).__name__}.")


def with_paths(config: Config, paths: Mapping[str, str]) -> Config:
    def moved(section: Section) -> Section:
        sources = {name: source.model_copy(update={"path": paths[name]}) for name, source in section if name in paths}
        return section.model_copy(update=sources)

    return config.model_copy(update={"inputs": moved(config.inputs), "forecast": moved(config.forecast)})


def _with_inputs(passed: Collection[str], document: dict[str, Any]) -> dict[str, Any]:
    for name in passed:
        section = document.setdefault("forecast" if name == PERIOD_ENDS.name else "inputs", {})
        if isinstance(section, dict):  # or the config's own check says what it should be
            settings = section[name] if isinstance(section.get(name), dict) else {}
            section[name] = {key: value for key, value in settings.items() if key not in PLACE_KEYS}
            section[name]["path"] = name
    if isinstance(inputs := document.get("inputs", {}), dict) and "returns" not in inputs:
        raise UserError("there are no returns. Pass `returns=`, or a config that names them under [inputs].")
    return document


def _as_in_toml(value: Any) -> Any:
    """A copy, in TOML's own types."""
    if isinstance(value, Mapping):
        return {str(key): _as_in_toml(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_as_in_toml(entry) for entry in value]
    if isinstance(value, np.generic):
        return value.item()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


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
