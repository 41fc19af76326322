"""The joint likelihood of connected and not connected units: Hong and Meeker (2010), equation (4).

Gradients are taken backwards through each step: `on_x` is the derivative of the weighted log-likelihood in x.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import linalg, sparse

from warranty_core.arrays import TINY, Floats, divide
from warranty_core.fleet import Fleet
from warranty_core.life.fitting.by_limit import by_usage_limit
from warranty_core.life.fitting.life_table import LifeLikelihood
from warranty_core.life.fitting.observations import Pullback
from warranty_core.life.models.lifetime import Lifetime
from warranty_core.life.models.use_rate.lattice import RateLattice, by_rate_and_age
from warranty_core.life.models.use_rate.model import FailureMasses, UseRateParameters, failure_masses
from warranty_core.numerics.differences import central_differences

_SMALL_HAZARD_STEP = 1e-6
"""Below this, the slope of (1 − e⁻ˣ) / x is taken as its limit of −1/2, since its formula loses digits."""


class Populations:
    """Rows, and all of their likelihood that no distribution changes. Connected rows have their ages in cycles, the
    others in time. `usage_limit` is the general one."""

    def __init__(self, rates: RateLattice, rows: Fleet, usage_limit: float) -> None:
        self.places = np.flatnonzero(rows.connected), np.flatnonzero(~rows.connected)
        self.connected, self.unconnected = map(rows.take, self.places)
        self.usage_limit, limits = usage_limit, self.unconnected.usage_limits(usage_limit)
        self.by_limit = {
            float(limit): UnknownRateRows(rates, self.unconnected.take(limits == limit), limit)
            for limit in (np.unique(limits) if len(limits) else [usage_limit])
        }


class PopulationsLikelihood:
    """L_CTF × L_TIS. The parameters are the `life` and `log_tau` of `UseRateParameters`."""

    def __init__(self, cycles: Lifetime, populations: Populations) -> None:
        self._columns = cycles.columns
        self._connected, self._unconnected = populations.places
        self._in_cycles = [
            LifeLikelihood(distribution, populations.connected, mode)
            for mode, distribution in enumerate(cycles.distributions)
        ]
        self._in_time = by_usage_limit(
            lambda _, limit: UnknownRateLikelihood(cycles, populations.by_limit[limit]),
            populations.unconnected,
            populations.usage_limit,
        )

    def __call__(self, theta: Floats) -> tuple[Floats, Pullback]:
        terms = np.zeros((len(theta), len(self._connected) + len(self._unconnected)))
        terms[:, self._unconnected], unconnected_pullback = self._in_time(theta)
        mode_pullbacks = []
        for likelihood, columns in zip(self._in_cycles, self._columns, strict=True):
            mode_terms, mode_pullback = likelihood(theta[:, columns])
            terms[:, self._connected] += mode_terms
            mode_pullbacks.append(mode_pullback)

        def pullback(weights: Floats) -> Floats:
            gradient = unconnected_pullback(weights[:, self._unconnected])
            connected_weights = weights[:, self._connected]
            for mode_pullback, columns in zip(mode_pullbacks, self._columns, strict=True):
                gradient[:, columns] += mode_pullback(connected_weights)
            return gradient

        return terms, pullback


def score_by_rate(cycles: Lifetime, populations: Populations, theta: Floats) -> Floats:
    """Rates × parameters: ∂²ℓ / ∂w ∂θ, or how the score of rows of unknown rate moves with each rate's weight."""
    slopes = (
        partial(UnknownRateLikelihood(cycles, rows).slope_in_rate_weights, rows.count)
        for rows in populations.by_limit.values()
    )
    return np.sum([central_differences(slope, theta).T for slope in slopes], axis=0)


class UnknownRateRows:
    """Rows whose rate is unknown and whose usage limit is the same, laid on the lattices of age and cycles."""

    def __init__(self, rates: RateLattice, rows: Fleet, usage_limit: float) -> None:
        ages = np.concatenate([rows.age, rows.age_upper, rows.entry])
        log_ages = np.log(ages[ages > 0]) if (ages > 0).any() else np.zeros(1)
        lattice = rates.log_ages(log_ages.min(), log_ages.max())
        self.count, self.recurrent = rows.count, rows.recurrent
        self.step, self.log_limit, self.log_cycles = rates.step, np.log(usage_limit), rates.log_cycles(lattice)
        self.convolution = linalg.convolution_matrix(rates.weights, len(lattice))
        self.terms = _RowTerms(rows, len(rows.modes), lattice, rates.step)


