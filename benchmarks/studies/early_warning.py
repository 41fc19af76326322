"""How soon the scan finds a bad supplier, beside plain tests; how often it blames a sound fleet; and its speed."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date

import numpy as np
from scipy import stats

from benchmarks.studies.planted_faults import BOARD, SUPPLIER, SUSPECT, DescribedUnits, RepairedFleet, mode_rates
from benchmarks.studies.study import arguments, fleet_rng
from benchmarks.tables import print_table
from warranty_core.arrays import Floats
from warranty_core.claims.projection.by_segment import PastExposure
from warranty_core.cover import Warranty
from warranty_core.fleet import SURVIVED, Fleet
from warranty_core.life.models.options import FitOptions
from warranty_core.monitoring.comparisons import discoveries
from warranty_core.monitoring.scan import Cause, find_causes
from warranty_core.prediction.by_age import ClaimsToCome
from warranty_core.prediction.forecast import forecast
from warranty_core.product import ProductData, ProductSettings
from warranty_core.product.basis import ForecastBasis, fit_product
from warranty_core.product.clock import Clock
from warranty_core.product.findings import product_tests

RATE, PER_MONTH, MODES, MONTHS_WATCHED = 0.05, 3000, 50, 15
RATES = mode_rates(MODES)


def scan_alerts(exposure: PastExposure, freeze: int) -> list[Cause]:
    """In a refresh the scan has half of the rate. Other discoveries would only lower its bar."""
    return [cause for cause in find_causes(exposure, freeze - 1) if cause.p_value <= RATE / 2 * cause.share]


def plain_p_values(exposure: PastExposure, attributes: int = 1, since: float = -np.inf) -> list[Floats]:
    """For the first attributes, modes × levels: each level's share of the claims, against that of the exposure."""
    groups, claims = exposure.segments.groups, exposure.segments.claims
    months = exposure.per_unit[BOARD, groups.cell, 0] * (exposure.cohorts[exposure.cohort] >= since)
    claims, found = claims.take(claims.cohort >= since), []
    for attribute in exposure.segments.attributes[:attributes]:
        counts = np.zeros((MODES, len(attribute.levels)))
        np.add.at(counts, (claims.mode, attribute.level[claims.group]), 1)
        share = np.bincount(attribute.level, months, len(attribute.levels)) / months.sum()
        found.append(stats.binom.sf(counts - 1, counts.sum(axis=1, keepdims=True), share))
    return found


def adjusted(p_values: list[Floats]) -> Floats:
    """The suppliers' p-values, after Benjamini and Hochberg's rule over all that are given."""
    together = np.hstack(p_values)
    return stats.false_discovery_control(together.ravel()).reshape(together.shape)


PLAIN: dict[str, Callable[[PastExposure, int], Floats]] = {
    "plain, all attributes": lambda exposure, _: adjusted(plain_p_values(exposure, 5)),
    "plain, suppliers only": lambda exposure, _: adjusted(plain_p_values(exposure)),
    "plain, suppliers, last 12 months": lambda exposure, freeze: adjusted(plain_p_values(exposure, since=freeze - 12)),
    "plain, suppliers only, unadjusted": lambda exposure, _: plain_p_values(exposure)[SUPPLIER],
}


def months_to_alert(size: float, rates: Floats, number: int) -> tuple[list[float], bool]:
    """For the scan and each plain test; and whether the scan's first alert was the only one, and named the cause."""
    rng = fleet_rng(f"fault {size}", number)
    units = DescribedUnits.drawn(rng, PER_MONTH, range(-24, MONTHS_WATCHED))
    fleet = RepairedFleet.drawn(rng, units, rates, board=1 + (size - 1) * units.suspect(since=0))
    months, first = dict.fromkeys(["scan", *PLAIN], np.inf), None
    for freeze in range(1, MONTHS_WATCHED + 1):
        if not (waiting := [name for name in months if np.isinf(months[name])]):
            break
        exposure = fleet.at(freeze)
        for name in waiting:
            if name == "scan":
                named = [(cause.attribute, *cause.levels, cause.mode) for cause in scan_alerts(exposure, freeze)]
                first, found = first or named, (SUPPLIER, SUSPECT, BOARD) in named
            else:
                found = PLAIN[name](exposure, freeze)[BOARD, SUSPECT] <= RATE
            months[name] = freeze if found else np.inf
    return list(months.values()), first == [(SUPPLIER, SUSPECT, BOARD)]


