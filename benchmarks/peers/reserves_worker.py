"""Times a reserve by chainladder's ODP bootstrap. It runs in the peers' environment.

Each request names a file of arrays. Each answer is the CPU seconds, the reserve, and the two ends of its interval.
"""

import sys
import warnings
from importlib.metadata import version
from time import process_time
from typing import Any

import chainladder
import numpy as np
import pandas as pd

_TAIL_FROM_AGE = 4
"""The first link ratios are steep, as units ship in mid-month, and would bend the tail's curve."""


def triangle_of(claims: Any, shipped: Any) -> tuple[Any, Any]:
    """The claims so far, and the exposure."""
    ship_month, age = np.nonzero(~np.isnan(claims))
    months = pd.date_range("2022-01-01", periods=len(claims), freq="MS")
    cells = pd.DataFrame({"shipped": months[ship_month], "seen": months[ship_month + age]})
    cells["claims"], cells["units"] = claims.cumsum(axis=1)[ship_month, age], shipped[ship_month].astype(float)
    triangles = chainladder.Triangle(cells, "shipped", "seen", columns=["claims", "units"], cumulative=True)
    return triangles["claims"], triangles["units"].latest_diagonal


def reserves(triangles: Any, exposure: Any, unseen_months: int) -> Any:
    """One for each triangle, by Cape Cod if there is an exposure. Those of a bootstrap get their process variance."""
    developed = chainladder.Development().fit_transform(triangles)
    if unseen_months:
        # Where claims grow as a power of age, link ratios less one fall as 1 / age: so this curve is the right one.
        tail = chainladder.TailCurve("inverse_power", (_TAIL_FROM_AGE, None), extrap_periods=unseen_months)
        developed = tail.fit_transform(developed)
    if exposure is None:
        model = chainladder.Chainladder().fit(developed)
    else:
        model = chainladder.CapeCod().fit(developed, sample_weight=exposure)
    assert len(triangles) == 1 or model.process_variance_ is not None, "the interval would be unfairly narrow"
    return np.nansum(model.ibnr_.set_backend("numpy").values, axis=(1, 2, 3))


def main() -> None:
    warnings.simplefilter("ignore")
    print(version("chainladder"), flush=True)
    for line in sys.stdin:
        with np.load(line.rstrip("\n")) as file:
            asked = dict(file)
        triangle, exposure = triangle_of(asked["claims"], asked["shipped"])
        method = exposure if asked["cape_cod"] else None, int(asked["unseen_months"])
        began = process_time()
        (expected,) = reserves(triangle, *method)
        resampled = chainladder.BootstrapODPSample(random_state=int(asked["seed"])).fit_transform(triangle)
        lower, upper = np.quantile(reserves(resampled, *method), asked["ends"])
        print(process_time() - began, expected, lower, upper, flush=True)


if __name__ == "__main__":
    main()
