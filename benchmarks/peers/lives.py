"""One life fit and 10,000 bootstrap refits beside the peers, and the bootstrap's distance from exact refits."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from time import process_time
from typing import NamedTuple

import numpy as np
import scipy

from benchmarks.peers import accuracy
from benchmarks.peers.cases import DISTRIBUTIONS, Case
from benchmarks.peers.processes import Peer, Timed, running_peers
from benchmarks.tables import duration, print_table, ratio
from warranty_core.life.fitting.life_fit import fit_life

PARTS = ("fits", "bootstrap", "exact_refits")
REPLICATES = 10_000
CENSORED = (0.98, 0.8, 0.2)
_LABELS = ("units", "distribution", "censored")


class Effort(NamedTuple):
    rounds: int
    repeats: int
    """Fits in a timed round."""
    refit_rounds: int
    resamples: int
    """Timed refits of a peer's loop."""
    exact_refits: int


# A shared core runs at half speed for seconds at a time, so short timings need many rounds.
EFFORT = {1000: Effort(25, 20, 5, 100, REPLICATES), 1_000_000: Effort(2, 1, 1, 3, 200)}


class Race(NamedTuple):
    case: Case
    ours: Timed
    peers: dict[Peer, Timed]


def race(case: Case, peers: Sequence[Peer], most_rounds: int) -> Race:
    effort = EFFORT[len(case.time)]
    rivals = {peer: partial(peer.time, [case], effort.repeats) for peer in peers}
    seconds, theirs = _best_in_turns(
        partial(_our_seconds, case, effort.repeats), rivals, min(effort.rounds, most_rounds)
    )
    return Race(case, Timed(seconds, *fit_life(case.time, case.failed, case.distribution).estimates.values()), theirs)


def _best_in_turns(
    ours: Callable[[], float], rivals: dict[Peer, partial[Timed]], rounds: int
) -> tuple[float, dict[Peer, Timed]]:
    """In turns, so that all meet the same state of the machine. The slower peers drop out after one round."""
    seconds, theirs = ours(), {peer: run() for peer, run in rivals.items()}
    for _ in range(rounds - 1):
        seconds = min(seconds, ours())
        for peer in _fastest_two(theirs):
            theirs[peer] = min(theirs[peer], rivals[peer]())
    return seconds, theirs


def _fastest_two(timings: dict[Peer, Timed]) -> list[Peer]:
    return sorted(timings, key=timings.__getitem__)[:2]


def _our_seconds(case: Case, repeats: int, replicates: int = 0) -> float:
    began = process_time()
    for _ in range(repeats):
        fit_life(case.time, case.failed, case.distribution, replicates=replicates)
    return (process_time() - began) / repeats


def fit_rows(races: Sequence[Race]) -> Iterator[list[str]]:
    for case, ours, peers in races:
        times = [duration(timed.seconds) for timed in (ours, *peers.values())]
        yield [
            *case.labels,
            *times,
            ratio(min((timed.seconds for timed in peers.values()), default=np.nan), ours.seconds),
        ]


def likelihood_rows(races: Sequence[Race]) -> Iterator[list[str]]:
    for case, ours, peers in races:
        ours_height, *heights = (case.log_likelihood(timed.mu, timed.sigma) for timed in (ours, *peers.values()))
        yield [*case.labels, f"{ours_height:,.6f}", *(f"{height - ours_height:+.1e}" for height in heights)]


def bootstrap_rows(races: Sequence[Race], most_rounds: int, rng: np.random.Generator) -> Iterator[list[str]]:
    for race in races:
        case, effort = race.case, EFFORT[len(race.case.time)]
        tables = [case.resampled(rng) for _ in range(effort.resamples)]
        # A start at the estimate helps some peers more than others, so the runner-up gets its chance too.
        rivals = {peer: partial(peer.time, tables, start=race.ours[1:]) for peer in _fastest_two(race.peers)}
        rounds = min(effort.refit_rounds, most_rounds)
        ours, loops = _best_in_turns(partial(_our_seconds, case, 1, REPLICATES), rivals, rounds)
        per_refit, name = min(((timed.seconds, peer.name) for peer, timed in loops.items()), default=(np.nan, "none"))
        loop = REPLICATES * per_refit
        yield [*case.labels, duration(ours), name, str(len(tables)), duration(loop), ratio(loop, ours)]


def report(python: Path, parts: Sequence[str], sizes: Sequence[int], most_rounds: int) -> None:
    """Each part has random numbers of its own, so that it gives the same alone."""
    rng = np.random.default_rng(0)
    warm_ups = [Case.simulate(distribution, 1000, 0.5, rng) for distribution in DISTRIBUTIONS]
    cases = [
        Case.simulate(distribution, units, censored, rng)
        for units in sizes
        for distribution in DISTRIBUTIONS
        for censored in CENSORED
    ]
    if "fits" in parts or "bootstrap" in parts:
        with running_peers(python) as peers:
            versions = [f"{peer.name} {peer.version}" for peer in peers]
            print(f"Versions: {', '.join([f'NumPy {np.__version__}', f'SciPy {scipy.__version__}', *versions])}.")
            for warm_up in warm_ups:  # imports and first calls are not timed
                fit_life(warm_up.time, warm_up.failed, warm_up.distribution, replicates=10)
                for peer in peers:
                    peer.time([warm_up], 3)
            # The bootstrap needs one round, to find the fastest peers.
            races = [race(case, peers, most_rounds if "fits" in parts else 1) for case in cases]
            if "fits" in parts:
                _print_fits(races, [peer.name for peer in peers])
            if "bootstrap" in parts:
                _print_bootstrap(races, most_rounds, np.random.default_rng(1))
    if "exact_refits" in parts:
        _print_distances(cases, np.random.default_rng(2))


def _print_fits(races: Sequence[Race], names: Sequence[str]) -> None:
    print(
        "\nOne fit of untied, right-censored times, in CPU time on one thread. Ours and the two fastest peers show"
        " their best of several rounds.\n"
    )
    print_table([*_LABELS, "fit_life", *names, "fastest peer ÷ ours"], fit_rows(races))

    print(
        "\nThe log-likelihood at our estimate, and each peer's less ours. One function, on SciPy's laws, gives all.\n"
    )
    print_table([*_LABELS, "fit_life", *names], likelihood_rows(races))


def _print_bootstrap(races: Sequence[Race], most_rounds: int, rng: np.random.Generator) -> None:
    print(
        f"\nA fit and {REPLICATES:,} bootstrap refits. The peer's loop is scaled up from a timed sample of its refits."
        " Each starts at the estimate where the peer allows it, and drawing its resample is not timed.\n"
    )
    header = [*_LABELS, "fit_life", "peer", "sample", "peer's loop", "loop ÷ ours"]
    print_table(header, bootstrap_rows(races, most_rounds, rng))


def _print_distances(cases: Sequence[Case], rng: np.random.Generator) -> None:
    print(
        "\nOur refits against exact refits with the same weight for each unit, in standard errors, for the worse of mu"
        f" and sigma: the distance of one refit, of an end of the {accuracy.LEVEL:.0%} interval, and of the refits'"
        " spread. `chance` is the Monte Carlo error that an end would have with other weights;"
        f" with {REPLICATES:,} refits it is {accuracy.chance_error(REPLICATES):.3f}. With few refits an end rests on"
        " one or two of them, and so is about as far off as one refit.\n"
    )
    rows = ([*case.labels, *accuracy.distances(case, EFFORT[len(case.time)].exact_refits, rng)] for case in cases)
    print_table([*_LABELS, *accuracy.HEADER], rows)
