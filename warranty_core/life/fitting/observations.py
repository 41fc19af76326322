"""What a likelihood is evaluated on. Models see plain rows; lag and delay mix those rows here."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from warranty_core.arrays import Floats, Ints, divide, exp_within_range, log_or_floor
from warranty_core.cover import Warranty
from warranty_core.cover.waits import Spread, Waits
from warranty_core.fleet import Fleet, FurtherColumn, Role
from warranty_core.fleet.binning import (
    binned_coordinates,
    combine,
    concatenate,
    cut_within,
    log_scale,
    merge,
    summing_matrix,
)
from warranty_core.life.fitting.unit_effects import UnitEffects

Pullback = Callable[[Floats], Floats]
"""Row weights (draws × rows) → the gradient of the weighted log-likelihood (draws × parameters)."""

Likelihood = Callable[[Floats], tuple[Floats, Pullback]]
"""Parameters (draws × parameters) → each row's log-likelihood (draws × rows), and the way to its gradient.

One draw of parameters may meet many draws of weights.
"""

_MIXED_CELLS = 800
"""About how many bins each kind of cell of unknown age is merged into, before lag and delay multiply their number."""
_MIXED_ROWS = 1500
"""The same for the rows that they are spread over. Both trade the error of binning for the cost of a likelihood."""
_MOST_RECURRENT_ROWS, _RECURRENT_BINS = 100_000, 4000
"""Claims and lives can run to millions. Past the first number they are merged, into the second for each kind."""
_FAILURE_DECIMALS = 6
"""Spreading over lags leaves rounding in the count of failures, which must not put 5 below a threshold of 5."""
_KEYS_NO_LIKELIHOOD_READS = ("cohort", "dated", "removed", "replaced", "unit", "age_limit")
"""Once a row's ages are true ages, cut where its cover ends."""

AT_RISK, BY_WAIT, BY_EFFECT = "is time at risk", "count by wait draw", "count by effect draw"
"""Further columns of recurrent rows, for the bootstrap: 1 for time at risk and 0 for claims; and rows × draws, the
change in `count` per unit of each column of `Waits.draw` and of `UnitEffects.draw`."""


@dataclass(frozen=True)
class Mixture:
    """Cells whose true age is unknown. Each is a mixture of rows."""

    cells: Fleet
    spread: Spread
    row: Ints
    """The row that stands for each entry of `spread`."""
    matrix: sparse.csr_array
    """Cells × rows: the prior chance that a cell's unit is each row."""

    def followed_by(self, rows: int) -> Mixture:
        """For observations that end in so many further rows, which belong to no cell of unknown age."""
        in_no_cell = sparse.csr_array((len(self.cells), rows))
        return replace(self, matrix=sparse.hstack([self.matrix, in_no_cell], format="csr"))


