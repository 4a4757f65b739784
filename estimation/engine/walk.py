"""Follows tracks through time: how many are present at each step, and the derivatives of that.

Derivatives are carried through a few periods at a time, so a large study never holds
cells × coefficients.
"""

from collections.abc import Iterator

import numpy as np

from estimation.arrays import Floats
from estimation.dual import Dual
from estimation.layout.slots import SlotValues
from estimation.layout.tracks import Stretch, Tracks


class Walk:
    """`survival` is by state. `removal`, by step, is taken off at a period's end."""

    def __init__(
        self, tracks: Tracks, values: SlotValues, survival: Dual, removal: Dual | None, *, derivatives: bool
    ) -> None:
        self._tracks, self._survival, self._removal = tracks, survival, removal
        self._initial = tracks.initial.only(values, derivatives=derivatives).times(tracks.size[:, None])
        self._source: Walk | None = None
        self.present = present = np.zeros((len(tracks.state), values.value.shape[1]))
        present[tracks.entry] = self._initial.value[0]
        if inflow := tracks.inflow:
            self._source = Walk(inflow.source, values, survival, None, derivatives=derivatives)
            present[inflow.into] += self._source.present[inflow.out_of] * inflow.share[:, None]
        self._outlives = outlives = survival.value[0].take(tracks.state, axis=0)
        for now, then in tracks.moves:
            present[then] += present[now] * outlives[now]
            if removal is not None:
                present[then] -= removal.value[0, now]

    def gradients(self) -> Iterator[tuple[Stretch, Floats]]:
        """The gradient (steps, columns, batch) of those present in each stretch. The caller may overwrite it."""
        tracks, batch, outlives = self._tracks, self.present.shape[1], self._outlives[:, None]
        inflow, sources = tracks.inflow, self._source.gradients() if self._source else None
        carried = None
        for stretch in tracks.stretches:
            top, bottom = stretch.steps.start, stretch.steps.stop
            gradient = np.zeros((bottom - top, tracks.columns, batch))
            flat, before = gradient.reshape(-1, batch), stretch.before
            if self._survival.gradient is not None:
                local = self._survival.gradient[:, 0].take(tracks.state[before], axis=1)
                flat[stretch.onward] = local * self.present[before]
            if self._removal is not None and self._removal.gradient is not None:
                flat[stretch.onward] -= self._removal.gradient[:, 0, before]
            if self._initial.gradient is not None:
                new = slice(*np.searchsorted(tracks.entry, [top, bottom]))
                gradient[tracks.entry[new] - top, tracks.initial.columns[:, new]] = self._initial.gradient[:, 0, new]
            if inflow and sources:
                source, joining = next(sources)
                mine = slice(*np.searchsorted(inflow.out_of, [source.steps.start, source.steps.stop]))
                joining = joining[inflow.out_of[mine] - source.steps.start]
                gradient[inflow.into[mine] - top] += inflow.share[mine, None, None] * joining
            for steps, rows in stretch.periods:
                now = gradient[rows]
                if carried is not None:
                    now[: len(carried)] += carried
                carried = now * outlives[steps]
            yield stretch, gradient
