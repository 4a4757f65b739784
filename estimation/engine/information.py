"""Accumulates the score and the information matrix without holding a whole Jacobian."""

import numpy as np

from estimation.arrays import Floats, Ints, add_rows

# Rows are gathered up to this many numbers before they are multiplied out.
_BUFFER = 2_000_000


class Accumulator:
    """Sums w · g gᵀ and u · g over gradients g of expected values.

    The spare last column carries u, so that one matrix product yields both sums.
    """

    def __init__(self, size: int, batch: int, rows: int, most_at_once: int) -> None:
        self.columns = size + 1
        self._total = np.zeros((batch, self.columns, self.columns))
        capacity = min(rows, max(most_at_once, _BUFFER // (self.columns * batch)))
        self._rows = np.empty((capacity, self.columns, batch))
        self._root_weight = np.empty((capacity, 1, batch))
        self._slope = np.empty((capacity, batch))
        self._filled = 0

    def rows(self, weight: Floats, slope: Floats) -> Floats:
        """Room for gradients (rows, columns, batch), which the caller fills before its next call."""
        if self._filled + len(weight) > len(self._rows):
            self._flush()
        place = slice(self._filled, self._filled + len(weight))
        self._filled = place.stop
        self._root_weight[place, 0] = weight
        self._slope[place] = slope
        return self._rows[place]

    def add_local(self, columns: Ints, gradient: Floats, weight: Floats, slope: Floats) -> None:
        """Add gradients (width, terms, states, batch) that each touch only `columns` (width, states)."""
        batch = len(self._total)
        gradient = np.broadcast_to(gradient, (*gradient.shape[:3], batch))
        score = add_rows(columns.ravel(), (gradient * slope).sum(axis=1).reshape(-1, batch), self.columns)
        self._total[:, :, -1] += score.T
        weighted = gradient * weight
        for column, part in zip(columns, gradient, strict=True):
            products = (weighted * part).sum(axis=1).reshape(-1, batch)
            block = add_rows((column * self.columns + columns).ravel(), products, self.columns**2)
            self._total += block.T.reshape(self._total.shape)

    def totals(self) -> tuple[Floats, Floats]:
        """The score (batch, size) and the information (batch, size, size)."""
        self._flush()
        return self._total[:, :-1, -1], self._total[:, :-1, :-1]

    def _flush(self) -> None:
        rows = self._rows[: self._filled]
        root = np.sqrt(self._root_weight[: self._filled])
        rows *= root
        rows[:, -1] = self._slope[: self._filled] / np.where(root[:, 0] > 0, root[:, 0], np.inf)
        stacked = np.ascontiguousarray(rows.transpose(2, 0, 1))
        self._total += stacked.transpose(0, 2, 1) @ stacked
        self._filled = 0
