"""Growth as a line in size plus the observed residuals, which skipped moults keep from being normal."""

from dataclasses import dataclass

import numpy as np

from estimation.arrays import Floats

_CELLS = 60
_MOST_STARTS = 100


def boundary(legal_size: float, sizes: Floats, increments: Floats) -> tuple[float, float]:
    """Given how measurements are rounded: the largest sublegal one, and the size from which one is legal."""
    measured = np.append(sizes, increments)
    for unit in (1, 0.5, 0.1, 0.05, 0.01):
        if (abs(measured / unit - (measured / unit).round()) < 1e-6).all():
            first_legal = float(np.ceil(legal_size / unit - 1e-6)) * unit
            return first_legal - unit, first_legal - unit / 2
    return legal_size - 1e-6, legal_size - 1e-9


@dataclass(frozen=True)
class Projection:
    intercept: float
    slope: float
    residuals: Floats
    """In rising order."""
    threshold: float

    @classmethod
    def fit(cls, sizes: Floats, increments: Floats, threshold: float) -> "Projection":
        centred = sizes - sizes.mean()
        slope = float(centred @ increments / (centred @ centred)) if np.ptp(sizes) > 1e-9 else 0.0
        intercept = float(increments.mean() - slope * sizes.mean())
        return cls(intercept, slope, np.sort(increments - intercept - slope * sizes), threshold)

    def _below(self, sizes: Floats, limits: Floats) -> Floats:
        """(sizes, limits): the chance of being below each limit a year later."""
        needed = limits - (self.intercept + (1 + self.slope) * sizes)[:, None]
        return np.searchsorted(self.residuals, needed) / len(self.residuals)

    def share(self, sizes: Floats) -> Floats:
        """That recruits within a year, at each size."""
        return 1 - self._below(sizes, np.array([self.threshold]))[:, 0]

    def size_at(self, share: float) -> float:
        slowest = np.interp((1 - share) * (len(self.residuals) + 1) - 1, np.arange(len(self.residuals)), self.residuals)
        return float((self.threshold - self.intercept - slowest) / (1 + self.slope)) if self.slope > -1 else np.nan

    def waiting(self, sizes: Floats, weights: Floats, years: int) -> Floats:
        """The share still sublegal after 1, 2, ... years, each year's growth being independent."""
        left = [weights @ (1 - self.share(sizes))]
        if years > 1:
            if len(sizes) > _MOST_STARTS:
                middles = (np.arange(_MOST_STARTS) + 0.5) / _MOST_STARTS
                sizes = sizes[np.searchsorted(weights.cumsum(), middles)]
                weights = np.full(_MOST_STARTS, 1 / _MOST_STARTS)
            lowest = min(sizes[0], self.threshold)
            tops = np.linspace(lowest, self.threshold, _CELLS + 1)[1:]
            centres = tops - (self.threshold - lowest) / _CELLS / 2
            step = np.diff(self._below(centres, tops), prepend=0)
            state = weights @ np.diff(self._below(sizes, tops), prepend=0)
            for _ in range(years - 1):
                state = state @ step
                left.append(state.sum())
        return np.minimum.accumulate(left).clip(0, 1)
