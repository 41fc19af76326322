"""Prints one fit and 10,000 bootstrap refits beside the peers, and the bootstrap's distance from exact refits."""

import argparse
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from time import process_time
from typing import NamedTuple

import numpy as np
import scipy
from threadpoolctl import threadpool_limits

from benchmarks.peers import accuracy
from benchmarks.peers.cases import DISTRIBUTIONS, Case
from benchmarks.peers.processes import PEERS_PYTHON, Peer, Timed, running_peers
from benchmarks.tables import print_table
from warranty_core.fitting.life_fit import fit_life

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
_EFFORT = {1000: Effort(25, 20, 5, 100, REPLICATES), 1_000_000: Effort(2, 1, 1, 3, 200)}


class Race(NamedTuple):
    case: Case
    ours: Timed
    peers: dict[Peer, Timed]


def race(case: Case, peers: Sequence[Peer]) -> Race:
    effort = _EFFORT[len(case.time)]
    rivals = {peer: partial(peer.time, [case], effort.repeats) for peer in peers}
    seconds, theirs = _best_in_turns(partial(_our_seconds, case, effort.repeats), rivals, effort.rounds)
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
        times = [_duration(own.seconds) for own in (ours, *peers.values())]
        yield [*case.labels, *times, _ratio(min((own.seconds for own in peers.values()), default=np.nan), ours.seconds)]


def likelihood_rows(races: Sequence[Race]) -> Iterator[list[str]]:
    for case, ours, peers in races:
        ours_height, *heights = (case.log_likelihood(own.mu, own.sigma) for own in (ours, *peers.values()))
        yield [*case.labels, f"{ours_height:,.6f}", *(f"{height - ours_height:+.1e}" for height in heights)]


def bootstrap_rows(races: Sequence[Race], rng: np.random.Generator) -> Iterator[list[str]]:
    for own in races:
        case, effort = own.case, _EFFORT[len(own.case.time)]
        tables = [case.resampled(rng) for _ in range(effort.resamples)]
        # A start at the estimate helps some peers more than others, so the runner-up gets its chance too.
        rivals = {peer: partial(peer.time, tables, start=own.ours[1:]) for peer in _fastest_two(own.peers)}
        ours, loops = _best_in_turns(partial(_our_seconds, case, 1, REPLICATES), rivals, effort.refit_rounds)
        each, name = min(((timed.seconds, peer.name) for peer, timed in loops.items()), default=(np.nan, "none"))
        loop = REPLICATES * each
        yield [*case.labels, _duration(ours), name, str(len(tables)), _duration(loop), _ratio(loop, ours)]


def _duration(seconds: float) -> str:
    if np.isnan(seconds):
        return "–"
    return f"{1000 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:,.{2 if seconds < 100 else 0}f} s"


def _ratio(theirs: float, ours: float) -> str:
    return "–" if np.isnan(theirs) else f"{theirs / ours:,.{1 if theirs < 100 * ours else 0}f}×"


def report(peers: Sequence[Peer], sizes: Sequence[int]) -> None:
    rng, names = np.random.default_rng(0), [peer.name for peer in peers]
    versions = [f"{peer.name} {peer.version}" for peer in peers]
    print(f"Versions: {', '.join([f'NumPy {np.__version__}', f'SciPy {scipy.__version__}', *versions])}.")
    for distribution in DISTRIBUTIONS:  # imports and first calls are not timed
        warm_up = Case.simulate(distribution, 1000, 0.5, rng)
        fit_life(warm_up.time, warm_up.failed, distribution, replicates=10)
        for peer in peers:
            peer.time([warm_up], 3)
    cases = [
        Case.simulate(distribution, units, censored, rng)
        for units in sizes
        for distribution in DISTRIBUTIONS
        for censored in CENSORED
    ]

    print(
        "\nOne fit of untied, right-censored times, in CPU time on one thread. Ours and the two fastest peers show"
        " their best of several rounds.\n"
    )
    races = [race(case, peers) for case in cases]
    print_table([*_LABELS, "fit_life", *names, "fastest peer ÷ ours"], fit_rows(races))

    print(
        "\nThe log-likelihood at our estimate, and each peer's less ours. One function, on SciPy's laws, gives all.\n"
    )
    print_table([*_LABELS, "fit_life", *names], likelihood_rows(races))

    print(
        f"\nA fit and {REPLICATES:,} bootstrap refits. The peer's loop is scaled up from a timed sample of its refits."
        " Each starts at the estimate where the peer allows it, and drawing its resample is not timed.\n"
    )
    print_table([*_LABELS, "fit_life", "peer", "sample", "peer's loop", "loop ÷ ours"], bootstrap_rows(races, rng))

    print(
        "\nOur refits against exact refits with the same weight for each unit, in standard errors, for the worse of mu"
        f" and sigma: the distance of one refit, of an end of the {accuracy.LEVEL:.0%} interval, and of the refits'"
        " spread. `chance` is the Monte Carlo error that an end would have with other weights;"
        f" with {REPLICATES:,} refits it is {accuracy.chance_error(REPLICATES):.3f}. With few refits an end rests on"
        " one or two of them, and so is about as far off as one refit.\n"
    )
    rows = ([*case.labels, *accuracy.distances(case, _EFFORT[len(case.time)].exact_refits, rng)] for case in cases)
    print_table([*_LABELS, *accuracy.HEADER], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, nargs="+", choices=list(_EFFORT), default=list(_EFFORT))
    parser.add_argument("--python", type=Path, default=PEERS_PYTHON, help="of the environment that has the peers")
    arguments = parser.parse_args()
    threadpool_limits(1)
    with running_peers(arguments.python) as peers:
        report(peers, arguments.units)


if __name__ == "__main__":
    main()
