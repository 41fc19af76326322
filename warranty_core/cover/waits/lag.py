"""The sales lag: the time from shipment to service.

A unit with no in-service date is either not sold yet, or sold and never registered. Failures often reveal their
date when survivors do not, and units that sell early fail first. So the lag, the share of survivors that register
and a rough life distribution are estimated together.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import special

from warranty_core.arrays import TINY, Floats, Ints, divide
from warranty_core.cover.waits.delay import gamma_edges
from warranty_core.fleet import Fleet
from warranty_core.fleet.binning import combine, cut
from warranty_core.numerics.optimizer import climb, information, safe_inverse

_BINS = 16
"""About how many bins a lag has. Each adds rows for every undated cell, so this trades detail for speed."""
_UNITS_PER_SALES_RATE = 15
"""Bins share a rate of sale until it rests on this many dated units, which fix it to about a quarter (1 / √15)."""
_TAIL_EDGES = np.array([0.8, 2.0, 4.0, 8.0])
"""Edges past the longest lag seen, in mean waits of the slowest sellers. At their rate, e⁻⁸ is left after the last."""
_EDGE_MARGIN = 1e-4
"""How far the outer edges lie from the lags seen, as a share of the fleet's time span, so that no bin has width 0."""
_EDGE_SEPARATION = 1e-9
"""Keeps the edges of a configured lag distinct, as a share of its mean."""

_LIFE_BANDS = 6
"""The most age bands of the rough life distribution. It only has to say how many undated units would have failed."""
_FAILURES_PER_BAND = 20
"""Fixes each band's failure rate to about a fifth (1 / √20)."""
_SHIP_BINS = 96
"""Undated units are grouped by their time since shipment: several times finer than the lag, and cheap to sum over."""

_PRIOR_EVENTS = 0.1
"""Added to each count of sales or failures, so that a rate with none has a finite logarithm."""
_PRIOR_EXPOSURE = 1e-9
"""Keeps the failure rate of a band in which no time was spent finite."""
_PRIOR_UNITS = 0.5
"""Half a unit registered and half a unit not (Jeffreys' prior) keep the maximum finite when all or none register."""
_LOG_RATE_SD = 3
"""Of a normal prior on each log rate of sale around its rough value. A factor of 20 tells only if data are mute."""
_LEAST_HAZARD, _CERTAIN_HAZARD = 1e-12, 30
"""Limits on a bin's cumulative hazard of sale, which keep logarithms finite. At the upper, e⁻³⁰ stays unsold."""

_SLOWER_START = 0.7
"""Undated units may be unregistered or unsold, so a second search starts from half the rates of sale (e^−0.7)."""
_LOGIT_PER_SLOWDOWN = 3
"""Slower sales explain more of the undated units, so that start also has more registering. A rough guess will do."""
_TOLERANCE = 1e-6
"""Of the log-likelihood: about a thousandth of a standard error."""


