"""The likelihood of one failure mode given each row's exposure: Hong and Meeker's (6), with intervals and late entry.

Gradients are taken backwards through each step: `on_x` is the derivative of the log-likelihood in x.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from warranty_core.arrays import LARGEST_EXPONENT, TINY, Floats, Ints, end_to_end, log_or_floor
from warranty_core.fleet import Fleet, FurtherColumn, Role
from warranty_core.fleet.binning import combine, cut_within, log_scale
from warranty_core.fleet.columns import averaged_columns
from warranty_core.life.distributions import Distribution
from warranty_core.life.fitting.observations import Pullback
from warranty_core.life.models.cumulative_exposure.expansion import Expansion, matrix_products, quadratic_forms
from warranty_core.life.models.cumulative_exposure.quadrature import AT_THE_MEAN, NormalRule, normal_rule

_BINS_PER_COVARIATE = 96
"""For each kind of row. More make the refits slower, and fewer average away the spread in x that fixes β."""
_SPARE_STEEPNESS = 0.3
"""The quadrature is chosen at the expansion's origin, and must still serve when the search has moved β."""
_LEAST_VARIANCE = 1e-12
"""Keeps a standard deviation, which the gradient divides by, above 0 at β = 0."""


class ModeParameters(NamedTuple):
    """The parts of one mode's parameter vector, in order along the last axis."""

    baseline: Floats
    """Of the distribution of exposure at failure."""
    beta: Floats
    """A coefficient per covariate, on the standard scale."""

    @classmethod
    def of(cls, theta: Floats, distribution: Distribution) -> ModeParameters:
        return cls(*np.split(theta, [len(distribution.parameters)], axis=-1))


class RowExposures(NamedTuple):
    """Mean accelerations, which need no change where a sales lag or a reporting delay shifts a row's ages."""

    life: Expansion
    """Up to `age`."""
    failure: Expansion
    """At the failure, or over its interval."""
    before_entry: Expansion
    effect_covariance: Floats
    """Cells × covariates²: of the unit effect, where the readings leave the past uncertain; else 0."""

    def columns(self) -> dict[str, FurtherColumn]:
        return {
            "effect_covariance": FurtherColumn(self.effect_covariance, Role.AVERAGED),
            **averaged_columns("life", self.life),
            **averaged_columns("failure", self.failure),
            **averaged_columns("before_entry", self.before_entry),
        }

    @classmethod
    def of(cls, rows: Fleet) -> RowExposures:
        life, failure, before_entry = (rows.record(span, Expansion) for span in ("life", "failure", "before_entry"))
        return cls(life, failure, before_entry, rows["effect_covariance"])


def exposure_bins(rows: Fleet, mode: int) -> Ints:
    """Joint bins of exposure and of the covariates that a row's score depends on."""
    life, failure, before_entry, effect_covariance = RowExposures.of(rows)
    in_mode, unread = rows.mode == mode, effect_covariance.max(axis=1) > 0
    kinds = combine(in_mode, in_mode & np.isnan(rows.age_upper), rows.entry > 0, unread)
    log_exposures = [log_scale(rows.exit_age) + life.value, log_scale(rows.entry) + before_entry.value]
    covariates = np.where(in_mode[:, None], failure.slope, life.slope).T
    if rows.recurrent:  # another mode's claim is no time at risk, and says nothing of this mode
        kinds = combine(kinds, rows.mode)
    bins = cut_within(kinds, [*log_exposures, *covariates], rows.count, _BINS_PER_COVARIATE * len(covariates))
    return combine(kinds, bins * (in_mode | ~rows.failed)) if rows.recurrent else bins


class ExposureLikelihood:
    """With H and h the baseline's cumulative hazard and hazard, u(t) the exposure and a(t) the acceleration:

    - a failure at t has the density a(t) h(u(t)) exp(−H(u(t)));
    - one in (t, t′] has the chance exp(−H(u(t))) − exp(−H(u(t′)));
    - a survivor, or a failure in another mode, has exp(−H(u(t)));
    - a row that entered late is divided by that chance at its entry.

    A row with too few readings to tell its past has u and a multiplied by exp(β·b), and each of the above is averaged
    over its unknown unit effect b.

    Where claims recur, a claim has the intensity a(t) h(u(t)), or H(u(t′)) − H(u(t)) in an interval, and time at risk
    has the log-likelihood −(H(u(t)) − H(u(entry))). It is these three that are then averaged over b.

    The parameters are `ModeParameters`. The rows' exposures are expanded around the coefficients `origin`, and
    `hazard_power` is about the slope of log H in log u.
    """

    def __init__(self, distribution: Distribution, rows: Fleet, mode: int, origin: Floats, hazard_power: float) -> None:
        effect_covariance = RowExposures.of(rows).effect_covariance
        unread = effect_covariance.any(axis=1)
        widest_sd = np.sqrt(max(quadratic_forms(origin[None, :], effect_covariance).max(), 0))
        over_effects = normal_rule(hazard_power * widest_sd + _SPARE_STEEPNESS)
        self._rows = len(rows)
        self._blocks = [
            _QuadratureBlock(distribution, rows, np.flatnonzero(chosen), mode, origin, rule)
            for chosen, rule in ((~unread, AT_THE_MEAN), (unread, over_effects))
            if chosen.any()
        ]

    def __call__(self, theta: Floats) -> tuple[Floats, Pullback]:
        terms, pullbacks = np.empty((len(theta), self._rows)), []
        for block in self._blocks:
            terms[:, block.order], pullback = block(theta)
            pullbacks.append((pullback, block.order))
        return terms, lambda weights: np.sum([pullback(weights[:, order]) for pullback, order in pullbacks], axis=0)


