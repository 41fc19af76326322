"""A user's script, with no `__main__` guard and with settings of its own, that calls us in a folder of exports.

Its arguments are what to try. It ends with an error if anything of its own has changed.
"""

import ctypes
import logging
import os
import pickle
import random
import signal
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import great_expectations as gx
import matplotlib as mpl
import numpy as np
import pandas as pd
from great_expectations.data_context.data_context.context_factory import project_manager
from threadpoolctl import threadpool_info, threadpool_limits

with Path("starts").open("a") as starts:
    starts.write("started\n")

if "flows" in sys.argv:
    from prefect import flow

gx.get_context(mode="ephemeral")
logging.basicConfig(level=logging.ERROR)
threadpool_limits(2)
mpl.rcParams["lines.linewidth"] = 7
np.seterr(all="raise")
signal.signal(signal.SIGTERM, lambda *_: None)
warnings.filterwarnings("ignore", "one of the script's own")
own_blas = {library["filepath"] for library in threadpool_info()}
allocator_calls = []


class WatchedLibrary(ctypes.CDLL):
    """The allocator's settings cannot be read, so this notes any call that sets one."""

    def __getattr__(self, name):
        allocator_calls.extend([name] * (name == "mallopt"))
        return super().__getattr__(name)


ctypes.CDLL = WatchedLibrary


def state():
    loggers = map(logging.getLogger, ("", "tasks", "flows", "great_expectations"))
    wakeup = signal.set_wakeup_fd(-1)
    signal.set_wakeup_fd(wakeup)
    return {
        "logging": [(one.level, one.propagate, one.disabled, [*one.handlers], [*one.filters]) for one in loggers],
        "BLAS": sorted(library["num_threads"] for library in threadpool_info() if library["filepath"] in own_blas),
        "signals": [wakeup, *map(signal.getsignal, (signal.SIGINT, signal.SIGTERM, signal.SIGCHLD, signal.SIGPIPE))],
        "environment": (dict(os.environ), Path.cwd(), [*sys.path]),
        "warnings": ([*warnings.filters], warnings.showwarning, np.geterr()),
        "matplotlib": (dict(dict.items(mpl.rcParams)), mpl.get_backend(auto_select=False)),
        "pyplot": "matplotlib.pyplot" in sys.modules,
        "random": hash(random.getstate()),
        "NumPy's random": pickle.dumps(np.random.get_state()),  # noqa: NPY002
        "allocator": [*allocator_calls],
        "Great Expectations": project_manager.get_current_project(),
    }


def require_unchanged(before, allowed=()):
    after = state()
    changed = {name: (before[name], after[name]) for name in before if before[name] != after[name]}
    assert changed.keys() <= set(allowed), {name: str(values)[:1000] for name, values in changed.items()}


at_first = state()
import warranty_forecast as wf  # noqa: E402

if "frames" in sys.argv:
    frames = {name: pd.read_csv(f"{name}.csv") for name in ("shipments", "returns")}

    def reserve(_=None):
        return wf.forecast(**frames, freeze_date="2024-06-30", config="warranty.toml")

    tables = reserve()
    wf.plot(tables).savefig("fan.png")
    require_unchanged(at_first)
    with ThreadPoolExecutor(2) as pool:
        assert all(other["reserve"].equals(tables["reserve"]) for other in pool.map(reserve, range(2)))
    require_unchanged(at_first)
    assert "prefect" not in sys.modules
    tables["reserve"].to_pickle("reserve.pickle")

if "flows" in sys.argv:
    refresh_flow = wf.refresh_flow
    require_unchanged(at_first)

    @flow(name="month-end")
    def month_end():
        drawn = random.getstate()
        flow(lambda: None, name="nothing")()
        assert random.getstate() != drawn  # Prefect draws a name for any flow run, ours or not
        in_flow = state()
        refresh_flow("warranty.toml", freeze_date="2024-06-30")
        require_unchanged(in_flow, allowed=["random"])
        return wf.read("output", "reserve")

    month_end().to_pickle("reserve.pickle")
