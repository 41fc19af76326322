"""The likelihood of readings x = B f + b + e, with a unit effect b ~ N(0, Σ_b) and errors e_t = Ψ e_{t−1} + ε_t.

These are Hong and Meeker's (4) and (5), with a random level. The errors are stationary with covariance Σ, so that
Cov(e_{t+l}, e_t) = Ψˡ Σ.

Each reading is taken given the unit's previous one. Readings of one *kind* have the same values present, now and
before, and the same number of steps between. Sums by kind and unit are then all that the likelihood needs, so the
readings are passed over once.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
from scipy import sparse

from warranty_core.arrays import Flags, Floats, Ints, slices
from warranty_core.fleet.binning import combine, summing_matrix

NUGGET = 1e-6
"""Added to each variance, so that a covariate that is constant within units still has a likelihood."""
READINGS_AT_ONCE = 250_000
"""Keeps the working arrays of a pass over the readings to some tens of megabytes."""

_LAGS = np.array([1, 2, 3, 4, 5, 6, 8, 12, 16, 24, 32, 64, 128])
"""A gap is rounded to one of these numbers of steps, to keep the kinds few. Ψˡ changes less and less as l grows."""
_TIMES = 2
"""The sums hold each reading and the one before it."""
_PERSISTENCE_ALWAYS_ALLOWED = 0.9
"""However short the histories. A judgement: such an error is still two-thirds gone in ten steps."""
_SEARCH = {"gtol": 1e-3, "eps": 1e-6, "maxiter": 200}
"""For BFGS on the log-likelihood per unit. Sampling leaves 0.02 in that gradient even with 2,000 units."""
_EM_STEPS = 6
"""They start from a sample's estimate, and go fast wherever readings tell the units' effects well."""


class Covariances(NamedTuple):
    between: Floats
    """Σ_b, of the unit effects."""
    within: Floats
    """Σ, of the errors in their steady state."""
    persistence: Floats
    """Ψ, the VAR(1) matrix."""

    @property
    def memory(self) -> float:
        """The share of the slowest error that outlasts one step: the spectral radius of Ψ."""
        return np.abs(np.linalg.eigvals(self.persistence)).max()

    def regression_on(self, present: Floats, cross_covariance: Floats) -> Floats:
        """C Σ⁻¹: the slopes of something on the errors that are present, given its covariance C with them.

        `present` is a stack of diagonal matrices of 0 and 1. Absent errors get a variance of 1 and slopes of 0.
        """
        identity = np.eye(len(self.within))
        variance = present @ (self.within + NUGGET * identity) @ present + identity - present
        return cross_covariance @ present @ np.linalg.inv(variance)


class UnitReadings(NamedTuple):
    """Sorted by unit and time."""

    unit: Ints
    steps: Floats
    """Since the unit's previous reading."""
    values: Floats


