"""Hazards under the use-rate model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from warranty_core.arrays import TINY, Floats, divide, log_or_floor
from warranty_core.fleet import Units
from warranty_core.life.models.lifetime import Lifetime
from warranty_core.life.models.use_rate.lattice import RateLattice, by_rate_and_age

_LOG_AGE_RANGE = 14.0
"""Bounds the lattice's length. An age under e⁻¹⁴, about a millionth, of the oldest gets the first point's hazard."""
_ALMOST_ALL = 1 - 1e-15
"""The largest chance of a return that leaves a finite cumulative hazard in floating point."""


class FailureMasses(NamedTuple):
    """Competing risks over the steps of a lattice. Mode k takes a unit in step i with chance ΔH_ki × c_i."""

    hazard_steps: Floats
    """ΔH_ki, as modes × draws × steps."""
    chance_per_hazard: Floats
    """c_i = S_i (1 − exp(−ΔH_i)) / ΔH_i, where ΔH_i is the sum over modes."""
    survival: Floats
    """S_i, the chance of reaching step i."""

    @property
    def sub_distributions(self) -> Floats:
        """F_C(k, c) of Hong and Meeker (2010, §2.6): the chance of having failed in each mode by each step's end."""
        return np.cumsum(self.hazard_steps * self.chance_per_hazard, axis=-1)


def failure_masses(hazards: Floats) -> FailureMasses:
    """From cumulative hazards as modes × draws × points. It is exact if the modes keep their ratios within a step."""
    hazard_steps = np.diff(hazards, axis=-1, prepend=0.0)
    all_modes = hazard_steps.sum(axis=0)
    survival = np.exp(-np.pad(hazards[..., :-1].sum(axis=0), ((0, 0), (1, 0))))
    return FailureMasses(hazard_steps, survival * divide(-np.expm1(-all_modes), all_modes, 1.0), survival)


class UseRateParameters(NamedTuple):
    """The parts of a parameter vector, in order, each as draws × something. A part that was not estimated is empty."""

    life: Floats
    """Of the modes' distributions in cycles."""
    log_tau: Floats
    """τ is the use of the units that are not connected, relative to the connected ones'."""
    rate_weights: Floats

    @classmethod
    def of(cls, theta: Floats, cycles: Lifetime) -> UseRateParameters:
        life_size = cycles.columns[-1].stop
        return cls(*np.split(theta, [life_size, life_size + 1], axis=1))


@dataclass(frozen=True)
class UseRate:
    """A connected unit with rate r has the hazards H_k(min(r t, usage limit)). The others are averaged over rates.

    Its parameters are `UseRateParameters`. Where τ was not estimated, it is 1.
    """

    cycles: Lifetime
    rates: RateLattice
    drawn_rates: bool = False
    """Whether to take the rate weights from the parameters instead of from `rates`."""
    recurrent: bool = False
    """Whether units go on after a claim, so that the hazards are expected numbers of claims."""

    def cumulative_hazard(self, theta: Floats, units: Units, ages: Floats, usage_limit: float) -> Floats:
        hazards = np.empty((len(self.cycles.distributions), len(theta), *ages.shape))
        connected = units.connected
        cycles = np.minimum(ages[connected] * units.use_rate[connected, None], usage_limit)
        hazards[:, :, connected] = self.cycles.cumulative_hazard(theta, units, cycles, usage_limit)
        if not connected.all():
            hazards[:, :, ~connected] = self._averaged_over_rates(theta, ages[~connected], usage_limit)
        return hazards

    def _averaged_over_rates(self, theta: Floats, ages: Floats, usage_limit: float) -> Floats:
        """From F_T(k, t) = Σ_q w_q F_C(k, min(τ r_q t, usage limit)) (Hong and Meeker 2010, §2.6 and §3.2).

        Where claims recur, it is Λ_k(t) = Σ_q w_q H_k(min(τ r_q t, usage limit)).
        """
        life, log_tau, drawn_weights = UseRateParameters.of(theta, self.cycles)
        rate_weights = drawn_weights if self.drawn_rates else np.tile(self.rates.weights, (len(theta), 1))
        log_ages = log_or_floor(ages)
        oldest = max(log_ages.max(), -_LOG_AGE_RANGE)
        youngest = max(log_ages[ages > 0].min(initial=oldest), oldest - _LOG_AGE_RANGE)
        lattice = self.rates.log_ages(youngest, oldest)
        unlimited = self.rates.log_cycles(lattice) + (log_tau if log_tau.size else 0.0)
        in_cycles = self.cycles.at_log_ages(life, np.minimum(unlimited, np.log(usage_limit)))

        claims_by_cycles = in_cycles if self.recurrent else failure_masses(in_cycles).sub_distributions
        claims_by_age = np.einsum("kdqa,dq->kda", by_rate_and_age(claims_by_cycles, len(lattice)), rate_weights)
        hazards = claims_by_age if self.recurrent else _hazards_of(claims_by_age)
        steps_along = np.maximum((log_ages - lattice[0]) / self.rates.step, 0)
        return _interpolated(hazards, steps_along) * (ages > 0)


def _hazards_of(sub_distributions: Floats) -> Floats:
    """The total is −log(1 − Σ_k F_k), and each step of it is shared among the modes as they fail in that step."""
    failing = np.maximum(np.diff(sub_distributions, axis=-1, prepend=0.0), 0)
    total = -np.log1p(-np.minimum(sub_distributions.sum(axis=0), _ALMOST_ALL))
    hazard_per_failure = divide(np.diff(total, axis=-1, prepend=0.0), failing.sum(axis=0))
    return np.cumsum(failing * hazard_per_failure, axis=-1)


def _interpolated(hazards: Floats, steps_along: Floats) -> Floats:
    """Hazards are close to powers of age, so their logarithms are nearly straight between lattice points."""
    log_hazards = np.log(np.maximum(hazards, TINY))
    below = steps_along.astype(np.intp)
    between = np.diff(log_hazards, axis=-1).take(below, axis=-1) * (steps_along - below)
    between += log_hazards.take(below, axis=-1)
    return np.exp(between, out=between)
