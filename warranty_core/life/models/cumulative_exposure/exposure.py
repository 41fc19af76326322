"""The exposure that each cell has had: its readings where there are any, and the process's expectation elsewhere."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from warranty_core.arrays import Floats, Ints, divide, slices
from warranty_core.fleet import Units
from warranty_core.life.models.cumulative_exposure.expansion import Expansion, bounded_exp, outer_squares
from warranty_core.life.models.cumulative_exposure.process import (
    LONGEST_LAG,
    CovariateProcess,
    NonNormalExcess,
    UnitStates,
)

_PIECES_IN_BLOCK = 200_000
"""Keeps the working arrays of a pass over the pieces to a few megabytes each."""
_FILLS_IN_YEAR = 24
"""Twelve in a period of the half-yearly wave, which is enough to follow it."""
_MOST_FILLS = 96
"""In one gap. It bounds the memory for units that have gone unread for over four years."""


class Pieces(NamedTuple):
    """Spans of age over which a cell's covariates are constant, sorted by cell."""

    cell: Ints
    start: Floats
    end: Floats
    values: Floats
    unknown_share: Floats | None
    """Of each error's standard deviation, in pieces that were filled; None where all values were read."""

    def take(self, rows: Ints | slice) -> Pieces:
        unknown_share = None if self.unknown_share is None else self.unknown_share[rows]
        return Pieces(self.cell[rows], self.start[rows], self.end[rows], self.values[rows], unknown_share)