@dataclass(frozen=True)
class SalesLag:
    """A histogram: the lag is between `edges[i]` and `edges[i + 1]` with the chance `probabilities[i]`."""

    edges: Floats
    """The lag is uniform within each bin."""
    probabilities: Floats
    unregistered: float
    """The share of working units in service whose date is not on record."""
    estimate_and_covariance: tuple[_LagLikelihood, Floats, Floats] | None = None
    """If estimated: the likelihood, the parameters at its maximum, and their covariance."""

    @property
    def mean(self) -> float:
        return float((self.edges[1:] + self.edges[:-1]) / 2 @ self.probabilities)

    @classmethod
    def configured(cls, mean: float, sd: float) -> SalesLag:
        """A gamma distribution, taken as certain, for a fleet in which no unit registers."""
        edges, probabilities, _ = gamma_edges(mean, sd, _BINS)
        distinct_edges = np.maximum.accumulate(edges) + np.arange(len(edges)) * mean * _EDGE_SEPARATION
        return cls(distinct_edges, probabilities, 1.0)

    @classmethod
    def estimate(cls, fleet: Fleet, age_limit: float, mean_delay: float) -> SalesLag | None:
        """The maximum of `_LagLikelihood`; None if no shipped unit has a known lag."""
        fleet = fleet.take(~fleet.planned)
        if np.isnan(fleet.lag).all():
            return None
        likelihood = _LagLikelihood(fleet, age_limit, mean_delay)
        maxima = climb(likelihood, likelihood.starts(), _TOLERANCE)
        theta = maxima.theta[[np.argmax(maxima.value)]]
        covariance = safe_inverse(information(likelihood, theta))[0]
        probabilities, unregistered = likelihood.lag(theta)
        return cls(likelihood.edges, probabilities[0], float(unregistered[0]), (likelihood, theta[0], covariance))

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Replicates × (bins + 1): relative changes in `probabilities` and, last, in `unregistered`.

        The parameters are drawn from the normal approximation at the maximum. The changes are centred on 0.
        """
        if self.estimate_and_covariance is None or not count:
            return np.zeros((count, len(self.probabilities) + 1))
        likelihood, theta, covariance = self.estimate_and_covariance
        theta_draws = rng.multivariate_normal(theta, covariance, count, method="eigh")
        probability_draws = np.column_stack(likelihood.lag(theta_draws))
        return divide(probability_draws, probability_draws.mean(axis=0), 1.0) - 1


class _LagLikelihood:
    """The joint likelihood of sale, registration and failure. It is this project's own.

    The parameters are the log rate of sale of each group of lag bins, the logit of the share r of working units that
    register, and the log failure rate λₖ of each band of age. With hⱼ = rate × width, a unit sells in bin j with the
    chance pⱼ = (1 − exp(−hⱼ)) exp(−h₁ − … − hⱼ₋₁). Apart from the priors, the log-likelihood is the sum of

        Σⱼ (dated units in bin j) log pⱼ
        (dated survivors) log r
        Σₖ (dated failures in band k) log λₖ − λₖ (time that dated units spent in band k)
        Σₛ (undated survivors shipped at s) log Σⱼ pⱼ (qₛⱼ Sₛⱼ (1 − r) + 1 − qₛⱼ)
        Σₜ (undated failures at t after shipment) log Σⱼ pⱼ qₜⱼ Sₜⱼ λₜⱼ,

    where qₛⱼ is the share of bin j that has passed since s, and Sₛⱼ the chance of no reported failure since a sale in
    it. So an undated survivor is either sold, working and unregistered, or unsold. An undated failure was sold
    in some bin j before t, and then failed at the rate λₜⱼ of the age that it had reached.
    """

    def __init__(self, fleet: Fleet, age_limit: float, mean_delay: float) -> None:
        dated = ~np.isnan(fleet.lag)
        lags, counts = np.maximum(fleet.lag[dated], 0), fleet.count[dated]
        time_span = max(fleet.elapsed.max(), lags.max(), 1e-6)
        self.edges, self._group_of_bin = _lag_bins(lags, counts, margin=_EDGE_MARGIN * time_span)
        self._widths = np.diff(self.edges)
        self._groups = int(self._group_of_bin.max()) + 1
        lag_bin = np.searchsorted(self.edges, lags, side="right") - 1
        self._dated_units = np.bincount(lag_bin, counts, len(self._widths))
        self._registered_units = fleet.count[dated & ~fleet.failed].sum()

        # The bands need only rough ages, so for them an undated failure has had the mean lag.
        assumed_lag = np.where(dated, 0, np.average(lags, weights=counts))
        ages = np.clip(fleet.exit_age - assumed_lag - np.where(fleet.failed, 0, mean_delay), 0, age_limit)
        failure_ages, failure_counts = ages[fleet.failed], fleet.count[fleet.failed]
        bands = int(np.clip(failure_counts.sum() // _FAILURES_PER_BAND, 1, _LIFE_BANDS))
        inner_edges = np.quantile(failure_ages, np.arange(1, bands) / bands) if bands > 1 else []
        self._band_edges = np.append(np.unique([0.0, *inner_edges]), np.inf)
        band = np.searchsorted(self._band_edges, failure_ages, side="right") - 1
        dated_failures = failure_counts * dated[fleet.failed]
        self._failures = np.bincount(band, dated_failures, len(self._band_edges) - 1) + _PRIOR_EVENTS
        self._exposure = fleet.count[dated] @ self._time_in_bands(ages[dated]) + _PRIOR_EXPOSURE

        # Undated survivors and then undated failures, each in bins of the time since shipment.
        undated = fleet.take(~dated)
        survivors_first = (
            np.where(undated.failed, np.nan, undated.age),
            np.where(undated.failed, undated.exit_age, np.nan),
        )
        ship_bin = combine(undated.failed, *(cut(times, _SHIP_BINS, undated.count) for times in survivors_first))
        self._undated_units = np.bincount(ship_bin, undated.count)
        since_shipment = divide(np.bincount(ship_bin, undated.count * undated.exit_age), self._undated_units)[:, None]
        self._has_failed = (np.bincount(ship_bin, undated.failed) > 0)[:, None]
        self._share_passed = np.clip((since_shipment - self.edges[:-1]) / self._widths, 0, 1)  # ship bins × lag bins
        age_if_sold = since_shipment - self.edges[:-1] - self._share_passed * self._widths / 2
        age_if_sold = np.clip(age_if_sold - mean_delay * ~self._has_failed, 0, age_limit)
        self._exposure_if_sold = self._time_in_bands(age_if_sold)
        band_if_sold = np.searchsorted(self._band_edges, age_if_sold, side="right") - 1
        self._failure_if_sold = np.eye(len(self._failures))[band_if_sold] * self._has_failed[..., None]

    def _time_in_bands(self, ages: Floats) -> Floats:
        """How long a unit of each age has spent in each band, along a new last axis."""
        return np.clip(ages[..., None] - self._band_edges[:-1], 0, np.diff(self._band_edges))

    def _rough_log_rates(self) -> Floats:
        """Sales over the time spent waiting, by group of bins, as if the dated units were all there are."""
        reaching_bin = np.cumsum(self._dated_units[::-1])[::-1]
        time_waiting = (reaching_bin - self._dated_units / 2 + _PRIOR_UNITS) * self._widths
        sales = np.bincount(self._group_of_bin, self._dated_units) + _PRIOR_EVENTS
        return np.log(sales / np.bincount(self._group_of_bin, time_waiting))

    def starts(self) -> Floats:
        """Two rows of parameters to search from."""
        survivors = self._registered_units + self._undated_units @ ~self._has_failed[:, 0]
        logit = special.logit((self._registered_units + _PRIOR_UNITS) / (survivors + 2 * _PRIOR_UNITS))
        exposure = self._exposure + self._undated_units @ self._exposure_if_sold.mean(axis=1)
        failures = self._failures + self._undated_units @ self._failure_if_sold[:, 0]
        log_failure_rates = np.log(failures / exposure)
        return np.array(
            [
                [*(self._rough_log_rates() - slowdown), logit + _LOGIT_PER_SLOWDOWN * slowdown, *log_failure_rates]
                for slowdown in (0.0, _SLOWER_START)
            ]
        )

    def _sale_hazards(self, theta: Floats) -> Floats:
        """Draws × bins: hⱼ."""
        hazards = np.clip(np.exp(theta[:, self._group_of_bin]) * self._widths, _LEAST_HAZARD, _CERTAIN_HAZARD)
        hazards[:, -1] = _CERTAIN_HAZARD  # whatever is left sells in the last bin
        return hazards

    def _log_probabilities(self, theta: Floats) -> Floats:
        """Draws × bins: log pⱼ."""
        hazards = self._sale_hazards(theta)
        return np.log(-np.expm1(-hazards)) - np.cumsum(hazards, axis=1) + hazards

    def lag(self, theta: Floats) -> tuple[Floats, Floats]:
        """For each row of parameters, the bins' probabilities and the unregistered share."""
        return np.exp(self._log_probabilities(theta)), special.expit(-theta[:, self._groups])

    def __call__(self, theta: Floats, _: Ints) -> tuple[Floats, Floats]:
        """The log-likelihood with its priors, and the gradient, at each row of parameters."""
        log_sale_rates, logit = theta[:, : self._groups], theta[:, self._groups]
        log_failure_rates = theta[:, self._groups + 1 :]
        hazards, log_probabilities = self._sale_hazards(theta), self._log_probabilities(theta)
        failure_rates, registered = np.exp(log_failure_rates), special.expit(logit)

        # These are draws (d) × ship bins (s) × lag bins (j); k runs over the bands of age.
        survival = np.exp(-np.einsum("sjk,dk->dsj", self._exposure_if_sold, failure_rates))
        probabilities = np.exp(log_probabilities)[:, None, :]
        failing = np.einsum("sjk,dk->dsj", self._failure_if_sold, failure_rates)
        fate = np.where(self._has_failed, failing, special.expit(-logit)[:, None, None])
        chance_sold = probabilities * self._share_passed * survival * fate
        chance_undated_by_bin = chance_sold + probabilities * (1 - self._share_passed) * ~self._has_failed
        chance_undated = np.maximum(chance_undated_by_bin.sum(axis=2), TINY)

        prior_z = (log_sale_rates - self._rough_log_rates()) / _LOG_RATE_SD
        log_likelihood = (
            log_probabilities @ self._dated_units
            + np.log(chance_undated) @ self._undated_units
            + (self._registered_units + _PRIOR_UNITS) * special.log_expit(logit)
            + _PRIOR_UNITS * special.log_expit(-logit)
            + log_failure_rates @ self._failures
            - failure_rates @ self._exposure
            - (prior_z**2).sum(axis=1) / 2
        )

        # The gradient is that of complete data, with the undated units shared out by their chances (Louis, 1982).
        units_per_chance = (self._undated_units / chance_undated)[:, :, None]
        sold_in_bin = self._dated_units + (chance_undated_by_bin * units_per_chance).sum(axis=1)
        sold_later = np.cumsum(sold_in_bin[:, ::-1], axis=1)[:, ::-1] - sold_in_bin
        d_log_hazards = (sold_in_bin / np.expm1(hazards) - sold_later) * hazards * (hazards < _CERTAIN_HAZARD)
        sold_units = chance_sold * units_per_chance
        unregistered_units = sold_units * ~self._has_failed
        undated_exposure = np.einsum("dsj,sjk->dk", sold_units, self._exposure_if_sold)
        undated_failures = np.einsum("dsj,sjk->dk", sold_units, self._failure_if_sold)
        return log_likelihood, np.column_stack(
            [
                d_log_hazards @ np.eye(self._groups)[self._group_of_bin] - prior_z / _LOG_RATE_SD,
                (self._registered_units + _PRIOR_UNITS) * (1 - registered)
                - (unregistered_units.sum(axis=(1, 2)) + _PRIOR_UNITS) * registered,
                self._failures + undated_failures - failure_rates * (self._exposure + undated_exposure),
            ]
        )


