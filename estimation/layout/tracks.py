"""Tracks: groups of tags, or of animals, that pass through the same states period after period."""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from estimation.arrays import Floats, Ints
from estimation.layout.frame import Frame

# A stretch holds about this many Jacobian entries at most, or else one period.
_STRETCH_ENTRIES = 200_000


class Stretch(NamedTuple):
    """The steps of some periods in a row. Places are those in a flat (steps × columns) array of the stretch."""

    steps: slice
    periods: list[tuple[slice, slice]]
    """Each period's steps, and their rows in the stretch. They belong to the first so many tracks."""
    places: Ints
    """(width, steps): where each step's local derivatives go."""
    before: slice
    """The steps that lead into these."""
    onward: Ints
    """(width, steps before): where their local derivatives go, a period later."""


class Inflow(NamedTuple):
    """Pre-recruits that join fished tracks: at the start of a source's step, a share moves to a fished step."""

    source: Tracks
    out_of: Ints
    into: Ints
    share: Floats


class Tracks:
    """A step is one track in one period. Tracks are sorted by their first period, and steps by period.

    `states` is (tracks, periods), with −1 before a track starts. A track starts with `size` times
    its value in the frame `initial`. Tracks that feed others take their `cuts` between stretches.
    """

    def __init__(
        self, states: Ints, size: Floats, initial: Frame, frame: Frame, spare: int, cuts: list[int] | None = None
    ) -> None:
        self.size, self.initial, self.columns = size, initial, spare + 1
        started, periods = states >= 0, states.shape[1]
        self.period, self.track = np.nonzero(started.T)
        self.state = states[self.track, self.period]
        self.first_step = np.searchsorted(self.period, np.arange(periods + 1))
        self.entry = self.step(np.arange(len(size)), started.argmax(axis=1))
        self.inflow: Inflow | None = None
        self.cuts = cuts or [*range(0, periods, max(_STRETCH_ENTRIES // (len(size) * self.columns), 1)), periods]
        self._frame = frame
        self._by_period = [slice(*ends) for ends in pairwise(self.first_step.tolist())]
        self.moves = [
            (now, slice(now.stop, 2 * now.stop - now.start)) for now in self._by_period[:-1] if now.stop > now.start
        ]
        """The steps of each period but the last, and the same tracks' steps in the next."""

    def __len__(self) -> int:
        return len(self.size)

    def step(self, track: Ints, period: Ints) -> Ints:
        return self.first_step[period] + track

    @cached_property
    def stretches(self) -> list[Stretch]:
        local = self._frame.columns[:, self.state]
        here = np.arange(len(self.state)) * self.columns + local
        onward = self.step(self.track, self.period + 1) * self.columns + local
        edges, stretches = self.first_step.tolist(), []
        for first, stop in pairwise(self.cuts):
            top = edges[first]
            steps, before = slice(top, edges[stop]), slice(edges[max(first - 1, 0)], edges[stop - 1])
            periods = [(s, slice(s.start - top, s.stop - top)) for s in self._by_period[first:stop] if s.stop > s.start]
            offset = top * self.columns
            stretches.append(Stretch(steps, periods, here[:, steps] - offset, before, onward[:, before] - offset))
        return stretches
