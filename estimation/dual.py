"""Values that carry their exact derivatives, so that each formula is written once.

A value has the shape (channels or 1, states, batch). Its gradient has one more axis in front, over
the few parameters that a state depends on. A gradient of None is zero.
"""

from __future__ import annotations

import numpy as np

from estimation.arrays import Floats, Ints

_SERIES_BELOW = 1e-3


class Dual:
    __slots__ = ("gradient", "value")

    def __init__(self, value: Floats, gradient: Floats | None = None) -> None:
        self.value = value
        self.gradient = gradient

    def __add__(self, other: Dual) -> Dual:
        return Dual(self.value + other.value, _add(self.gradient, other.gradient))

    def __mul__(self, other: Dual) -> Dual:
        gradient = _add(_scale(self.gradient, other.value), _scale(other.gradient, self.value))
        return Dual(self.value * other.value, gradient)

    def __truediv__(self, other: Dual) -> Dual:
        inverse = 1 / other.value
        return self * other._through(inverse, -inverse * inverse)

    def times(self, factor: Floats | float) -> Dual:
        return Dual(self.value * factor, _scale(self.gradient, factor))

    def complement(self) -> Dual:
        return self._through(1 - self.value, -1.0)

    def total(self) -> Dual:
        """The sum over channels."""
        return self.folded(1)

    def folded(self, count: int) -> Dual:
        """The sums of every `count`th channel: over fates, when there are `count` components."""
        if len(self.value) == count:
            return self
        value, gradient = self.value.reshape(-1, count, *self.value.shape[1:]).sum(axis=0), self.gradient
        if gradient is not None:
            gradient = gradient.reshape(len(gradient), -1, count, *gradient.shape[2:]).sum(axis=1)
        return Dual(value, gradient)

    def take(self, states: Ints) -> Dual:
        return Dual(self.value[:, states], None if self.gradient is None else self.gradient[:, :, states])

    def log(self) -> Dual:
        return self._through(np.log(self.value), 1 / self.value)

    def decay(self) -> Dual:
        """e^−z: the share that outlives the hazard z."""
        left = np.exp(-self.value)
        return self._through(left, -left)

    def mean_decay(self) -> Dual:
        """(1 − e^−z) / z: the mean share present while the hazard z acts."""
        z = np.maximum(self.value, 1e-300)
        lost = -np.expm1(-z)
        mean = lost / z
        if self.gradient is None:
            return Dual(mean)
        slope = (1 - lost - mean) / z
        if (small := z < _SERIES_BELOW).any():
            # The exact slope cancels to noise as z nears 0.
            slope = np.where(small, -1 / 2 + z * (1 / 3 - z * (1 / 8 - z / 30)), slope)
        return self._through(mean, slope)

    def _through(self, value: Floats, slope: Floats | float) -> Dual:
        return Dual(value, _scale(self.gradient, slope))


def _scale(gradient: Floats | None, factor: Floats | float) -> Floats | None:
    return None if gradient is None else gradient * factor


def _add(first: Floats | None, second: Floats | None) -> Floats | None:
    if first is None or second is None:
        return second if first is None else first
    return first + second