class UnknownRateLikelihood:
    """L_TIS, of `UnknownRateRows`. It is worked out in three steps:

    1. F_C(k, min(τ c, usage limit)), the chance of a return by mode k, on the lattice of cycles;
    2. F_T(k, t) = Σ_q w_q F_C(k, min(τ r_q t, usage limit)) on the lattice of ages, by convolution;
    3. each row's term from F_T.

    Where claims recur, the expected numbers of claims H_k and Λ_k take the places of F_C and F_T.
    """

    def __init__(self, cycles: Lifetime, rows: UnknownRateRows) -> None:
        self._cycles, self._rows = cycles, rows

    def __call__(self, theta: Floats) -> tuple[Floats, Pullback]:
        by_cycles, to_parameters = self._by_cycles(theta)
        terms, to_ages = self._rows.terms(by_cycles @ self._rows.convolution)
        return terms, lambda weights: to_parameters(to_ages(weights) @ self._rows.convolution.T)

    def slope_in_rate_weights(self, row_weights: Floats, theta: Floats) -> Floats:
        """Draws × rates: ∂ℓ / ∂w."""
        by_cycles, _ = self._by_cycles(theta)
        _, to_ages = self._rows.terms(by_cycles @ self._rows.convolution)
        on_ages = to_ages(row_weights[None, :])
        return np.einsum("kdqa,kda->dq", by_rate_and_age(by_cycles, on_ages.shape[-1]), on_ages)

    def _by_cycles(self, theta: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """Step 1, as modes × draws × cycles, and the way from a derivative in that to one in the parameters."""
        life, log_tau, _ = UseRateParameters.of(theta, self._cycles)
        modes = list(zip(self._cycles.distributions, self._cycles.columns, strict=True))
        log_cycles, slope_in_log_tau = _rounded_minimum(
            self._rows.log_cycles + log_tau, self._rows.log_limit, self._rows.step
        )
        hazards = [distribution.terms(life[:, columns], log_cycles, 0) for distribution, columns in modes]
        cumulative = np.stack([hazard.cumulative for hazard in hazards])
        masses = None if self._rows.recurrent else failure_masses(cumulative)

        def to_parameters(on_cycles: Floats) -> Floats:
            on_hazards = on_cycles if masses is None else _on_hazards(masses, on_cycles)
            on_life, on_log_tau = [], 0.0
            for (distribution, columns), hazard, on_hazard in zip(modes, hazards, on_hazards, strict=True):
                on_life += [np.vecdot(on_hazard, slope) for slope in hazard.d_cumulative]
                on_log_tau += np.vecdot(on_hazard, distribution.d_log_age(life[:, columns], hazard) * slope_in_log_tau)
            return np.column_stack([*on_life, on_log_tau])

        return cumulative if masses is None else masses.sub_distributions, to_parameters


def _rounded_minimum(values: Floats, limit: float, width: float) -> tuple[Floats, Floats]:
    """min(values, limit) with its corner rounded by a parabola over `width`, and its slope.

    A sharp corner would give the likelihood a kink in τ at every lattice point.
    """
    slope = np.clip(0.5 - (values - limit) / width, 0, 1)
    return np.minimum(values, limit) - width / 2 * np.minimum(slope, 1 - slope) ** 2, slope


def _on_hazards(masses: FailureMasses, on_sub_distributions: Floats) -> Floats:
    """From a derivative in `masses.sub_distributions` to one in the cumulative hazards that they were made from."""
    hazard_steps, chance, survival = masses
    on_mass = np.cumsum(on_sub_distributions[..., ::-1], axis=-1)[..., ::-1]
    on_chance = (on_mass * hazard_steps).sum(axis=0)
    all_modes = hazard_steps.sum(axis=0)
    chance_slope = divide(survival * np.exp(-all_modes) - chance, all_modes)
    chance_slope = np.where(all_modes > _SMALL_HAZARD_STEP, chance_slope, -survival / 2)
    on_hazards = on_mass * chance + on_chance * chance_slope
    # The hazard at a step's end also starts the next step, and sets the chance of reaching it.
    on_hazards[..., :-1] -= on_hazards[..., 1:] + (on_chance * chance)[:, 1:]
    return on_hazards


class _RowTerms:
    """Each row's log-likelihood from F_T(k, t) on a lattice of log ages. Every chance below is linear in F_T.

    - A failure at t has the density ∂F_T(k, t) / ∂t, by a central difference over one step.
    - One in (t, u] has F_T(k, u) − F_T(k, t).
    - A survivor has 1 − Σ_k F_T(k, t).
    - A row that entered late is divided by the chance of surviving until then.

    Where claims recur, claims have the same two forms in Λ, and time at risk has the term −Σ_k (Λ_k(t) − Λ_k(entry)).
    """

    def __init__(self, rows: Fleet, modes: int, lattice: Floats, step: float) -> None:
        def read_at(ages: Floats, steps_later: float = 0.0) -> sparse.csr_array:
            """Ages × lattice: linear interpolation in log age, and nothing at age zero."""
            row = np.flatnonzero(ages > 0)
            below, upper_share = np.divmod((np.log(ages[row]) - lattice[0]) / step + steps_later, 1)
            places = np.tile(row, 2), np.concatenate([below, below + 1]).astype(np.intp)
            shares = np.concatenate([1 - upper_share, upper_share])
            return sparse.csr_array((shares, places), shape=(len(ages), len(lattice)))

        exact = rows.failed & np.isnan(rows.age_upper)
        exact_ages = np.where(exact, rows.age, 0)
        per_age = sparse.diags_array(divide(np.ones(len(rows)), exact_ages * step))
        density = per_age @ (read_at(exact_ages, 0.5) - read_at(exact_ages, -0.5))
        in_interval = read_at(np.nan_to_num(rows.age_upper)) - read_at(np.where(rows.failed & ~exact, rows.age, 0))
        at_survivors_age = read_at(np.where(rows.failed, 0, rows.age))
        self._modes, self._rows = modes, len(rows)
        if rows.recurrent:
            at_survivors_age -= read_at(np.where(rows.failed, 0, rows.entry))
            self._truncated = np.empty(0, dtype=np.intp)
            self._constant, self._is_chance = np.zeros(len(rows)), rows.failed
        else:
            self._truncated = np.flatnonzero(rows.entry > 0)
            self._constant = np.concatenate([~rows.failed, np.ones(len(self._truncated))])
            self._is_chance = np.ones(len(self._constant), dtype=bool)
        at_entry = read_at(rows.entry[self._truncated])

        # Values = constant + matrix × F_T: first each row's, and then each late entry's. Chances enter by their logs.
        by_mode = []
        for mode in range(modes):
            failing = sparse.diags_array((rows.mode == mode) * 1.0) @ (density + in_interval)
            by_mode.append(sparse.vstack([failing - at_survivors_age, -at_entry]))
        self._matrix = sparse.hstack(by_mode).tocsr()
        self._transposed = self._matrix.T.tocsr()

    def __call__(self, by_age: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """From modes × draws × ages: the terms, and the way from row weights to the derivative in `by_age`."""
        stacked = by_age.transpose(0, 2, 1).reshape(-1, by_age.shape[1])
        values = self._constant + (self._matrix @ stacked).T
        chances = np.maximum(values, TINY)
        terms, log_entering = np.split(np.where(self._is_chance, np.log(chances), values), [self._rows], axis=1)
        terms[:, self._truncated] -= log_entering

        def to_ages(weights: Floats) -> Floats:
            slopes = np.where(self._is_chance, (chances > TINY) / chances, 1.0)
            on_values = np.hstack([weights, -weights[:, self._truncated]]) * slopes
            on_stacked = (self._transposed @ on_values.T).reshape(self._modes, -1, len(on_values))
            return np.ascontiguousarray(on_stacked.transpose(0, 2, 1))

        return terms, to_ages
