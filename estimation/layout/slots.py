"""Slots: the distinct values that parameters take, and the coefficients behind them.

The optimiser moves a vector θ of coefficients. A slot's value is link⁻¹(offset + Σ weight · θ).
An ordinary estimated value is one coefficient with no link; a fixed one has only the offset.
"""

from dataclasses import dataclass

import numpy as np

from estimation.arrays import Ints
from estimation.layout.arrays import IDENTITY, Links
from estimation.layout.table import At
from estimation.spec.model import Measurement


@dataclass
class Coefficient:
    parameter: str
    at: At
    lower: float
    upper: float
    """The bounds that the parameter has by nature or by its rule; either may be infinite."""
    term: str | None = None
    """Its part in a linear predictor; None for a value on the natural scale."""
    unit: float = 1
    """The size of an ordinary value."""
    start: float | None = None
    measured: Measurement | None = None
    centre: float | None = None


@dataclass
class Slot:
    offset: float = 0
    terms: tuple[tuple[int, float], ...] = ()
    """Pairs of a coefficient's column and its weight."""
    link: int = IDENTITY
    parameter: str = ""
    at: At | None = None
    """None for a slot that is not reported."""
    start: float | None = None


class Slots:
    """The slots of a layout. In `links`, their terms are padded with the spare column `size`."""

    def __init__(self, slots: list[Slot], coefficients: list[Coefficient]) -> None:
        self.slots = slots
        self.coefficients = coefficients
        self.size = len(coefficients)
        terms = np.array([len(slot.terms) for slot in slots])
        used = np.arange(max(terms.max(), 1)) < terms[:, None]
        columns, weights = np.full(used.shape, self.size), np.zeros(used.shape)
        columns[used] = [column for slot in slots for column, _ in slot.terms]
        weights[used] = [weight for slot in slots for _, weight in slot.terms]
        offset, link = np.array([slot.offset for slot in slots], float), np.array([slot.link for slot in slots])
        self.links = Links(offset, link, terms, columns, weights)
        self._parameter = np.array([slot.parameter for slot in slots])
        self.reported = np.flatnonzero([slot.at is not None for slot in slots])

    def of(self, parameter: str) -> Ints:
        return np.nonzero(self._parameter == parameter)[0]
