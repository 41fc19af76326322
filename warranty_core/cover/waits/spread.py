"""Spreads each cell over the ages that it may really have.

A working unit that shipped `a` ago, with lag `l` and delay `d`, is only known to have lived to age `a − l − d`.
In the time in which returns are reported, it is simply a unit that started `l + d` later. So one mixture over
that shift corrects the likelihood, and forecasts both unsold units and failures that are not reported yet:

    likelihood of a cell = Σ P(l) P(d) × likelihood of its unit at the age a − l − d.

Each term of that sum is called an entry.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from warranty_core.arrays import Flags, Floats, Ints, divide, exp_within_range
from warranty_core.cover import Warranty
from warranty_core.cover.waits.delay import ReportingDelay
from warranty_core.cover.waits.lag import SalesLag
from warranty_core.fleet import Fleet
from warranty_core.fleet.binning import summing_matrix

_NONE = -1
"""Stands for the node of a row that is not spread, and for a factor that an entry's prior does not have."""
_LATE_CLAIMS_FROM = 0.9
"""A claim too late for any lag is put between this share of the age limit and the limit: late, but not at one age."""
_HUGE_AGE = 1e300
"""Stands in for an infinite age limit where a finite number is needed."""


@dataclass(frozen=True)
class Spread:
    """An entry per cell and possible shift."""

    rows: Fleet
    """With true ages; `elapsed` is the age at the freeze on the shifted clock; `count` follows the prior."""
    until: Floats
    """See `Warranty.cover_ends`."""
    cell: Ints
    """The cell that each entry comes from."""
    prior: Floats
    """The chance of the entry's shift, and of the unit's having no date under it. A cell's need not sum to 1."""
    design: sparse.csr_array
    """Entries × the columns of `Waits.draw`: which of those probabilities are factors of the entry's prior."""

    def units(self, log_likelihood: Floats) -> Floats:
        """The units in each entry, by Bayes' rule: a cell's are shared out in proportion to prior × likelihood."""
        weights = self.prior * exp_within_range(log_likelihood)
        units_per_weight = divide(np.bincount(self.cell, self.rows.count), np.bincount(self.cell, weights))
        return weights * units_per_weight[self.cell]

    def sensitivity(self, log_likelihood: Floats, summing: sparse.csr_array) -> Floats:
        """Columns of `Waits.draw` × sums: how `summing @ units` moves per unit of each column.

        A cell keeps its units, so with D = `design`, entry e moves by unitsₑ × (Dₑ − the mean of D over its cell's
        units).
        """
        units = self.units(log_likelihood)
        mean_over_cell = summing_matrix(self.cell, divide(units, np.bincount(self.cell, units)[self.cell]))
        units_by_entry = summing @ sparse.diags_array(units)
        units_by_cell = units_by_entry @ summing_matrix(self.cell).T
        return (units_by_entry @ self.design - units_by_cell @ (mean_over_cell @ self.design)).toarray().T


@dataclass(frozen=True)
class Waits:
    """A fleet's sales lag and reporting delay. One that is None is taken to be zero."""

    lag: SalesLag | None = None
    delay: ReportingDelay | None = None

    @classmethod
    def estimate(
        cls,
        fleet: Fleet,
        warranty: Warranty,
        lag: tuple[float, float] | None = None,
        delay: tuple[float, float] | None = None,
    ) -> Waits:
        """From the fleet's own dates; failing that, from the configured mean and standard deviation."""
        counted = fleet.take(fleet.count > 0)  # a recurring claim that is not covered stays as a cell of 0 claims
        reporting_delay = ReportingDelay.estimate(counted)
        if reporting_delay is None and delay and delay[0] > 0:
            reporting_delay = ReportingDelay.configured(*delay)
        if fleet.dated.all() and not fleet.planned.any():
            return cls(None, reporting_delay)
        # In-service dates are known until the freeze, even where claims are not.
        unreported_span = fleet.rewound_by + (reporting_delay.mean if reporting_delay else 0.0)
        sales_lag = SalesLag.estimate(
            counted.rewound(-fleet.rewound_by).first_claims(), warranty.age_limit, unreported_span
        )
        if sales_lag is None and lag and lag[0] > 0:
            sales_lag = SalesLag.configured(*lag)
        return cls(sales_lag, reporting_delay)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """The wait draws: a row per replicate, with the columns of `SalesLag.draw` and then `ReportingDelay.draw`."""
        changes = [wait.draw(rng, count) for wait in (self.lag, self.delay) if wait]
        return np.hstack([np.empty((count, 0)), *changes])

    @property
    def draw_columns(self) -> int:
        return (len(self.lag.probabilities) + 1 if self.lag else 0) + (len(self.delay.nodes) if self.delay else 0)

    def blurs(self, fleet: Fleet) -> Flags:
        """The cells whose true age is unknown."""
        return self._lagged(fleet) | self._delayed(fleet)

    def _lagged(self, fleet: Fleet) -> Flags:
        return (~fleet.dated | fleet.planned) & (self.lag is not None)

    def _delayed(self, fleet: Fleet) -> Flags:
        return ~fleet.failed & ~fleet.replaced & (self.delay is not None)

    def spread(self, fleet: Fleet, warranty: Warranty) -> Spread:
        """Over the lag, then over the delay. Survivors' ages are also cut where their cover ends."""
        rows, cell, prior = fleet, np.arange(len(fleet)), np.ones(len(fleet))
        # For each entry, the columns of the wait draws that are factors of its prior.
        factors, draw_columns = np.empty((len(fleet), 0), dtype=np.intp), 0
        if self.lag:
            rows, cell, prior, factors = _over_lag(fleet, self._lagged(fleet), self.lag, warranty)
            draw_columns = len(self.lag.probabilities) + 1
        until = warranty.cover_ends(rows)
        if self.delay:
            source, node = _once_per_node(self._delayed(rows), len(self.delay.nodes))
            rows, until, cell = (
                _delayed_by(rows.take(source), np.where(node == _NONE, 0, self.delay.nodes[node])),
                until[source],
                cell[source],
            )
            prior = prior[source] * np.where(node == _NONE, 1, self.delay.probabilities[node])
            factors = np.column_stack([factors[source], np.where(node == _NONE, _NONE, draw_columns + node)])
            draw_columns += len(self.delay.nodes)

        watched_until = np.minimum(until, rows.elapsed) if rows.rewound_by else until  # a removal may come after that
        age = np.where(rows.failed, rows.age, np.clip(rows.age, 0, np.maximum(watched_until, 0)))
        count = rows.count * prior / np.bincount(cell, prior)[cell]
        rows = replace(rows, count=count, age=age, entry=np.minimum(rows.entry, age))

        entries, places = np.nonzero(factors != _NONE)
        design = sparse.csr_array(
            (np.ones(len(entries)), (entries, factors[entries, places])), shape=(len(rows), draw_columns)
        )
        return Spread(rows, until, cell, prior, design)