@dataclass(frozen=True)
class Observations:
    """A fleet as rows of known age, of which some stand for themselves and some are terms of a mixture."""

    rows: Fleet
    """Ages run from the start of service and end at the warranty limit. `count` is a rough weight for mixed rows."""
    plain: Floats
    """How many units each row stands for on its own; 0 for the rows of the mixture."""
    mixture: Mixture | None

    @classmethod
    def of(
        cls,
        fleet: Fleet,
        warranty: Warranty | None = None,
        waits: Waits | None = None,
        resolution: int = 1,
        unit_effects: UnitEffects | None = None,
    ) -> Observations:
        """`resolution` multiplies the bins that cells of unknown age are put in."""
        warranty, waits = warranty or Warranty(), waits or Waits()
        fleet = fleet.take(~fleet.planned & (fleet.count > 0))
        if not fleet.recurrent:
            return cls._mixed(fleet, warranty, waits, resolution)
        effects = unit_effects or UnitEffects()
        claims = fleet.take(fleet.failed)
        observed = cls._mixed(
            _few_enough(replace(claims, claims=np.full(len(claims), np.nan))), warranty, waits, resolution
        )
        at_risk, by_wait = _time_at_risk(fleet.take(~fleet.failed), warranty, waits, resolution, effects)
        by_effect = observed.rows.count[:, None] * effects.loadings[effects.band(observed.rows.exit_age)]
        rows = concatenate([observed.rows, at_risk]).with_columns(
            {
                AT_RISK: FurtherColumn(np.repeat([0.0, 1.0], [len(observed.rows), len(at_risk)]), Role.AVERAGED),
                BY_WAIT: FurtherColumn(np.pad(by_wait, ((len(observed.rows), 0), (0, 0))), Role.SUMMED),
                BY_EFFECT: FurtherColumn(np.pad(by_effect, ((0, len(at_risk)), (0, 0))), Role.SUMMED),
            }
        )
        mixture = observed.mixture and observed.mixture.followed_by(len(at_risk))
        return cls(rows, np.concatenate([observed.plain, at_risk.count]), mixture)

    @classmethod
    def _mixed(cls, fleet: Fleet, warranty: Warranty, waits: Waits, resolution: int) -> Observations:
        age_unknown = waits.blurs(fleet)
        plain_rows = Waits().spread(fleet.take(~age_unknown), warranty).rows
        if not age_unknown.any():
            return cls(plain_rows, plain_rows.count, None)

        cells = fleet.take(age_unknown)
        cells, _ = merge(cells, _fine_bins(cells, _MIXED_CELLS * resolution), across=["cohort", "unit"])
        spread = waits.spread(cells, warranty)
        entries = spread.rows
        labels = _fine_bins(replace(entries, dated=np.ones(len(entries), dtype=bool)), _MIXED_ROWS * resolution)
        mixed_rows, labels = merge(entries, labels, across=_KEYS_NO_LIKELIHOOD_READS, geometric=True)
        # The chance of a failure in an interval grows with its width, and a bin's width is not that of its members.
        entry_width, row_width = entries.age_upper - entries.age, (mixed_rows.age_upper - mixed_rows.age)[labels]
        spread = replace(spread, prior=spread.prior * divide(entry_width, row_width, 1.0))

        rows = concatenate([plain_rows, mixed_rows])
        row_of_entry = len(plain_rows) + labels
        matrix = sparse.csr_array((spread.prior, (spread.cell, row_of_entry)), shape=(len(cells), len(rows)))
        plain = np.concatenate([plain_rows.count, np.zeros(len(mixed_rows))])
        return cls(rows, plain, Mixture(cells, spread, row_of_entry, matrix))

    def rescaled(self, clock: Callable[[Fleet], Fleet]) -> Observations:
        """The same observations with ages on another scale, such as cycles."""
        mixture = self.mixture and replace(self.mixture, cells=clock(self.mixture.cells))
        return replace(self, rows=clock(self.rows), mixture=mixture)

    def total(self, terms: Floats) -> tuple[Floats, Floats]:
        """The log-likelihood of the data, and the row weights that give its gradient, for each draw.

        With ℓᵣ the `terms` (draws × rows), n the counts and M the mixture's matrix, it is
        Σᵣ plainᵣ ℓᵣ + Σᵢ nᵢ log Σᵣ Mᵢᵣ exp(ℓᵣ), over rows r and cells i. Its gradient is Σᵣ wᵣ ∇ℓᵣ, where wᵣ is the
        number of units expected in row r given the data (Fisher's identity; see Louis, 1982).
        """
        of_plain_rows = terms @ self.plain
        if self.mixture is None:
            return of_plain_rows, self.plain[None, :]
        counts, matrix = self.mixture.cells.count, self.mixture.matrix
        row_likelihoods = exp_within_range(terms)
        cell_likelihoods = matrix @ row_likelihoods.T
        weights = self.plain + row_likelihoods * (matrix.T @ (counts[:, None] / cell_likelihoods)).T
        return of_plain_rows + counts @ np.log(cell_likelihoods), weights


def _time_at_risk(
    fleet: Fleet, warranty: Warranty, waits: Waits, resolution: int, effects: UnitEffects
) -> tuple[Fleet, Floats]:
    """Rows whose count is units × their mean effect; and rows × wait draws, how that count moves.

    Expected claims are linear in the time at risk, so lag and delay average it, where for a first failure they mix.
    """
    # Only where the lag is unknown does a unit's effect depend on which lag it had.
    settled = fleet.dated | (waits.lag is None)
    fleet = replace(
        fleet,
        count=fleet.count * np.where(settled, effects.mean(fleet), 1),
        claims=np.where(settled, np.nan, fleet.claims),
    )
    age_unknown = waits.blurs(fleet)
    known = _few_enough(Waits().spread(fleet.take(~age_unknown), warranty).rows)
    if not age_unknown.any():
        return known, np.zeros((len(known), waits.draw_columns))
    cells = fleet.take(age_unknown)
    spread = waits.spread(
        merge(cells, _fine_bins(cells, _MIXED_CELLS * resolution), across=["cohort", "unit"])[0], warranty
    )
    entries, log_likelihood = effects.at_true_ages(spread.rows)
    effect = effects.mean(entries)
    entries = replace(
        entries,
        count=spread.units(log_likelihood) * effect,
        claims=np.full(len(entries), np.nan),
        dated=np.ones(len(entries), dtype=bool),
    )
    averaged, labels = merge(entries, _fine_bins(entries, _MIXED_ROWS * resolution), across=_KEYS_NO_LIKELIHOOD_READS)
    by_wait = spread.sensitivity(log_likelihood, summing_matrix(labels, effect)).T
    return concatenate([known, averaged]), np.pad(by_wait, ((len(known), 0), (0, 0)))


