"""Slots: the distinct values that parameters take, and the coefficients behind them.

The optimiser moves a vector θ of coefficients. A slot's value is link⁻¹(offset + Σ weight · θ).
An ordinary estimated value is one coefficient with no link; a fixed one has only the offset.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from estimation.arrays import Floats, Ints
from estimation.layout.table import At
from estimation.spec.model import Measurement

# Slots that every layout has. UNKNOWN is for an animal whose rate no tag informs.
ZERO, ONE, UNKNOWN = 0, 1, 2


class Link(IntEnum):
    NONE = 0
    LOG = 1
    LOGIT = 2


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
    link: Link = Link.NONE
    parameter: str = ""
    at: At | None = None
    """None for a slot that is not reported."""
    start: float | None = None


class SlotValues(NamedTuple):
    value: Floats
    """(slots, batch)"""
    slope: Floats | None
    """The derivative of each value by its linear predictor; None where there are no links."""


class Slots:
    """The slots of a layout, as arrays. Terms are padded with the spare column `size`."""

    def __init__(self, slots: list[Slot], coefficients: list[Coefficient]) -> None:
        self.slots = slots
        self.coefficients = coefficients
        self.size = len(coefficients)
        width = max(1, *(len(slot.terms) for slot in slots))
        padded = np.array([[*slot.terms, *[(self.size, 0)] * (width - len(slot.terms))] for slot in slots])
        self.columns: Ints = padded[:, :, 0].T.astype(np.intp)
        self.weights: Floats = padded[:, :, 1].T.astype(float)
        self.offset = np.array([slot.offset for slot in slots], float)
        self.link = np.array([slot.link for slot in slots])
        self._parameter = np.array([slot.parameter for slot in slots])
        self.linked = bool(self.link.any())
        self.reported = np.flatnonzero([slot.at is not None for slot in slots])

    def of(self, parameter: str) -> Ints:
        return np.flatnonzero(self._parameter == parameter)

    def values(self, theta: Floats) -> SlotValues:
        """Every slot's value, for θ of shape (batch, coefficients)."""
        padded = np.zeros((self.size + 1, len(theta)))
        padded[:-1] = theta.T
        if not self.linked:
            return SlotValues(padded[self.columns[0]] + self.offset[:, None], None)
        value = (padded[self.columns] * self.weights[:, :, None]).sum(axis=0) + self.offset[:, None]
        slope = np.ones_like(value)
        log, logit = self.link == Link.LOG, self.link == Link.LOGIT
        value[log] = slope[log] = np.exp(np.minimum(value[log], 300))
        value[logit], slope[logit] = expit(value[logit]), expit(value[logit]) * expit(-value[logit])
        return SlotValues(value, slope)
