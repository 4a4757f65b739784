"""What a model expects to be seen, for a batch of coefficient vectors."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from estimation.arrays import Floats, Ints, add_rows, ratio
from estimation.dual import Dual
from estimation.engine.walk import Walk
from estimation.families import Season, tag_loss_rate
from estimation.layout.layout import Layout


class Prediction:
    """A cell's expected count is the tags present at its step times its state's recovery probability."""

    def __init__(
        self, layout: Layout, theta: Floats, removed: Floats | None = None, *, derivatives: bool = False
    ) -> None:
        self.layout = layout
        self.derivatives = derivatives
        self.values = layout.slots.values(theta)
        duals = layout.frame.duals(self.values, derivatives=derivatives)
        self.survival, self.recovery = layout.family(duals, layout.season)
        self.any_recovery = self.recovery.total()
        tags = layout.tags
        removal = None if removed is None else (_taken(duals, layout.season).take(tags.state).times(removed)).total()
        self.walk = Walk(tags, self.values, self.survival, removal, derivatives=derivatives)
        self.chance = self.any_recovery.value[0].take(tags.state, axis=0)
        self.by_step = self.walk.present * self.chance
        self.by_track = add_rows(tags.track, self.by_step, len(tags))

    def by_cell(self) -> Floats:
        """Expected recoveries as (channels, steps, batch)."""
        return self.walk.present * self.recovery.value[:, self.layout.tags.state]

    def by_release(self, release: Ints, period: Ints, channel: Ints) -> Floats:
        """Expected recoveries in the given cells, with each track shared out among its releases."""
        layout = self.layout
        track = layout.track_of_release[release]
        step = layout.tags.step(track, period)
        chance = self.recovery.value[channel, layout.tags.state[step]]
        mean: Floats = self.walk.present[step] * chance * layout.share_of_track[release, None]
        return mean

    @cached_property
    def cohorts(self) -> Walk:
        assert self.layout.cohorts is not None
        return Walk(self.layout.cohorts, self.values, self.survival, None, derivatives=self.derivatives)

    def catches(self) -> Floats:
        """Expected catches, as (rows, batch)."""
        assert self.layout.cohorts is not None
        step, channel = self.layout.catch_cells
        return self.cohorts.present[step] * self.recovery.value[channel, self.layout.cohorts.state[step]]


def _taken(duals: Mapping[str, Dual], season: Season) -> Dual:
    """The tags missing at a mixing period's end for each one reported in it.

    One report stands for 1 / reporting captures, less those that would have died or shed the tag
    between the mean time of capture and the period's end.
    """
    effort, duration = season
    time_left = np.cumsum(duration[::-1], axis=0)[::-1] - duration / 2
    mean_time_left = ratio((effort * time_left).sum(axis=0), effort.sum(axis=0))
    reporting = duals["reporting"]
    floored = Dual(np.maximum(reporting.value, 1e-12), reporting.gradient)
    return tag_loss_rate(duals).times(mean_time_left).decay() / floored