class _TermsAndSlopes(NamedTuple):
    """Each row's log-likelihood, and its derivatives at each node."""

    terms: Floats
    on_cumulative: Floats
    """In H at each point."""
    on_log_hazard: Floats
    """In log h at each exact failure."""


class _QuadratureBlock:
    """Rows with one quadrature rule, in the `order`: exact failures, then interval failures, then the rest.

    H is needed at these *points*: each row's exit or the start of its interval, then each interval's end, and then each
    late entry. Arrays are draws × points, or draws × points × nodes.
    """

    def __init__(
        self, distribution: Distribution, rows: Fleet, chosen: Ints, mode: int, origin: Floats, rule: NormalRule
    ) -> None:
        in_mode, has_upper = (rows.mode == mode)[chosen], ~np.isnan(rows.age_upper)[chosen]
        exact, interval = chosen[in_mode & ~has_upper], chosen[in_mode & has_upper]
        self.order = np.concatenate([exact, interval, chosen[~in_mode]])
        rows = rows.take(self.order)
        self._truncated = np.flatnonzero(rows.entry > 0)
        self._exact, self._interval = end_to_end([len(exact), len(interval)])
        self._exits, self._uppers, self._entries = end_to_end([len(rows), len(interval), len(self._truncated)])
        every_row = np.arange(len(rows))
        self._row_of_point = np.concatenate([every_row, every_row[self._interval], self._truncated])

        life, failure, before_entry, self._effect_covariance = RowExposures.of(rows)
        ages = np.where(rows.mode == mode, rows.age, rows.exit_age)
        # An exact failure is given a width of 1, so that its "exposure over the interval" is its acceleration.
        widths = np.where(np.isnan(rows.age_upper), 1, rows.age_upper - rows.age)
        self._to_exit = life.plus(log_or_floor(ages)).take(every_row)
        self._in_failure = failure.plus(log_or_floor(widths)).take(every_row[: self._interval.stop])
        self._to_entry = before_entry.plus(log_or_floor(rows.entry)).take(self._truncated)
        self._distribution, self._origin, self._rule = distribution, origin, rule
        self._recurrent, self._at_risk = rows.recurrent, ~rows.failed

    def __call__(self, theta: Floats) -> tuple[Floats, Pullback]:
        baseline, beta = ModeParameters.of(theta, self._distribution)
        exact, interval, exits, uppers, entries = self._exact, self._interval, self._exits, self._uppers, self._entries
        shift, nodes = beta - self._origin, self._rule.nodes
        log_to_exit, log_in_failure = self._to_exit.at(shift), self._in_failure.at(shift)
        log_to_upper = np.logaddexp(log_to_exit[:, interval], log_in_failure[:, interval])
        log_exposure = np.hstack([log_to_exit, log_to_upper, self._to_entry.at(shift)])[..., None]
        if has_effects := len(nodes) > 1:
            effect_variance = np.maximum(quadratic_forms(beta, self._effect_covariance), _LEAST_VARIANCE)
            effect_sd = np.sqrt(effect_variance)[:, self._row_of_point]
            log_exposure = log_exposure + effect_sd[..., None] * nodes
        hazard = self._distribution.terms(baseline, log_exposure.reshape(len(theta), -1), exact.stop * len(nodes))

        def by_node(flat: Floats) -> Floats:
            return flat.reshape(len(theta), flat.shape[1] // len(nodes), len(nodes))

        # The distribution's hazard is per unit of log exposure, which grows at the rate a / u.
        log_growth = log_in_failure[:, exact] - log_to_exit[:, exact]
        log_intensity = by_node(hazard.log_hazard) + log_growth[..., None]
        terms_of = self._of_every_claim if self._recurrent else self._of_first_failure
        terms, on_cumulative, on_log_hazard = terms_of(by_node(hazard.cumulative), log_intensity)

        def chained(d_cumulative: Floats, d_log_hazard: Floats) -> Floats:
            """The derivative of each row's term through each point, from those of H and log h in the same variable."""
            slopes = on_cumulative * by_node(d_cumulative)
            slopes[:, exact] += on_log_hazard * by_node(d_log_hazard)
            return slopes

        # Log exposure enters log h as it enters H, so `d_log_age` serves for both.
        of_log_hazard = hazard._replace(cumulative=hazard.d_log_hazard[0], d_cumulative=hazard.d_log_hazard)
        on_log_exposure = chained(*(self._distribution.d_log_age(baseline, part) for part in (hazard, of_log_hazard)))

        def pullback(row_weights: Floats) -> Floats:
            shape = max(len(row_weights), len(theta)), len(self._row_of_point)
            weights = np.broadcast_to(row_weights[:, self._row_of_point], shape)
            on_baseline = [
                np.vecdot(weights, _over_nodes(chained(d_cumulative, d_log_hazard)))
                for d_cumulative, d_log_hazard in zip(hazard.d_cumulative, hazard.d_log_hazard, strict=True)
            ]
            on_points = weights * _over_nodes(on_log_exposure)
            interval_share_of_upper = np.exp(log_in_failure[:, interval] - log_to_upper)
            on_in_failure = np.hstack([weights[:, exact], on_points[:, uppers] * interval_share_of_upper])
            on_to_exit = on_points[:, exits]
            on_to_exit[:, interval] += on_points[:, uppers]
            on_to_exit[:, : interval.stop] -= on_in_failure
            on_beta = (
                self._to_exit.gradient(on_to_exit, shift)
                + self._in_failure.gradient(on_in_failure, shift)
                + self._to_entry.gradient(on_points[:, entries], shift)
            )
            if has_effects:  # the gradient of √(βᵀ V β) is V β over that root
                on_sd = weights * (on_log_exposure @ nodes)
                on_beta += matrix_products((on_sd / effect_sd) @ self._effect_covariance[self._row_of_point], beta)
            return np.column_stack([*on_baseline, on_beta])

        return terms, pullback

    def _of_first_failure(self, cumulative: Floats, log_intensity: Floats) -> _TermsAndSlopes:
        exact, interval = self._exact, self._interval
        in_interval = np.clip(cumulative[:, self._uppers] - cumulative[:, interval], TINY, LARGEST_EXPONENT)
        log_chances = -cumulative[:, self._exits]
        log_chances[:, exact] += log_intensity
        log_chances[:, interval] += np.log(-np.expm1(-in_interval))
        terms, node_share = self._log_mean(log_chances)
        log_entering, node_share_at_entry = self._log_mean(-cumulative[:, self._entries])
        terms[:, self._truncated] -= log_entering

        on_uppers = node_share[:, interval] / np.expm1(in_interval)
        on_cumulative = np.concatenate([-node_share, on_uppers, node_share_at_entry], axis=1)
        on_cumulative[:, interval] -= on_uppers
        return _TermsAndSlopes(terms, on_cumulative, node_share[:, exact])

    def _of_every_claim(self, cumulative: Floats, log_intensity: Floats) -> _TermsAndSlopes:
        exact, interval, node_weights = self._exact, self._interval, self._rule.weights
        expected, entered_late = cumulative @ node_weights, self._at_risk[self._truncated]
        in_interval = np.maximum(expected[:, self._uppers] - expected[:, interval], TINY)
        terms = np.where(self._at_risk, -expected[:, self._exits], 0.0)
        terms[:, exact], node_share = self._log_mean(log_intensity)
        terms[:, interval] = np.log(in_interval)
        terms[:, self._truncated] += entered_late * expected[:, self._entries]

        on_expected = np.empty(expected.shape)
        on_expected[:, self._exits], on_expected[:, self._entries] = -1.0 * self._at_risk, entered_late
        on_expected[:, self._uppers] = (in_interval > TINY) / in_interval
        on_expected[:, interval] = -on_expected[:, self._uppers]
        return _TermsAndSlopes(terms, on_expected[..., None] * node_weights, node_share)

    def _log_mean(self, logs: Floats) -> tuple[Floats, Floats]:
        """The log of the mean over the nodes, and each node's share of that mean."""
        if len(self._rule.nodes) == 1:
            return logs[..., 0], np.ones_like(logs)
        largest = logs.max(axis=-1, keepdims=True)
        parts = self._rule.weights * np.exp(logs - largest)
        total = parts.sum(axis=-1, keepdims=True)
        return (largest + np.log(total))[..., 0], parts / total


def _over_nodes(by_node: Floats) -> Floats:
    """The sum, with no copy where there is one node."""
    return by_node[..., 0] if by_node.shape[-1] == 1 else by_node.sum(axis=-1)
