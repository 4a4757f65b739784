"""Follows tracks through time: how many are present at each step, and the derivatives of that.

Derivatives are carried one period at a time, so memory holds tracks × coefficients and never
cells × coefficients.
"""

from collections.abc import Iterator

import numpy as np

from estimation.arrays import Floats
from estimation.dual import Dual
from estimation.layout.slots import SlotValues
from estimation.layout.tracks import Span, Tracks


class Walk:
    """`survival` is by state. `removal`, by step, is taken off at a period's end."""

    def __init__(
        self, tracks: Tracks, values: SlotValues, survival: Dual, removal: Dual | None, *, derivatives: bool
    ) -> None:
        self._tracks, self._survival, self._removal = tracks, survival, removal
        self._initial = tracks.initial.only(values, derivatives=derivatives).times(tracks.size[:, None])
        self._batch = values.value.shape[1]
        self._source: Walk | None = None
        self.present = np.zeros((len(tracks.state), self._batch))
        if inflow := tracks.inflow:
            self._source = Walk(inflow.source, values, survival, None, derivatives=derivatives)
            joins = tracks.step(inflow.target[inflow.source.track], inflow.source.period)
            self.present[joins] = self._source.present * inflow.share[:, None]
        now = self._initial.value[0] + np.zeros(self._batch)
        self._outlives = survival.value[0, tracks.state]
        for span in tracks.spans:
            present = self.present[span.steps]
            present += now[: span.tracks]
            np.multiply(present, self._outlives[span.steps], out=now[: span.tracks])
            if removal is not None:
                now[: span.tracks] -= removal.value[0, span.steps]

    def gradients(self, columns: int) -> Iterator[tuple[Span, Floats]]:
        """For each period, the gradient (tracks, columns, batch) of those present. It is reused."""
        tracks = self._tracks
        gradient = np.zeros((len(tracks), columns, self._batch))
        flat = gradient.reshape(-1, self._batch)
        if self._initial.gradient is not None:
            gradient[np.arange(len(tracks)), tracks.initial.columns] = self._initial.gradient[:, 0]
        sources = self._source.gradients(columns) if self._source else None
        for span in tracks.spans:
            if sources and (inflow := tracks.inflow) and span.period >= inflow.source.spans[0].period:
                source_span, source_gradient = next(sources)
                share = inflow.share[source_span.steps]
                joining = np.flatnonzero(share)
                gradient[inflow.target[joining]] += share[joining, None, None] * source_gradient[joining]
            active = gradient[: span.tracks]
            yield span, active
            active *= self._outlives[span.steps, None]
            if self._survival.gradient is not None:
                flat[span.scatter] += self._survival.gradient[:, 0, span.state] * self.present[span.steps]
            if self._removal is not None and self._removal.gradient is not None:
                flat[span.scatter] -= self._removal.gradient[:, 0, span.steps]