def _lag_bins(lags: Floats, counts: Floats, margin: float) -> tuple[Floats, Ints]:
    """Bin edges, and for each bin the group whose rate of sale it shares.

    Groups hold about equally many units, and a wide one is cut into several bins. The last runs on past the data.
    """
    distinct_lags, index = np.unique(lags, return_inverse=True)
    units = np.bincount(index, counts)
    cumulative_share = np.cumsum(units) / units.sum()
    groups = int(np.clip(units.sum() // _UNITS_PER_SALES_RATE, 1, _BINS))
    last_in_group = np.unique(np.searchsorted(cumulative_share, np.arange(1, groups) / groups))
    last_in_group = last_in_group[last_in_group < len(distinct_lags) - 1]
    between_groups = (distinct_lags[last_in_group] + distinct_lags[last_in_group + 1]) / 2
    group_edges = [max(distinct_lags[0] - margin, 0), *between_groups, distinct_lags[-1] + margin]

    edges, group_of_bin = [group_edges[0]], []
    for group, (low, high) in enumerate(pairwise(group_edges)):
        bins = int(np.ceil((high - low) / group_edges[-1] * _BINS))
        edges += list(np.linspace(low, high, bins + 1)[1:])
        group_of_bin += [group] * bins

    slowest = distinct_lags > group_edges[-2]
    mean_wait = np.average(distinct_lags[slowest] - group_edges[-2], weights=units[slowest]) if slowest.any() else 0.0
    tail_edges = group_edges[-1] + _TAIL_EDGES * max(mean_wait, margin)
    return np.array([*edges, *tail_edges]), np.array([*group_of_bin, *[group_of_bin[-1]] * len(tail_edges)])