@dataclass(frozen=True)
class ReadingSums:
    """Of z = (x, f, the previous x, the previous f), with 0 for what is absent."""

    present_now: Flags
    """Kinds × covariates."""
    present_before: Flags
    lag: Ints
    products: Floats
    """Kinds × z × z: Σ z zᵀ."""
    unit: Ints
    """This field and those below have a row for each unit and kind that occur together."""
    kind: Ints
    count: Floats
    totals: Floats
    """Σ z."""

    @classmethod
    def of(cls, readings: UnitReadings, features: Floats) -> ReadingSums:
        unit, steps, values = readings
        has_previous, now = np.diff(unit, prepend=-1) == 0, ~np.isnan(values)
        before = np.roll(now, 1, axis=0) & has_previous[:, None]
        nearest_lag = np.searchsorted((_LAGS[1:] + _LAGS[:-1]) / 2, steps) * has_previous
        kind = combine(nearest_lag, *now.T, *before.T)
        pair = combine(unit, kind)
        reading_of_pair, reading_of_kind = np.empty(pair.max() + 1, np.intp), np.empty(kind.max() + 1, np.intp)
        reading_of_pair[pair] = reading_of_kind[kind] = np.arange(len(unit))

        width = _TIMES * (values.shape[1] + features.shape[1])
        products, totals = np.zeros((len(reading_of_kind), width, width)), np.zeros((len(reading_of_pair), width))
        for part in slices(len(unit), READINGS_AT_ONCE):
            with_previous = np.arange(part.start - 1, part.stop)
            x_and_f = np.hstack([np.nan_to_num(values[with_previous]), features[with_previous]])
            z, first_pair = np.hstack([x_and_f[1:], x_and_f[:-1]]), pair[part].min()
            totals[first_pair : pair[part].max() + 1] += summing_matrix(pair[part] - first_pair) @ z
            for one_kind in np.unique(kind[part]):
                alike = z[kind[part] == one_kind]
                products[one_kind] += alike.T @ alike
        return cls(
            present_now=now[reading_of_kind],
            present_before=before[reading_of_kind],
            lag=_LAGS[nearest_lag[reading_of_kind]],
            products=products,
            unit=unit[reading_of_pair],
            kind=kind[reading_of_pair],
            count=np.bincount(pair),
            totals=totals,
        )

    @property
    def covariates(self) -> int:
        return self.present_now.shape[1]

    @property
    def features(self) -> int:
        return self.totals.shape[1] // _TIMES - self.covariates

    def was_read(self) -> Flags:
        """Units × covariates."""
        return summing_matrix(self.unit) @ (self.present_now[self.kind] * 1.0) > 0

    def mean_features(self) -> Floats:
        """Units × features, over each unit's readings."""
        by_unit = summing_matrix(self.unit)
        totals = by_unit @ self.totals[:, self.covariates : self.covariates + self.features]
        return totals / (by_unit @ self.count)[:, None]

    def by_unit(self, columns: Floats) -> sparse.csr_array:
        """Units × (kind, column), from a row per pair of unit and kind."""
        width = columns.shape[1]
        places = np.repeat(self.unit, width), (self.kind[:, None] * width + np.arange(width)).ravel()
        return sparse.csr_array((columns.ravel(), places), shape=(self.unit[-1] + 1, len(self.lag) * width))

    def innovations(self, covariances: Covariances) -> tuple[Floats, Floats]:
        """Per kind: the map N from (error, previous error) to what is new in the reading, and that part's precision P.

        With C = Ψˡ Σ, the innovation is e_t − C Σ⁻¹ e_{t−l}, with the covariance Σ − C Σ⁻¹ Cᵀ: each over the
        covariates that are present.
        """
        identity = np.eye(self.covariates)
        now, before = self.present_now[:, :, None] * identity, self.present_before[:, :, None] * identity
        powers = {lag: np.linalg.matrix_power(covariances.persistence, lag) for lag in set(self.lag.tolist())}
        cross_covariance = now @ np.array([powers[lag] for lag in self.lag.tolist()]) @ covariances.within @ before
        on_previous = covariances.regression_on(before, cross_covariance)
        variance = now @ (covariances.within + NUGGET * identity) @ now - on_previous @ cross_covariance.mT
        return np.concatenate([now, -on_previous], axis=-1), np.linalg.inv(variance + identity - now)


class UnitEffectPosterior(NamedTuple):
    """The normal distribution of each unit's effect b, given its readings."""

    mean: Floats
    covariance: Floats
    log_likelihood: float
    """Of all the readings, less a constant."""


@dataclass(frozen=True)
class ResidualSums:
    """The same sums of the residuals r = x − B f, now and before."""

    sums: ReadingSums
    products: Floats
    counts: sparse.csr_array
    """Units × kinds."""
    totals: sparse.csr_array

    @classmethod
    def of(cls, sums: ReadingSums, coefficients: Floats) -> ResidualSums:
        to_residuals = np.kron(np.eye(_TIMES), np.hstack([np.eye(sums.covariates), -coefficients]))
        counts, totals = sums.by_unit(sums.count[:, None] * 1.0), sums.by_unit(sums.totals @ to_residuals.T)
        return cls(sums, to_residuals @ sums.products @ to_residuals.T, counts, totals)

    def effects(self, covariances: Covariances) -> UnitEffectPosterior:
        """A reading's innovation N r has the mean L b and the precision P, where L is the sum of N's two halves.

        With a unit's information J = Σ Lᵀ P L and score s = Σ Lᵀ P N r, its b is N(V s, V) for V = (I + Σ_b J)⁻¹ Σ_b,
        and its −2 log-likelihood is Σ (rᵀ Nᵀ P N r − log |P|) + log |I + Σ_b J| − sᵀ V s.
        """
        size = self.sums.covariates
        innovation, precision = self.sums.innovations(covariances)
        loading = innovation[..., :size] + innovation[..., size:]
        weighted_loading = loading.mT @ precision
        information = (self.counts @ (weighted_loading @ loading).reshape(-1, size**2)).reshape(-1, size, size)
        score = self.totals @ (weighted_loading @ innovation).mT.reshape(-1, size)
        shrinkage = np.eye(size) + covariances.between @ information
        covariance = np.linalg.solve(shrinkage, np.broadcast_to(covariances.between, shrinkage.shape))
        mean = np.einsum("ujk,uk->uj", covariance, score)
        deviance = (
            np.sum(innovation.mT @ precision @ innovation * self.products)
            - self.counts.sum(axis=0) @ np.linalg.slogdet(precision).logabsdet
            + np.linalg.slogdet(shrinkage).logabsdet.sum()
            - np.vdot(mean, score)
        )
        return UnitEffectPosterior(mean, covariance, -float(deviance) / 2)


