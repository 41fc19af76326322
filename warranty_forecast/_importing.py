"""Imports that leave no mark on the caller's process."""

import os
import warnings
from importlib import import_module
from types import ModuleType


def import_quietly(module: str) -> ModuleType:
    """Libraries add warnings filters as they load, and ours sets variables for Prefect to read as it does."""
    filters, variables = list(warnings.filters), dict(os.environ)
    try:
        return import_module(module)
    finally:
        # Not `catch_warnings`, which could bring back a filter that another thread has since removed.
        warnings.filters[:] = [kept for kept in filters if kept in warnings.filters]  # type: ignore[index]
        for name in os.environ.keys() - variables.keys():
            del os.environ[name]
        os.environ.update(variables.items() - os.environ.items())
