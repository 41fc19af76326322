"""The hazard of a return, for the seam: a failure counts only if its usage is within the limit."""

from dataclasses import dataclass

import numpy as np

from warranty_core.arrays import TINY, Floats, divide, log_or_floor
from warranty_core.fleet import Units
from warranty_core.life.models.two_dimensional.law import Modes
from warranty_core.life.models.two_dimensional.quadrature import graded_edges
from warranty_core.life.models.use_rate.model import failure_masses

_EVEN_BELOW, _EVEN_ABOVE = 2.5, 4.0
"""How far in log age the even steps reach past the landmarks: to 1/12 and to 55 times their ages."""
_FURTHEST_LANDMARK = 10.0
"""In log age from the data. A usage limit that is passed so far off must not add thousands of steps."""
_GROWTH_PER_WIDTH, _MOST_GROWTH = 8, 0.6
"""Past the even steps, each is longer than the last by this times the even width, so a fine grid stays fine longer."""


@dataclass(frozen=True)
class TwoDimensional:
    """With U₀ the usage limit, the hazard of a return by mode m is h_m(t) times a multiple that depends on the unit:

        rate unknown              W_m(U₀ | t) exp(−H(t)) / (1 − F(t, U₀))
        rate unknown, repaired    W_m(U₀ | t)
        connected                 W_m(U₀ | t) / P(rate ≤ U₀ / t), until its own rate takes it to U₀; then 0

    The first is the density of a life's claim over the chance of none so far. Under repair no failure uses up a unit,
    so nothing is divided. In the last, telemetry says who is still covered, and the whole fleet's returns at an age
    must come from those units. The multiple is held constant within each step of log age, so that H_m itself is exact.
    """

    modes: Modes
    typical: Floats
    """The parameters that the steps are laid out for, so that a draw's answer does not depend on the other draws."""
    steps: int
    """To each `Modes.resolution`."""
    log_rates: Floats
    """Evenly spaced quantiles of the connected units' log use rates; empty if there are none."""
    repaired: bool = False
    """Whether a unit goes on at its age after a failure."""

    def cumulative_hazard(self, theta: Floats, units: Units, ages: Floats, usage_limit: float) -> Floats:
        connected, log_limit = units.connected, np.log(usage_limit)
        leaves_cover_at = np.where(connected, log_limit - log_or_floor(units.use_rate), np.inf)
        log_ages = np.minimum(log_or_floor(ages), leaves_cover_at[:, None])
        at_any_usage = self.modes.age_hazards(theta, log_ages.ravel())
        at_any_usage = at_any_usage.reshape(len(self.modes.laws), len(theta), *ages.shape)
        if np.isinf(usage_limit) or not ages.size:
            return at_any_usage

        edges = self._edges(log_limit, log_ages.max())
        at_edges = self.modes.age_hazards(theta, edges)
        in_steps = np.diff(at_edges, axis=-1, prepend=0.0)
        if_rate_unknown, if_connected = self._multiples(theta, edges, at_edges, log_limit)

        step = np.minimum(np.searchsorted(edges, log_ages), len(edges) - 1)
        in_last_step = np.maximum(at_any_usage - _from_zero(at_edges)[..., step], 0)
        hazards = np.empty_like(in_last_step)
        for group, multiple in ((~connected, if_rate_unknown), (connected, if_connected)):
            if group.any():
                before_step = _from_zero(np.cumsum(in_steps * multiple, axis=-1))[..., step[group]]
                hazards[:, :, group] = before_step + in_last_step[:, :, group] * multiple[..., step[group]]
        return hazards

    def _multiples(self, theta: Floats, edges: Floats, at_edges: Floats, log_limit: float) -> tuple[Floats, Floats]:
        """Modes × draws × steps, for a unit whose rate is unknown and for a connected one. Step i ends at edge i."""
        middles = (edges + np.insert(edges[:-1], 0, edges[0])) / 2
        limit, laws = np.array([log_limit]), self.modes.split(theta)
        usage_hazards = np.stack([law.usage_hazard(law_theta, middles, limit).value for law, law_theta in laws])
        within = -np.expm1(-usage_hazards)
        quantiles_covered = np.searchsorted(self.log_rates, log_limit - middles, side="right")
        if_connected = within * max(len(self.log_rates), 1) / np.maximum(quantiles_covered, 1)
        if self.repaired:
            return within, if_connected

        in_steps, chance_per_hazard, _ = failure_masses(at_edges)
        failed_unseen = np.cumsum((in_steps * np.exp(-usage_hazards)).sum(axis=0) * chance_per_hazard, axis=-1)
        unreturned = np.maximum(np.exp(-at_edges.sum(axis=0)) + failed_unseen, TINY)
        hazard_within = (in_steps * within).sum(axis=0)
        hazard_of_return = np.log1p(hazard_within * chance_per_hazard / unreturned)
        return within * divide(hazard_of_return, hazard_within), if_connected

    def _edges(self, log_limit: float, oldest: float) -> Floats:
        width = self.modes.resolution(self.typical) / self.steps
        landmarks = self.modes.landmarks(self.typical, log_limit)
        landmarks = np.clip(landmarks, landmarks[0] - _FURTHEST_LANDMARK, landmarks[0] + _FURTHEST_LANDMARK)
        growth = 1 + min(_GROWTH_PER_WIDTH * width, _MOST_GROWTH)
        return graded_edges(landmarks.min() - _EVEN_BELOW, landmarks.max() + _EVEN_ABOVE, oldest, width, growth)


def _from_zero(at_ends: Floats) -> Floats:
    """Cumulative values at the end of each step → those at its start."""
    return np.pad(at_ends, ((0, 0), (0, 0), (1, 0)))