def _few_enough(rows: Fleet) -> Fleet:
    if len(rows) <= _MOST_RECURRENT_ROWS:
        return rows
    return merge(rows, _fine_bins(rows, _RECURRENT_BINS), across=["cohort", "unit"])[0]


def _fine_bins(fleet: Fleet, cells: int) -> Ints:
    """Labels that keep apart whatever any model's likelihood may read, in about `cells` bins per kind of row."""
    has_usage, interval = fleet.usage > 0, ~np.isnan(fleet.age_upper)
    kinds = combine(
        fleet.mode, fleet.connected, fleet.dated, fleet.removed, interval, fleet.age > 0, has_usage, fleet.usage == 0
    )
    # Usage rises with age, so what sets a return with a known usage apart is its rate.
    log_use_rate = log_scale(fleet.usage) - log_or_floor(fleet.exit_age)
    rate_or_interval_start = np.where(has_usage, log_use_rate, np.where(interval, log_scale(fleet.age), np.nan))
    coordinates = [log_scale(fleet.exit_age), rate_or_interval_start, log_scale(fleet.entry)]
    alike = replace(fleet, earlier_age=np.zeros(len(fleet)))  # a life's likelihood is the same whatever came before it
    return cut_within(kinds, [*coordinates, *binned_coordinates(alike)], fleet.count, cells)


@dataclass(frozen=True)
class Sample:
    """Observations, and the few hundred binned rows that stand in for them in searches and bootstrap refits."""

    observations: Observations
    bins: Callable[[Fleet], Ints]
    """Labels the rows that the likelihood can hardly tell apart."""
    labels: Ints
    """The row of `binned` that each row of the observations went into."""
    binned: Fleet

    @classmethod
    def of(cls, observations: Observations, bins: Callable[[Fleet], Ints]) -> Sample:
        # A model's own bins keep apart the modes that matter to it. But claims must never be merged with time at risk.
        across = _KEYS_NO_LIKELIHOOD_READS if observations.rows.recurrent else (*_KEYS_NO_LIKELIHOOD_READS, "mode")
        binned, labels = merge(observations.rows, bins(observations.rows), across=across, geometric=True)
        return cls(observations, bins, labels, binned)

    def failures(self, mode: int) -> float:
        return float(np.round(self.observations.rows.failures()[mode], _FAILURE_DECIMALS))

    def resampling(self, mixture: Mixture, terms: Floats) -> tuple[Floats, sparse.csr_array]:
        """The sizes of the cells that each get one random weight, and how a cell's weight falls on `binned`.

        A unit has one weight for all of its terms, so a cell of unknown age is weighted before it is spread.
        """
        binned_rows = len(self.binned)
        plain_units = np.bincount(self.labels, self.observations.plain, binned_rows)
        plain_rows = np.flatnonzero(plain_units)
        plain_shares = summing_matrix(plain_rows, size=binned_rows).T

        cell_bin = combine(self.bins(mixture.cells), mixture.cells.dated)
        mixed_units = np.bincount(cell_bin, mixture.cells.count)
        entry_units, entry_bin = mixture.spread.units(terms[mixture.row]), cell_bin[mixture.spread.cell]
        mixed_shares = sparse.csr_array(
            (entry_units / mixed_units[entry_bin], (entry_bin, self.labels[mixture.row])),
            shape=(len(mixed_units), binned_rows),
        )
        sizes = np.concatenate([plain_units[plain_rows], mixed_units])
        return sizes, sparse.vstack([plain_shares, mixed_shares]).tocsr()
