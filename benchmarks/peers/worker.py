"""Times one Python peer. It runs in the peers' environment; `processes.py` describes the lines that it exchanges."""

import sys
import warnings
from collections.abc import Callable
from importlib.metadata import version
from time import process_time
from typing import Any

import numpy as np

Start = tuple[float, ...]
"""(mu, sigma), or nothing."""

Call = Callable[[], Start]
"""The timed part: a fit of data that are already in the peer's own form."""


def _native(distribution: str, start: Start) -> list[float]:
    """All three peers have a Weibull's scale and shape, and a lognormal's mu and sigma."""
    return [np.exp(start[0]), 1 / start[1]] if start and distribution == "weibull" else list(start)


def _mu_sigma(distribution: str, first: float, second: float) -> Start:
    return (np.log(first), 1 / second) if distribution == "weibull" else (first, second)


def surpyval(distribution: str, time: Any, failed: Any, start: Start) -> Call:
    from surpyval import LogNormal, Weibull

    fitter, censored = Weibull if distribution == "weibull" else LogNormal, (~failed).astype(int)
    return lambda: _mu_sigma(distribution, *fitter.fit(time, censored, init=_native(distribution, start)).params)


def lifelines(distribution: str, time: Any, failed: Any, start: Start) -> Call:
    from lifelines import LogNormalFitter, WeibullFitter

    fitter = WeibullFitter if distribution == "weibull" else LogNormalFitter
    # Without a timeline it also tabulates its curves at every time in the data.
    options = {"timeline": [1.0], "initial_point": np.array(_native(distribution, start)) if start else None}
    return lambda: _mu_sigma(distribution, *fitter().fit(time, failed, **options).params_)


def reliability(distribution: str, time: Any, failed: Any, start: Start) -> Call:
    """It takes no starting values."""
    from reliability.Fitters import Fit_Lognormal_2P, Fit_Weibull_2P

    failures, survivors = time[failed], time[~failed]

    def call() -> Start:
        fitter = Fit_Weibull_2P if distribution == "weibull" else Fit_Lognormal_2P
        fit = fitter(failures, survivors, show_probability_plot=False, print_results=False)
        return _mu_sigma(distribution, fit.alpha, fit.beta) if distribution == "weibull" else (fit.mu, fit.sigma)

    return call


def main(name: str) -> None:
    warnings.simplefilter("ignore")
    prepare = {peer.__name__: peer for peer in (surpyval, lifelines, reliability)}[name]
    answers, sys.stdout = sys.stdout, sys.stderr
    print(version(name), file=answers, flush=True)
    for line in sys.stdin:
        path, distribution, units, repeats, *start = line.rstrip("\n").split("\t")
        tables = np.fromfile(path).reshape(-1, 2, int(units))
        calls = [prepare(distribution, time, failed == 1, tuple(map(float, start))) for time, failed in tables]
        began = process_time()
        for call in calls * int(repeats):
            mu, sigma = call()
        print(process_time() - began, mu, sigma, file=answers, flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
