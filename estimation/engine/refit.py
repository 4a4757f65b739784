"""Fits many simulated studies at once."""

from collections.abc import Callable
from functools import cache

import numpy as np

from estimation.arrays import Floats
from estimation.engine.data import Counts
from estimation.engine.likelihood import Likelihood
from estimation.engine.optimiser import Maximum, maximise
from estimation.engine.starts import starting_values
from estimation.layout.layout import Layout

# A twentieth of a standard error, before a last step that leaves about a hundredth.
_TOLERANCE = 2.5e-3
_MOST_AT_ONCE = 2000
_ENTRIES_AT_ONCE = 2_000_000


def batch_size(layout: Layout) -> int:
    """How many studies to hold at once. It depends on the layout alone, so that seeds reproduce."""
    entries = len(layout.released) * len(layout.calendar) * layout.channels + (layout.size + 1) ** 2
    return int(np.clip(_ENTRIES_AT_ONCE // entries, 1, _MOST_AT_ONCE))


def refit(layout: Layout, counts: Counts, near: Floats, check: Callable[[], object]) -> Maximum:
    """Climb from `near`; a member that fails from there tries again from its own starting values."""
    _keep_freed_memory()
    width = np.minimum(layout.upper - layout.lower, layout.unit)
    inside = np.clip(near, layout.lower + 1e-4 * width, layout.upper - 1e-4 * width)
    start = np.tile(inside, (counts.batch, 1))
    likelihood = Likelihood(layout, counts, check)
    found = maximise(likelihood, start, layout.lower, layout.upper, _TOLERANCE, likelihood.at_one_point(inside))
    if (failed := np.flatnonzero(~found.converged)).size:
        start = np.array([starting_values(layout, counts.take(failed[n : n + 1])) for n in range(len(failed))])
        again = Likelihood(layout, counts.take(failed), check)
        found.put(failed, maximise(again, start, layout.lower, layout.upper, _TOLERANCE))
    return found


@cache
def _keep_freed_memory() -> None:
    """Once glibc has freed a block this large, it stops handing smaller ones back to the kernel.

    Faulting their pages in again for every evaluation took a third of a simulation's time.
    """
    np.empty(30 * 2**20, np.uint8)
