"""The reserve of fleets whose units are repaired or replaced, against all the claims that then came. Drift is off."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.studies.repeat_fleets import Maker, play
from benchmarks.studies.study import arguments, fleet_rng
from benchmarks.tables import print_table
from warranty_core.cover.terms import ModeTerms, Warranty
from warranty_core.experience import Dynamics, History, Months
from warranty_core.life.models.fleet_fit import fit_fleet
from warranty_core.life.models.options import FitOptions
from warranty_core.prediction.forecast import ForecastOptions, forecast

TERMS = {"compressor": ModeTerms(48), "filter": ModeTerms(6)}
SHAPES_AND_SHARES = {"compressor": (1.8, 0.4), "board": (0.9, 0.4), "filter": (1.2, 0.2)}
"""By mode, the Weibull shape and the share of a repaired unit's claims."""


def maker(after_claim: str, hazard: float, variance: float, units: int = 1500) -> Maker:
    """Three years of shipments. The general term is 24 months, and a fifth of the units have 36 of their own.

    `hazard` is a unit's cumulative hazard over its terms, which under repair is its mean number of claims.
    """
    warranty = Warranty(24, after_claim=after_claim, by_mode=TERMS)
    lives = {
        mode: (shape, (TERMS.get(mode, ModeTerms()).age_limit or 24) / (hazard * share) ** (1 / shape))
        for mode, (shape, share) in SHAPES_AND_SHARES.items()
    }
    return Maker(warranty, lives, units, (-36, 0), variance, {36: 0.2})


@dataclass(frozen=True)
class RepeatCase:
    maker: Maker
    distribution: str = "weibull"
    told_apart: bool = True


def _cases() -> dict[str, RepeatCase]:
    cases = {
        f"{after_claim}, {size}, units {'differ' if variance else 'alike'}": RepeatCase(
            maker(after_claim, hazard, variance, units)
        )
        for after_claim, hazards in (("repaired", (0.1, 1, 3)), ("replaced", (0.1, 1.2, 4.5)))
        for size, hazard, units in zip(("rare", "common", "frequent"), hazards, (8000, 1500, 600), strict=True)
        for variance in (0.0, 1.0)
    }
    repaired, replaced = maker("repaired", 1, 1.0), maker("replaced", 1.2, 1.0)
    waits = {"lag": 2.0, "registered": 0.5, "delay": 1.0, "service_life": 120.0}
    renewed = replace(maker("replaced", 0.5, 0.25), warranty=replace(replaced.warranty, replacement_cover="renewed"))
    return cases | {
        "repaired, with lag, delay and removals": RepeatCase(replace(repaired, **waits)),
        "replaced, with lag, delay and removals": RepeatCase(replace(replaced, **waits)),
        "replaced, renewed cover": RepeatCase(replace(renewed, until=np.inf)),
        "repaired, `auto` distribution": RepeatCase(repaired, "auto"),
        "repaired, `auto`, 15,000 units": RepeatCase(replace(repaired, units=15_000), "auto"),
        "replaced, `auto`, 15,000 units": RepeatCase(replace(replaced, units=15_000), "auto"),
        "repaired, counts only, units alike": RepeatCase(maker("repaired", 1, 0.0), told_apart=False),
        "repaired, counts only, units differ": RepeatCase(repaired, told_apart=False),
        "replaced, counts only, units alike": RepeatCase(maker("replaced", 1.2, 0.0), "auto", told_apart=False),
        "ends, the same terms": RepeatCase(maker("ends", 0.5, 0.0)),
    }


CASES = _cases()


def one_fleet(case: RepeatCase, replicates: int, number: int, rng: np.random.Generator) -> list[float]:
    """Claims per unit in all; and the claims to come, with their forecast, its bounds and its standard deviation."""
    played = play(case.maker, rng)
    options = FitOptions("lifetime", case.distribution, replicates, number)
    fit, dynamics = fit_fleet(played.fleet(case.told_apart), case.maker.warranty, options), None
    if np.isfinite(case.maker.service_life):
        dynamics = Dynamics.estimate(fit, History.of(fit, Months.regular(1, 36, 48)), drift=False)
    reserve = forecast(fit, ForecastOptions(np.array([0.0, 6]), dynamics=dynamics, detail=False)).remaining_returns
    bounds = np.quantile(reserve.draws, [0.05, 0.95])
    return [len(played.claims) / case.maker.units, played.to_come(), reserve.mean, *bounds, reserve.draws.std()]


def rows(fleets: int, replicates: int, only: str) -> Iterator[list[str]]:
    for name, case in CASES.items():
        if only in name:
            results = [one_fleet(case, replicates, number, fleet_rng(name, number)) for number in range(fleets)]
            per_unit, actual, expected, lower, upper, sd = np.array(results).T
            yield [
                name,
                f"{per_unit.mean():.1f}",
                f"{expected.sum() / actual.sum() - 1:+.1%}",
                f"{np.mean((lower <= actual) & (actual <= upper)):.0%}",
                f"{np.std((actual - expected) / sd):.2f}",
            ]


if __name__ == "__main__":
    given = arguments(__doc__, fleets=400, replicates=400)
    print_table(
        ["fleets", "claims per unit", "mean error", "90% interval held", "spread of error / forecast's"],
        rows(given.fleets, given.replicates, given.only),
    )
