"""A size distribution on even classes, combined from one or more samples."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimation.analyses.base import MOST_CLASSES, SizeCount, columns
from estimation.arrays import Floats
from estimation.errors import Fault, Path

# In class widths. It admits midpoints that were rounded, as after a change of units.
_OFF_GRID = 0.02


@dataclass(frozen=True)
class Frequency:
    sizes: Floats
    width: float
    shares: Floats
    """(samples, classes), each row adding up to 1."""
    weights: Floats
    measured: Floats
    total: float

    @cached_property
    def counts(self) -> Floats:
        return np.asarray(self.total * self.weights @ self.shares)

    @property
    def effective_size(self) -> float:
        return float(1 / (self.weights**2 / self.measured).sum())

    @property
    def animals_per_count(self) -> float:
        return self.effective_size / self.total

    @property
    def bottom(self) -> float:
        return float(self.sizes[0] - self.width / 2)

    @property
    def top(self) -> float:
        return float(self.sizes[-1] + self.width / 2)

    def position(self, size: Floats | float) -> Floats:
        """In classes from the bottom edge; a whole number on any class edge."""
        exact = (np.asarray(size) - self.bottom) / self.width
        return np.asarray(np.where(abs(exact - exact.round()) < _OFF_GRID, exact.round(), exact))

    def sample(self, number: int) -> "Frequency":
        one = slice(number, number + 1)
        measured = self.measured[one]
        return Frequency(self.sizes, self.width, self.shares[one], np.ones(1), measured, float(measured[0]))

    def covariance(self, gradient: Floats) -> Floats:
        """The full matrix behind `standard_errors`."""
        scale, means = self.total**2 * self.weights**2 / self.measured, gradient @ self.shares.T
        return np.asarray((gradient * (scale @ self.shares)) @ gradient.T - (means * scale) @ means.T)

    def standard_errors(self, gradient: Floats) -> Floats:
        """By the delta method, each sample being multinomial. `gradient` is (values, classes)."""
        spread = gradient**2 @ self.shares.T - (gradient @ self.shares.T) ** 2
        return np.asarray(self.total * np.sqrt(spread.clip(0) @ (self.weights**2 / self.measured)))


def _width(tables: Sequence[Sequence[SizeCount]]) -> float | None:
    sizes = columns(max(tables, key=len))[0]
    if len(sizes) < 2:
        return None
    gaps = np.diff(sizes)
    usual = np.sort(gaps)[(len(gaps) - 1) // 2]
    return float(gaps[abs(gaps / usual - 1) < 2 * _OFF_GRID].mean())


def grid_faults(tables: dict[Path, Sequence[SizeCount]], stated_width: float | None) -> Iterator[Fault]:
    """Why these tables, whose sizes are distinct, do not lie on one set of even classes."""
    width = stated_width or _width(list(tables.values()))
    if width is None or width < 1e-9:
        yield Fault(next(iter(tables)), "Give at least two size classes")
        return
    origin = min(row.size for rows in tables.values() for row in rows)
    for path, rows in tables.items():
        order = np.argsort([row.size for row in rows])
        sizes, counts = columns(rows)
        steps = (sizes - origin) / width
        gaps = np.diff(steps.round(), prepend=steps[0].round() - 1)
        uneven = (abs(steps - steps.round()) > 2 * _OFF_GRID) | (gaps < 1 if stated_width else gaps != 1)
        if uneven.any():
            n = int(uneven.argmax())
            yield Fault(
                (*path, int(order[n]), "size"),
                f"Size classes must be evenly spaced, but {sizes[n]:g} does not continue steps of {width:g}. "
                "Regroup uneven classes; list empty ones with a count of 0, or give class_width",
            )
        elif steps[-1].round() >= MOST_CLASSES:
            yield Fault(path, f"These sizes span more than {MOST_CLASSES} classes; use wider ones")
        if not counts.any():
            yield Fault(path, "Every count is 0")


def combine(
    tables: Sequence[Sequence[SizeCount]],
    landings: Sequence[float],
    sample_sizes: Sequence[float | None],
    stated_width: float | None,
) -> Frequency:
    """Each sample's shares, weighted by its landings."""
    width = stated_width or _width(tables)
    assert width is not None
    every = [row.size for rows in tables for row in rows]
    origin = min(every)
    counts = np.zeros((len(tables), round((max(every) - origin) / width) + 1))
    for sample, rows in zip(counts, tables, strict=True):
        sizes, given = columns(rows)
        sample[((sizes - origin) / width).round().astype(int)] = given
    totals = counts.sum(axis=1)
    measured = np.array([stated or total for stated, total in zip(sample_sizes, totals, strict=True)], float)
    return Frequency(
        sizes=origin + width * np.arange(counts.shape[1], dtype=float),
        width=width,
        shares=counts / totals[:, None],
        weights=np.array(landings, float) / sum(landings),
        measured=measured,
        total=float(totals[0] if len(tables) == 1 else measured.sum()),
    )