def _once_per_node(chosen: Flags, nodes: int) -> tuple[Ints, Ints]:
    """Row numbers and nodes that list each chosen row once per node, and each other row once with `_NONE`."""
    repeats = np.where(chosen, nodes, 1)
    row = np.repeat(np.arange(len(chosen)), repeats)
    first_of_row = np.cumsum(repeats) - repeats
    return row, np.where(chosen[row], np.arange(len(row)) - first_of_row[row], _NONE)


def _delayed_by(rows: Fleet, delay: Floats) -> Fleet:
    """The rows on the clock of reports: survivors started `delay` later, and failures happened when reported."""
    elapsed_if_failed = np.where(np.isnan(rows.reported), rows.elapsed, rows.exit_age - rows.reported)
    elapsed = np.where(rows.failed, elapsed_if_failed, rows.elapsed - delay)
    return replace(rows, elapsed=elapsed, age=np.where(rows.failed, rows.age, np.minimum(rows.age, elapsed)))


def _over_lag(fleet: Fleet, lagged: Flags, lag: SalesLag, warranty: Warranty) -> tuple[Fleet, Ints, Floats, Ints]:
    """The entries' rows, cells, priors and factors. The ages of a `lagged` cell come in counted from shipment."""
    bins = len(lag.probabilities)
    # A bin has two nodes: the lags in it by which the unit has been sold, and the rest.
    cell, node = _once_per_node(lagged, 2 * bins)
    dated, unsold, lag_bin = node == _NONE, node >= bins, node % bins
    bin_start, bin_end = lag.edges[lag_bin], lag.edges[lag_bin + 1]
    age, age_upper, failed = fleet.age[cell], fleet.age_upper[cell], fleet.failed[cell]
    age_limit, was_sold = warranty.longest_age_limits(fleet)[cell], failed | fleet.replaced[cell]
    sold_by = np.clip(np.fmax(age, age_upper), bin_start, bin_end)
    shortest_lag, longest_lag = np.where(unsold, sold_by, bin_start), np.where(unsold, bin_end, sold_by)
    mean_lag = np.where(dated, 0, (shortest_lag + longest_lag) / 2)
    prior = lag.probabilities[lag_bin] * (longest_lag - shortest_lag) / (bin_end - bin_start)
    # A failed unit was sold. A working one has no date because it is unsold, or else because it is unregistered.
    prior = np.where(was_sold, prior * ~unsold, prior * np.where(unsold, 1, lag.unregistered))

    # An exact failure with a uniform lag is a failure somewhere in an interval of ages.
    exact = failed & np.isnan(age_upper) & ~dated
    true_age = np.where(exact, age - longest_lag, age - mean_lag)
    true_age_upper = np.where(exact, age - shortest_lag, age_upper - mean_lag)
    prior = np.where(exact, divide(prior, longest_lag - shortest_lag), prior)
    prior = np.where(dated, 1.0, np.where(failed & (true_age >= age_limit), 0.0, prior))

    # A claim that no lag can explain was still honoured: it lies at the start or the end of the warranty.
    unexplained = (np.bincount(cell, prior)[cell] == 0) & (node == 0)
    unexplained_claim = unexplained & failed
    too_late = unexplained_claim & (age >= age_limit)
    true_age = np.where(unexplained_claim, 0, true_age)
    true_age = np.where(too_late, _LATE_CLAIMS_FROM * np.minimum(age_limit, _HUGE_AGE), true_age)
    true_age_upper = np.where(unexplained_claim, np.fmax(age, age_upper), true_age_upper)
    prior = np.where(unexplained, 1.0, prior)

    possible = np.flatnonzero(prior > 0)
    rows = fleet.take(cell[possible])
    rows = replace(
        rows,
        age=np.maximum(true_age[possible], np.where(rows.failed, 0, -np.inf)),
        age_upper=np.where(dated, true_age_upper, np.minimum(true_age_upper, age_limit))[possible],
        entry=np.maximum(rows.entry - mean_lag[possible], 0),
        elapsed=rows.elapsed - mean_lag[possible],
    )
    bin_factor = np.where(dated, _NONE, lag_bin)
    unregistered_factor = np.where(dated | was_sold | unsold, _NONE, bins)
    return rows, cell[possible], prior[possible], np.column_stack([bin_factor, unregistered_factor])[possible]
