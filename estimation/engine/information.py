"""Accumulates the score and the information matrix without holding a whole Jacobian."""

import numpy as np

from estimation.arrays import Floats, Ints, add_rows

_PRODUCTS_AT_ONCE = 500_000


class Accumulator:
    """Sums weight · g gᵀ and slope · g over gradients g of expected values, whose last column is spare.

    There are `points` values of θ and `batch` sets of data. One point may serve them all.
    """

    def __init__(self, size: int, points: int, batch: int) -> None:
        self._columns = size + 1
        self._score = np.zeros((self._columns, batch))
        self._information = np.zeros((points, self._columns, self._columns))

    def add(self, gradient: Floats, weight: Floats, slope: Floats) -> None:
        """Add gradients (rows, columns, points), which are overwritten."""
        if len(self._information) == 1:
            self._score += gradient[:, :, 0].T @ slope
        else:
            self._score += np.einsum("rcb,rb->cb", gradient, slope)
        gradient *= np.sqrt(weight)[:, None]
        stacked = np.ascontiguousarray(gradient.transpose(2, 0, 1))
        self._information += stacked.transpose(0, 2, 1) @ stacked

    def add_local(self, columns: Ints, gradient: Floats, weight: Floats, slope: Floats) -> None:
        """Add gradients (width, terms, states, points) that each touch only `columns` (width, states)."""
        points, size = len(self._information), self._columns
        pulls = (gradient * slope).sum(axis=1)
        self._score += add_rows(columns.ravel(), pulls.reshape(columns.size, -1), size)
        weighted, width = gradient * weight, max(_PRODUCTS_AT_ONCE // (columns.size * points), 1)
        for first in range(0, len(columns), width):
            part = slice(first, first + width)
            products = np.einsum("vtsb,wtsb->vwsb", weighted[part], gradient)
            block = add_rows(
                (columns[part, None] * size + columns).ravel(), products.reshape(-1, products.shape[3]), size**2
            )
            self._information += block.T.reshape(-1, size, size)

    def totals(self) -> tuple[Floats, Floats]:
        """The score (batch, size) and the information (points, size, size)."""
        return self._score[:-1].T, self._information[:, :-1, :-1]
