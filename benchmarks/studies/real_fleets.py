"""Learns the calendar's priors from real fleets, and scores each fleet under the priors learnt from the others.

A fleet is a folder with a warranty.toml, and a backtest.json that has its freeze, origins and step. A product and
origin is scored once it has 10 claims behind it, 3 of them in the last year.
"""

import argparse
import json
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy import special, stats
from threadpoolctl import threadpool_limits

from benchmarks.tables import print_table
from schemas.config.loading import load_config
from tasks.backtest import origin_dates
from tasks.common.run import Run
from tasks.forecast import families
from tasks.forecast.data import product_data
from tasks.forecast.settings import product_settings
from tasks.ingest import ingest
from tasks.risk_sets import build_risk_sets, later_claims
from tasks.validate import check_rows
from warranty_core.experience import Dynamics
from warranty_core.experience.family import SIBLINGS, Kinship
from warranty_core.experience.priors import PRIORS, CalendarPriors
from warranty_core.experience.processes import CalendarProcesses
from warranty_core.prediction.forecast import forecast
from warranty_core.product.basis import ForecastBasis, fit_product

HORIZONS = (3, 12)
FEWEST_CLAIMS, FEWEST_IN_A_YEAR = 10, 3
SIZES = ("noise", "walk", "season", "apart")
SIBLING_SPREADS = {"drives": (1.27, 0.39), "lanl_nodes": (0.62, 0.32)}
"""Of log level and log shape, in the fleets that the families' priors come from."""
RECORDS_PER_FLEET = 3
"""What a fleet's overlapping origins and related products are worth together, against one made-up record a size."""


@dataclass(frozen=True)
class Origin:
    fleet: str
    basis: ForecastBasis
    actual: dict[int, float]
    """By horizon."""

    def dynamics(self, calendar: CalendarPriors) -> Dynamics | None:
        return Dynamics.estimate(self.basis.fit, self.basis.history, priors=replace(PRIORS, calendar=calendar))


def kinship_without(fleet: str) -> Kinship:
    """The usual spreads between siblings, as the other fleets have them."""
    level, shape = stats.gmean([spreads for name, spreads in SIBLING_SPREADS.items() if name != fleet])
    return Kinship(replace(SIBLINGS.level, usual_spread=level), replace(SIBLINGS.shape, usual_spread=shape))


def origins_of(folder: Path, replicates: int) -> Iterator[Origin]:
    plan, config = json.loads((folder / "backtest.json").read_text()), load_config(folder / "warranty.toml")
    freeze = date.fromisoformat(plan["freeze"])
    with tempfile.TemporaryDirectory() as scratch:
        ingested, last = ingest(config, Path(scratch)), Run(config, freeze, Path(scratch, "final"))
        final = build_risk_sets(last, check_rows(last, ingested))
        for day in origin_dates(freeze, "month", plan["origins"], plan["step"]):
            run = Run(config, day, Path(scratch, str(day)))
            risk_sets = build_risk_sets(run, check_rows(run, ingested))
            with patch.object(families, "lessons", partial(families.lessons, kinship=kinship_without(folder.name))):
                families.pool_families(run, risk_sets)
            for product in risk_sets.products:
                data = product_data(run, risk_sets, product)
                in_a_year = data.fleet.count[data.fleet.reported > -12].sum()
                if data.fleet.failures().sum() < FEWEST_CLAIMS or in_a_year < FEWEST_IN_A_YEAR:
                    continue
                settings = product_settings(run, data)
                settings = replace(settings, fit=replace(settings.fit, replicates=replicates))
                fit, later = fit_product(data, settings, comparisons=False), later_claims(risk_sets, final, product)
                basis = ForecastBasis.of(fit, replace(settings, drift=False, removals=False), data.clock)
                ends = {months: basis.periods.period_end[months - 1] for months in HORIZONS}
                actual = {months: later.units[later.report_date <= end].sum() for months, end in ends.items()}
                yield Origin(folder.name, basis, {months: actual[months] for months in ends if ends[months] <= freeze})


