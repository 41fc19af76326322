"""What is believed of a fleet's experience before its claims are seen. docs/methods/drift.md has the equations.

Sizes are standard deviations of a log rate, by the month. A mapping gives the prior probability of each size.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class CalendarPriors:
    """The probabilities are learnt from seven real fleets, by `benchmarks/studies/real_fleets.py`. The other numbers
    were chosen by the same fleets' backtests, among values a factor of two or more apart."""

    steady: float = 0.1
    """The probability that nothing moves, but for any seasons and rare shocks."""
    noise: Mapping[float, float] = field(
        default_factory=lambda: {0.0: 0.13, 0.06: 0.16, 0.15: 0.38, 0.35: 0.12, 0.7: 0.08, 1.2: 0.13}
    )
    """Of a single month."""
    walk: Mapping[float, float] = field(
        default_factory=lambda: {0.0: 0.31, 0.02: 0.3, 0.06: 0.22, 0.15: 0.12, 0.35: 0.05}
    )
    """Of the level's step from one month to the next."""
    season: Mapping[float, float] = field(default_factory=lambda: {0.0: 0.69, 0.35: 0.17, 1.0: 0.14})
    apart: Mapping[float, float] = field(default_factory=lambda: {0.0: 0.16, 0.15: 0.63, 0.45: 0.21})
    """Of a single month of one mode alone."""

    level: float = 1.0
    """At the start. The life model was fitted to the same claims, so it is seldom out by a factor of five."""
    slope_per_walk: float = 0.2
    slope_persistence: float = 0.9
    """A slope runs on for about 1 / (1 − this) months."""
    episode_per_noise: float = 0.8
    """An episode is a departure that fades, such as a bad half year."""
    episode_persistence: float = 0.8
    walk_per_apart: float = 0.4
    """The step of one mode's own level, as a multiple of `apart`."""
    first_harmonic: float = 0.8
    """The share of the seasons' variance that is in the yearly wave; the rest is in the half-yearly one."""

    outlier_chance: float = 0.07
    """Per month, of a shock that passes."""
    jump_chance: float = 0.025
    """Per month, of a shock that lasts."""
    shock: float = 0.75
    """The size of either, on a fleet with no other movement."""
    shock_months: float = 15.0
    """The two chances are worth this many months of a fleet's own record."""
    rare_shocks: float = 0.1
    """The factor on both chances for a steady fleet, and for a shock to one mode alone."""
    mode_shock: float = 1.2
    """The size of a shock to one mode. A judgement: a new cause can multiply a mode's rate tenfold."""

    hopeless: float = 1e-4
    """A process whose weight falls to this share of the best's is dropped, for speed. If the fleet then changes, shocks
    follow it."""


@dataclass(frozen=True)
class AgePriors:
    """Sizes of slopes in log age."""

    tilt: float = 0.8
    """Chosen by the real fleets' backtests: where the calendar moves, it says little of a Weibull's shape."""
    misfit: float = 16.0
    """The χ² of a tilt at which a life fit is as likely to be wrong as to be held back by its priors."""
    bend: Mapping[float, float] = field(default_factory=lambda: {0.0: 0.7, 1.0: 0.3})
    """A further slope among the older units. A judgement, checked on simulated fleets of the wrong family."""
    beyond: float = 1.3
    """Of the log of the part of the hazard that is in doubt, far past the ages seen."""
    beyond_slope: float = 2.0
    """How fast that doubt grows just past them. Wear-out that has barely begun steepens a hazard by 2 or 3."""
    beyond_share: float = 0.5
    """That part. The rest is a floor, so the hazard can turn up much further than down, as real fleets' do. All three
    are judgements, checked on the real fleets and on simulated ones with late wear-out."""


@dataclass(frozen=True)
class ShipMonthPriors:
    """Judgements, checked on simulated fleets: the real fleets have few ship months, or few claims in each."""

    noise_and_walk: Mapping[tuple[float, float], float] = field(
        default_factory=lambda: {
            (0.0, 0.0): 0.6,
            (0.15, 0.0): 0.1,
            (0.4, 0.0): 0.06,
            (0.8, 0.0): 0.02,
            (0.0, 0.06): 0.1,
            (0.1, 0.15): 0.08,
            (0.3, 0.3): 0.04,
        }
    )
    """Of a single ship month, and of the step from one to the next."""
    change_chance: float = 0.01
    """Per ship month, of an unannounced change of design."""
    rogue_chance: float = 0.005
    """Per ship month, that it alone is far out."""
    shock: float = 0.9
    """The size of either: a factor of 4.4 either way, with 90% confidence."""
    known_change: float = 0.4
    """Around the believed factor of an announced change, which is then right to within 2 with 90% confidence."""


@dataclass(frozen=True)
class ExperiencePriors:
    calendar: CalendarPriors = field(default_factory=CalendarPriors)
    age: AgePriors = field(default_factory=AgePriors)
    ship_months: ShipMonthPriors = field(default_factory=ShipMonthPriors)


PRIORS = ExperiencePriors()

STEADY = ExperiencePriors(
    CalendarPriors(steady=1.0, season={0.0: 1.0}, rare_shocks=0.0),
    AgePriors(bend={0.0: 1.0}, beyond=0.0),
    ShipMonthPriors({(0.0, 0.0): 1.0}, change_chance=0.0, rogue_chance=0.0),
)
"""What a life model assumes. Under these, only an announced change of design moves its forecast."""
