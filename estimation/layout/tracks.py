"""Tracks: groups of tags, or of animals, that pass through the same states period after period."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from estimation.arrays import Floats, Ints
from estimation.layout.frame import Frame


class Span(NamedTuple):
    """The steps of one period. They belong to the first `tracks` tracks."""

    period: int
    tracks: int
    steps: slice
    state: Ints
    scatter: Ints
    """(width, tracks): where local derivatives go in a flat (tracks × columns) array."""


class Inflow(NamedTuple):
    """Pre-recruits that join fished tracks."""

    source: Tracks
    target: Ints
    """For each source track, the track that it feeds."""
    share: Floats
    """For each source step, the share that recruits at its start."""


class Tracks:
    """A step is one track in one period. Tracks are sorted by their first period, and steps by period.

    `states` is (tracks, periods), with −1 before a track starts. A track starts with `size` times
    its value in the frame `initial`.
    """

    def __init__(self, states: Ints, size: Floats, initial: Frame, frame: Frame, spare: int) -> None:
        self.size = size
        self.initial = initial
        self.period, self.track = np.nonzero(states.T >= 0)
        self.state = states[self.track, self.period]
        self.first_step = np.searchsorted(self.period, np.arange(states.shape[1] + 1))
        self.inflow: Inflow | None = None
        self._frame = frame
        self._stride = spare + 1

    def __len__(self) -> int:
        return len(self.size)

    def step(self, track: Ints, period: Ints) -> Ints:
        return self.first_step[period] + track

    @cached_property
    def spans(self) -> list[Span]:
        scatter = self.track * self._stride + self._frame.columns[:, self.state]
        edges = self.first_step.tolist()
        slices = [slice(edges[t], edges[t + 1]) for t in range(len(edges) - 1)]
        return [
            Span(t, steps.stop - steps.start, steps, self.state[steps], scatter[:, steps].copy())
            for t, steps in enumerate(slices)
            if steps.stop > steps.start
        ]