def evenly(priors: CalendarPriors) -> CalendarPriors:
    flat = {name: dict.fromkeys(getattr(priors, name), 1 / len(getattr(priors, name))) for name in SIZES}
    return replace(priors, **flat)


def log_likelihoods(origin: Origin) -> tuple[CalendarProcesses, np.ndarray]:
    """Of each process that its record leaves in the running."""
    dynamics = origin.dynamics(evenly(PRIORS.calendar))
    assert dynamics
    assert dynamics.experience
    state = dynamics.experience.effects.calendar.state
    return state.processes, special.logsumexp(state.log_weight, axis=1) - state.processes.log_prior


def learnt(records: Sequence[tuple[str, bool, CalendarProcesses, np.ndarray]]) -> CalendarPriors:
    """The probabilities of the sizes on a moving fleet, by EM on the marginal likelihood. Fleets count alike.

    A record is its fleet, whether it has several modes, and its likelihoods.
    """
    priors, fleets = evenly(PRIORS.calendar), [fleet for fleet, *_ in records]
    for _ in range(20):
        counts = {name: dict.fromkeys(getattr(priors, name), 1.0) for name in SIZES}
        for fleet, several_modes, processes, log_likelihood in records:
            names, moving = SIZES if several_modes else SIZES[:-1], processes.steady == 0
            chances = {name: [getattr(priors, name)[size] for size in getattr(processes, name)] for name in names}
            of_moving = (1 - priors.steady) * np.prod(list(chances.values()), axis=0)
            prior = np.where(moving, of_moving, priors.steady * np.array(chances["season"]))
            weights = special.softmax(np.log(prior) + log_likelihood) * RECORDS_PER_FLEET / fleets.count(fleet)
            for name in names:
                for size in counts[name]:
                    counts[name][size] += weights[
                        (getattr(processes, name) == size) & (moving | (name == "season"))
                    ].sum()
        shares = {name: {size: n / sum(of.values()) for size, n in of.items()} for name, of in counts.items()}
        priors = replace(priors, **shares)
    return priors


def scores(origins: Sequence[Origin], calendar: CalendarPriors) -> np.ndarray:
    """Horizons × (held, above the upper bound, interval score of log(1 + claims))."""
    outcomes: dict[int, list[tuple[float, ...]]] = {months: [] for months in HORIZONS}
    for origin in origins:
        options = replace(origin.basis.options, dynamics=origin.dynamics(calendar), detail=False)
        total = forecast(origin.basis.fit, options).total
        for months, claims in origin.actual.items():
            lower, upper, actual = np.log1p([total.lower[months - 1], total.upper[months - 1], claims])
            miss = max(lower - actual, actual - upper, 0)
            outcomes[months].append((miss == 0, actual > upper, upper - lower + 20 * miss))
    return np.array([np.mean(outcomes[months], axis=0) for months in HORIZONS])


def main(folders: Sequence[Path], replicates: int) -> None:
    by_fleet = {folder.name: list(origins_of(folder, replicates)) for folder in folders}
    records = [
        (fleet, len(origin.basis.fit.fleet.modes) > 1, *log_likelihoods(origin))
        for fleet, origins in by_fleet.items()
        for origin in origins
    ]
    from_all = learnt(records)
    for name in SIZES:
        print(name, {size: round(float(chance), 2) for size, chance in getattr(from_all, name).items()}, flush=True)
    table = {
        fleet: scores(origins, learnt([record for record in records if record[0] != fleet]))
        for fleet, origins in by_fleet.items()
    }
    table["mean"] = np.mean(list(table.values()), axis=0)
    print("Each cell: intervals held, outcomes above the upper bound, score.")
    rows = ([fleet, *("{:.0%}, {:.0%}, {:.2f}".format(*cell) for cell in cells)] for fleet, cells in table.items())
    print_table(["fleet left out", *(f"{months} months" for months in HORIZONS)], rows)


if __name__ == "__main__":
    threadpool_limits(1)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path, help="the folder that holds the fleets' folders")
    parser.add_argument("--replicates", type=int, default=4000)
    given = parser.parse_args()
    main(sorted(plan.parent for plan in given.cases.glob("*/backtest.json")), given.replicates)