def all_pieces(
    readings: Pieces, process: CovariateProcess, states: UnitStates, units: Units, until: Floats
) -> list[Pieces]:
    """Every cell's life up to the age `until`, in blocks."""
    read_until = np.zeros(len(until))
    read_until[readings.cell] = readings.end
    open_ended = np.flatnonzero(until > read_until)
    blank = np.full((len(open_ended), readings.values.shape[1]), np.nan)
    tails = Pieces(open_ended, read_until[open_ended], until[open_ended], blank, None)
    blocks = []
    for pieces, size in ((readings, _PIECES_IN_BLOCK), (tails, _PIECES_IN_BLOCK // _MOST_FILLS)):
        for part in slices(len(pieces.cell), size):
            block = pieces.take(part)
            has_gap = np.isnan(block.values).any(axis=1)
            if has_gap.any():
                blocks.append(block.take(np.flatnonzero(~has_gap)))
                blocks.append(_filled(block.take(np.flatnonzero(has_gap)), process, states, units))
            else:
                blocks.append(block)
    return blocks


def _filled(gaps: Pieces, process: CovariateProcess, states: UnitStates, units: Units) -> Pieces:
    """Pieces with unknown values, cut short enough to follow the seasons and filled with the unit's expected values.

    At l steps after a unit's last reading, Ψˡ of its last error is left. With G the gain, that explains the diagonal of
    Ψˡ G Σ Ψˡᵀ out of the errors' variances.
    """
    length = gaps.end - gaps.start
    fills = np.clip(np.ceil(length * _FILLS_IN_YEAR / process.calendar.year), 1, _MOST_FILLS).astype(np.intp)
    gap = np.repeat(np.arange(len(fills)), fills)
    place_in_gap = np.arange(len(gap)) - (np.cumsum(fills) - fills)[gap]
    cell, width = gaps.cell[gap], (length / fills)[gap]
    start = gaps.start[gap] + width * place_in_gap
    middle = start + width / 2
    features = process.calendar.features(middle - units.elapsed[cell], units.elapsed[cell] + units.earlier_age[cell])
    expected = process.mean(features, states.effect[cell])

    lag = np.ceil((middle - states.last_age[cell]) / process.step)
    persisting = process.persistence_powers()[np.clip(lag, 0, LONGEST_LAG).astype(np.intp)] * (lag > 0)[:, None, None]
    expected += np.einsum("pjk,pk->pj", persisting, states.last_error[cell])
    within = process.covariances.within
    explained = divide((persisting @ states.gain[cell] @ within * persisting).sum(axis=-1), np.diag(within))
    missing = np.isnan(gaps.values)[gap]
    unknown_share = np.sqrt(np.clip(1 - explained, 0, 1)) * missing
    return Pieces(cell, start, start + width, np.where(missing, expected, gaps.values[gap]), unknown_share)


@dataclass(frozen=True)
class LifeSpan:
    """The pieces that fall in one span of each cell's life."""

    process: CovariateProcess
    blocks: Sequence[tuple[Pieces, Floats]]
    """Each with the share of its cell's span that each piece takes."""
    cells: int

    @classmethod
    def of(cls, process: CovariateProcess, pieces: Sequence[Pieces], start: Floats, end: Floats) -> LifeSpan:
        overlaps, span_length = [], np.zeros(len(end))
        for block in pieces:
            overlap = np.maximum(np.minimum(block.end, end[block.cell]) - np.maximum(block.start, start[block.cell]), 0)
            inside = np.flatnonzero(overlap)
            if 2 * len(inside) < len(overlap):  # else the block is shared between spans, to save memory
                block, overlap = block.take(inside), overlap[inside]
            if len(overlap):
                overlaps.append((block, overlap))
                span_length += np.bincount(block.cell, overlap, len(end))
        return cls(
            process, [(block, divide(overlap, span_length[block.cell])) for block, overlap in overlaps], len(end)
        )

    def filled_share(self) -> Floats:
        """Of each cell's span, in which some covariate was not read."""
        filled = np.zeros(self.cells)
        for block, share in self.blocks:
            if block.unknown_share is not None:
                filled += np.bincount(block.cell, share, self.cells)
        return filled

    def expand(self, beta: Floats) -> Expansion:
        """Of log Σ share × exp(g(β)) over each cell's pieces, where g is a piece's log acceleration.

        It is exact at `beta`, in value and in both derivatives. It is 0 for a cell whose span is empty.
        """
        size, excess = len(beta), self.process.excess(beta)
        total, first_moments = np.zeros(self.cells), np.zeros((size, self.cells))
        second_moments = np.zeros((size, size, self.cells))
        for block, share in self.blocks:
            exponent, slope = self._log_acceleration(block, beta, excess)
            weight = share * bounded_exp(exponent)
            starts = np.flatnonzero(np.diff(block.cell, prepend=-1))
            cells = block.cell[starts]
            total[cells] += np.add.reduceat(weight, starts)
            for covariate in range(size):
                first_moments[covariate, cells] += np.add.reduceat(weight * slope[:, covariate], starts)
            for row, column in combinations_with_replacement(range(size), 2):
                product = slope[:, row] * slope[:, column] + self._curvature(block, row, column, excess)
                second_moments[row, column, cells] += np.add.reduceat(weight * product, starts)
                second_moments[column, row, cells] = second_moments[row, column, cells]
        mean, mean_square = divide(first_moments, total).T, divide(second_moments.reshape(size**2, -1), total).T
        return Expansion(np.log(np.where(total > 0, total, 1)), mean, mean_square - outer_squares(mean))

    def _log_acceleration(self, block: Pieces, beta: Floats, excess: NonNormalExcess) -> tuple[Floats, Floats]:
        """g and its gradient. It is β·x where x was read.

        A filled piece has the mean over its unknown errors, whose shares d make a diagonal matrix D:
        g = β·x + βᵀ D Σ D β / 2 + Σ_j d_j² excess_j.
        """
        exponent, unknown = block.values @ beta, block.unknown_share
        if unknown is None:
            return exponent, block.values
        covariance_times_beta = (unknown * beta) @ self.process.covariances.within * unknown
        exponent = exponent + covariance_times_beta @ beta / 2 + unknown**2 @ excess.value
        return exponent, block.values + covariance_times_beta + unknown**2 * excess.slope

    def _curvature(self, block: Pieces, row: int, column: int, excess: NonNormalExcess) -> Floats | float:
        """One entry of g's matrix of second derivatives in β."""
        if block.unknown_share is None:
            return 0.0
        covariance = self.process.covariances.within[row, column] + (row == column) * excess.curvature[row]
        return block.unknown_share[:, row] * block.unknown_share[:, column] * covariance
