"""Accelerations as quadratics in the coefficients β, so that a search need not pass over the readings at each step."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from warranty_core.arrays import Floats, Ints

LARGEST_LOG_ACCELERATION = 30.0
"""Caps a log acceleration, so that a wild reading or trial β cannot overflow, even once raised to a steep power."""


class Expansion(NamedTuple):
    """The log of a mean acceleration per cell, to second order in a shift δ of β from some origin:

    log a(origin + δ) ≈ value + slope·δ + δᵀ curvature δ / 2.

    As for any cumulant function, the slope and curvature are the mean and covariance of x, weighted by acceleration.
    """

    value: Floats
    slope: Floats
    """Cells × covariates."""
    curvature: Floats
    """Cells × covariates², flattened."""

    def at(self, shift: Floats) -> Floats:
        """Draws × cells, for shifts as draws × covariates."""
        return self.value + shift @ self.slope.T + quadratic_forms(shift, self.curvature) / 2

    def gradient(self, weights: Floats, shift: Floats) -> Floats:
        """Draws × covariates: of the sum of `at`, with weights as draws × cells."""
        return weights @ self.slope + matrix_products(weights @ self.curvature, shift)

    def plus(self, logs: Floats) -> Expansion:
        return self._replace(value=self.value + logs)

    def take(self, cells: Ints) -> Expansion:
        return Expansion(*(part[cells] for part in self))


def bounded_exp(exponent: Floats, largest: float = LARGEST_LOG_ACCELERATION) -> Floats:
    return np.exp(np.clip(exponent, -largest, largest))


def outer_squares(vectors: Floats) -> Floats:
    """Each row's outer product with itself, flattened."""
    return (vectors[:, :, None] * vectors[:, None, :]).reshape(len(vectors), vectors.shape[1] ** 2)


def quadratic_forms(vectors: Floats, flattened: Floats) -> Floats:
    """Vectors × matrices: vᵀ M v for every pair, with a flattened matrix in each row."""
    return outer_squares(vectors) @ flattened.T


def matrix_products(flattened: Floats, vectors: Floats) -> Floats:
    """Each row's flattened matrix times its vector."""
    size = vectors.shape[1]
    return (flattened.reshape(-1, size, size) * vectors[:, None, :]).sum(axis=-1)