def delay_rows(fleets: int) -> Iterator[list[object]]:
    def quartiles(months: Floats) -> str:
        points = np.quantile(months, [0.5, 0.25, 0.75], method="inverted_cdf")
        return "{} ({} to {})".format(
            *(f"{point:.0f}" if np.isfinite(point) else f">{MONTHS_WATCHED}" for point in points)
        )

    for size, rates in [*((size, RATES) for size in (2, 3, 5, 10)), (20, np.roll(RATES, -9))]:
        months, right = zip(*(months_to_alert(size, rates, number) for number in range(fleets)), strict=True)
        found = np.isfinite(np.array(months)[:, 0]).sum()
        yield [
            f"×{size} of {rates[BOARD] / rates.sum():.0%}",
            *map(quartiles, np.transpose(months)),
            f"{sum(right)} of {found}",
        ]


def false_alarm_row(fleets: int) -> list[object]:
    alarms = np.zeros(1 + len(PLAIN))
    for number in range(fleets):
        rng = fleet_rng("clean", number)
        exposure = RepairedFleet.drawn(rng, DescribedUnits.drawn(rng, PER_MONTH, range(-24, 0)), RATES).at(0)
        alarms += [bool(scan_alerts(exposure, 0)), *((test(exposure, 0) <= RATE).any() for test in PLAIN.values())]
    return ["no fault: fleets with an alert", *(f"{share:.1%}" for share in alarms / fleets), ""]


def kinds_raised(number: int) -> set[str]:
    """Of a clean fleet that is fitted and tested as in a refresh, with all kinds of alert."""
    rng = fleet_rng("clean and fitted", number)
    units = DescribedUnits.drawn(rng, PER_MONTH // 3, range(-24, 0))
    segments = RepairedFleet.drawn(rng, units, 3 * RATES).at(0).segments
    claims, count = segments.claims, np.bincount(segments.groups.cell)
    days, clock = np.unique(units.day), Clock(date(1969, 12, 31), "month", 365.25 / 12, equal_months=True)
    cell = np.append(np.arange(len(days)), segments.groups.cell[claims.group])
    elapsed, no_time = -(days[cell] + 0.5) / 30, np.zeros(len(days))
    fleet = Fleet.of(
        elapsed + np.append(no_time, claims.reported),
        np.append(no_time + SURVIVED, claims.mode),
        segments.modes,
        recurrent=True,
        count=np.append(count, claims.count),
        elapsed=elapsed,
        cohort=days[cell] // 30,
        reported=np.append(no_time + np.nan, claims.reported),
    )
    data = ProductData("clean", clock, fleet, Warranty(24, after_claim="repaired"), segments=segments)
    settings = ProductSettings(FitOptions(distribution="weibull", replicates=20), horizon=3, drift=False)
    basis = ForecastBasis.of(fit_product(data, settings, comparisons=False), settings, clock)
    main = forecast(basis.fit, replace(basis.options, detail=False))
    tests = product_tests(basis, ClaimsToCome.of(basis.fit, main, basis.options.edges, 1.0))
    return {test.kind for test, raised in zip(tests, discoveries(tests, RATE), strict=True) if raised}


def speed_row() -> list[object]:
    rng = fleet_rng("a million", 0)
    units = DescribedUnits.drawn(rng, 27_778, range(-36, 0), dealers=500)
    exposure = RepairedFleet.drawn(rng, units, mode_rates(200), board=1 + 4 * units.suspect(since=-6)).at(0)
    start = time.process_time()
    causes = find_causes(exposure, -1)
    return [
        f"{len(units.day):,}",
        f"{len(exposure.segments.claims):,}",
        len(causes),
        f"{time.process_time() - start:.1f}",
    ]


def main() -> None:
    options = arguments(__doc__, fleets=25)
    if options.only in "delays":
        rows = [*delay_rows(options.fleets), false_alarm_row(8 * options.fleets)]
        print_table(["fault", "scan", *PLAIN, "first alert right and alone"], rows)
    if options.only in "fitted":
        kinds = [kinds_raised(number) for number in range(2 * options.fleets)]
        row = [len(kinds), sum(map(bool, kinds)), sum("segment" in raised for raised in kinds)]
        print_table(["clean fleets, fitted", "with any alert", "with a segment alert"], [row])
    if options.only in "speed":
        print_table(["units", "claims", "tests handed on", "CPU seconds"], [speed_row()])


if __name__ == "__main__":
    main()
