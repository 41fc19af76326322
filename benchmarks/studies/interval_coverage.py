"""Coverage of the four interval methods on fleets of Product D's design (Hong and Meeker, 2010)."""

from dataclasses import replace

import numpy as np
from scipy import stats

from benchmarks.studies.study import arguments, fleet_rng
from benchmarks.tables import print_table
from warranty_core.cover import Warranty
from warranty_core.life.models.fit import Fit
from warranty_core.life.models.fleet_fit import fit_fleet
from warranty_core.life.models.options import FitOptions
from warranty_core.prediction.forecast import ForecastOptions, forecast
from warranty_core.simulation import Design, simulate

# The paper's Table 3 and section 5.3, in cycles and weeks; shipments as in its data.
DESIGN = Design(
    2112,
    (-72, -20),
    {
        "FM1": stats.lognorm(0.775, scale=np.exp(8.293)),
        "FM2": stats.weibull_min(1 / 1.114, scale=np.exp(9.436)),
        "FM3": stats.lognorm(10.414, scale=np.exp(25.737)),
        "FMOther": stats.lognorm(2.183, scale=np.exp(11.316)),
    },
    Warranty(104),
    use_rate=stats.lognorm(0.99, scale=np.exp(1.61)),
    connected=986 / 2112,
    tau=1.024,
    month=4.348,
)
FAMILIES = {"FM1": "lognormal", "FM2": "weibull", "FM3": "lognormal", "FMOther": "lognormal"}
WEEKS = np.array([0.0, 13, 26, 52])


def one_fleet(number: int, replicates: int) -> dict[str, list[float]]:
    """Per method: whether it held at each horizon, whether all modes held at the last, and the last width."""
    units = simulate(DESIGN, fleet_rng("product d", number))
    options = FitOptions("use_rate", FAMILIES, replicates, number)
    fit = fit_fleet(units.fleet(), DESIGN.warranty, options)
    # gpq exists only for plain location-scale fits, so its row is of the time-only model.
    pivotal = fit_fleet(units.fleet(), DESIGN.warranty, replace(options, kind="lifetime", pivotal=True))
    actual = np.array([units.returns_within(week) for week in WEEKS[1:]])
    by_mode = np.bincount(units.mode[(units.reported > 0) & (units.reported <= WEEKS[-1])], minlength=len(FAMILIES))

    def held(of_method: Fit, method: str) -> list[float]:
        result = forecast(of_method, ForecastOptions(WEEKS, method=method))
        total, band = result.total, result.returns.cumulative
        modes = (band.simultaneous_lower[-1, :-1, -1] <= by_mode) & (by_mode <= band.simultaneous_upper[-1, :-1, -1])
        return [*((total.lower <= actual) & (actual <= total.upper)), modes.all(), total.upper[-1] - total.lower[-1]]

    return {
        "`predictive`": held(fit, "predictive"),
        "`calibrated`": held(fit, "calibrated"),
        "`plug_in`": held(fit, "plug_in"),
        "`gpq` (time-only model)": held(pivotal, "gpq"),
    }


if __name__ == "__main__":
    given = arguments(__doc__, fleets=400)
    fleets = [one_fleet(number, given.replicates) for number in range(given.fleets)]
    results = {name: np.array([fleet[name] for fleet in fleets]) for name in fleets[0]}
    print_table(
        ["method", "13 weeks", "26 weeks", "52 weeks", "all modes at once, 52 weeks", "median width, 52 weeks"],
        (
            [name, *(f"{share:.1%}" for share in of_method[:, :-1].mean(axis=0)), f"{np.median(of_method[:, -1]):.0f}"]
            for name, of_method in results.items()
        ),
    )