def normal_equations(sums: ReadingSums, covariances: Covariances) -> tuple[Floats, Floats]:
    """The matrix and vector of generalised least squares for B, row by row, with the unit effects integrated out.

    With W = Nᵀ P N and the design F for which B f = F vec(B), they are Σ Fᵀ W F − Σ_units Dᵀ V D and
    Σ Fᵀ W x − Σ_units Dᵀ V s. Here D = Σ Lᵀ P N F, and V and s are those of `ResidualSums.effects` at B = 0.
    """
    size, features, kinds = sums.covariates, sums.features, len(sums.lag)
    x, f, unknowns = slice(size), slice(size, None), size * features
    innovation, precision = sums.innovations(covariances)
    # In the subscripts, c is a kind, a and b are now or before, j and k are covariates, and f and g are features.
    weights = (innovation.mT @ precision @ innovation).reshape(kinds, _TIMES, size, _TIMES, size)
    products = sums.products.reshape(kinds, _TIMES, size + features, _TIMES, size + features)
    matrix = np.einsum("cajbk,cafbg->jfkg", weights, products[:, :, f, :, f]).reshape(unknowns, unknowns)
    vector = np.einsum("cajbk,cafbk->jf", weights, products[:, :, f, :, x]).ravel()

    totals = sums.totals.reshape(-1, _TIMES, size + features)
    x_totals, f_totals = totals[..., x].reshape(-1, _TIMES * size), totals[..., f]
    score = sums.by_unit(x_totals) @ np.einsum("cajbk->cbkj", weights).reshape(-1, size)
    per_feature = np.einsum("cajbk->cbjk", weights).reshape(-1, size**2)
    by_feature = [sums.by_unit(f_totals[..., feature]) @ per_feature for feature in range(features)]
    design = np.stack(by_feature, axis=-1).reshape(-1, size, unknowns)
    effects = ResidualSums.of(sums, np.zeros((size, features))).effects(covariances)
    absorbed = (effects.covariance @ design).reshape(-1, unknowns).T
    return matrix - absorbed @ design.reshape(-1, unknowns), vector - absorbed @ score.ravel()


def fit_covariances(residuals: ResidualSums, start: Covariances, varying: Flags, persistent: bool) -> Covariances:
    """By maximum likelihood. Only the covariates that are `varying` within units have errors.

    The search is over three matrices. Two are triangular factors on the Cholesky roots of the start's Σ_b and Σ, which
    keeps it well scaled. The third, A, is mapped to the contraction K = ρ chol(I + A Aᵀ)⁻¹ A, and Ψ = R K R⁻¹ with
    R the root of Σ. So every trial process is stationary, with a memory under ρ.
    """
    size, identity = len(varying), np.eye(len(varying))
    triangle, has_errors = np.tri(size, dtype=bool), np.outer(varying, varying)
    is_free = np.array([triangle, triangle & has_errors, has_errors & persistent])
    start_between_root = np.linalg.cholesky(start.between + NUGGET * identity)
    start_within_root = np.linalg.cholesky(start.within + NUGGET * identity) * has_errors

    # An error that outlasts a unit's whole history cannot be told from its level, and is not to be forecast to fade.
    units, all_steps = residuals.counts.shape[0], residuals.counts.sum(axis=0) @ residuals.sums.lag
    longest_memory = max(1 - units / all_steps, _PERSISTENCE_ALWAYS_ALLOWED)

    def covariances_at(free_values: Floats) -> Covariances:
        matrices = np.zeros(is_free.shape)
        matrices[is_free] = free_values
        between_factor, within_factor, unbounded = matrices
        between_root, within_root = start_between_root @ between_factor, start_within_root @ within_factor
        bounding_root = np.linalg.cholesky(identity + unbounded @ unbounded.T)
        contraction = longest_memory * np.linalg.solve(bounding_root, unbounded)
        persistence = within_root @ contraction @ np.linalg.pinv(within_root)
        return Covariances(between_root @ between_root.T, within_root @ within_root.T, persistence)

    search = scipy.optimize.minimize(
        lambda free_values: -residuals.effects(covariances_at(free_values)).log_likelihood / units,
        np.array([identity, identity, identity / 2])[is_free],  # the start's covariances, and a middling memory
        method="BFGS",
        options=dict(_SEARCH),
    )
    return covariances_at(search.x)


def refit_between(residuals: ResidualSums, covariances: Covariances) -> Covariances:
    """Expectation-maximisation steps Σ_b ← the mean over units of E[b bᵀ | readings], from a start that is close."""
    for _ in range(_EM_STEPS):
        mean, covariance, _ = residuals.effects(covariances)
        covariances = covariances._replace(between=mean.T @ mean / len(mean) + covariance.mean(axis=0))
    return covariances
