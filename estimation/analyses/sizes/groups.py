"""Counts and densities between any two sizes, for a batch of distributions (batch, classes).

Numbers are taken to fall exponentially within a class, as they do in a steady state. Classes below the
first edge are never used: they are not fully recruited.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from estimation.analyses.sizes.frequency import Frequency
from estimation.arrays import Floats

# The default groups stop before the first that is expected to have fewer animals.
_ENOUGH = 30
FEW = 10
MOST_GROUPS = 200


@dataclass(frozen=True)
class Groups:
    frequency: Frequency
    edges: Floats

    @classmethod
    def cut(cls, frequency: Frequency, first: float, width: float, count: int | None, least: int) -> "Groups":
        if count is None:
            every = cls.cut(frequency, first, width, room(frequency, first, width), least)
            animals = every.counts(frequency.counts[None])[0] * frequency.animals_per_count
            # Stopping on one group's own count would select on its error and bias Z, so use the whole curve.
            ages = np.arange(len(animals))
            mean_age = animals @ ages / animals.sum()
            forecast = animals.sum() / (1 + mean_age) * (mean_age / (1 + mean_age)) ** ages
            count = max(least, int(np.cumprod((forecast >= _ENOUGH) & (animals >= FEW)).sum()))
        return cls(frequency, first + width * np.arange(count + 1, dtype=float))

    def _recruited(self, counts: Floats) -> tuple[Floats, Floats]:
        positions = self.frequency.position(self.edges)
        start = int(positions[0])
        return counts[:, start:], positions - start

    def counts(self, counts: Floats) -> Floats:
        """(batch, groups)."""
        counts, positions = self._recruited(counts)
        index = np.minimum(positions.astype(int), counts.shape[1] - 1)
        rest = 1 - (positions - index)
        slope = _slopes(counts)[:, index]
        beyond = np.pad(counts[:, :0:-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))
        above = beyond[:, index] + counts[:, index] * rest * exprel(-slope * rest) / exprel(-slope)
        return np.asarray(above[:, :-1] - above[:, 1:])

    def densities(self, counts: Floats, end_classes: bool) -> tuple[Floats, Floats]:
        """Animals per unit of size at each group's lower and upper edge."""
        counts, positions = self._recruited(counts)
        counts = counts / self.frequency.width
        if end_classes:
            index = positions.round().astype(int)
            return counts[:, index[:-1]], counts[:, index[1:] - 1]
        index = np.floor(positions - 0.5).astype(int).clip(0, counts.shape[1] - 2)
        along = positions - 0.5 - index
        left, right = counts[:, index], counts[:, index + 1]
        slope = np.log(right / left)
        # A class's count is its mean density, which lies a little above the density at its midpoint.
        curved = left * np.exp(slope * (along + 0.5)) / exprel(slope)
        density = np.where((left > 0) & (right > 0), curved, (left + (right - left) * along).clip(0))
        return density[:, :-1], density[:, 1:]


def room(frequency: Frequency, first: float, width: float) -> int:
    """How many whole groups fit between `first` and the top of the data."""
    return int(min((frequency.top - first + 0.01 * frequency.width) / width, MOST_GROUPS))


def _slopes(counts: Floats) -> Floats:
    """Of the log count across each class, from whichever neighbours are not empty."""
    steps = np.pad(np.diff(np.log(counts), axis=1), ((0, 0), (1, 1)), constant_values=np.nan)
    known = np.isfinite(steps)
    steps = np.where(known, steps, 0)
    return np.asarray((steps[:, :-1] + steps[:, 1:]) / np.maximum(1.0 * known[:, :-1] + known[:, 1:], 1))
