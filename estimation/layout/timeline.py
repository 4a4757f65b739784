"""Time as the engine sees it: segments with steady rates, and steps over which recoveries are counted."""

from typing import Literal

import numpy as np

from estimation.arrays import Bools, Floats, Ints, group_rows
from estimation.layout.calendar import Calendar
from estimation.spec.model import Model
from estimation.spec.study import Study

Purpose = Literal["fit", "whole_periods", "no_dates", "replicates", "truth"]
"""A fit; one that must count recoveries by period; one that leaves the dates aside; fits to dated recoveries that are
still to be drawn; or drawing them."""


class Timeline:
    """Without dates, each period is a step and tags are let go at its start.

    Releases of one period that differ only in their dates form a batch, except in a truth.
    """

    def __init__(self, study: Study, model: Model, calendar: Calendar, purpose: Purpose) -> None:
        self.calendar = calendar
        self.count = np.array([release.count for release in study.releases], float)
        self.start = np.array([calendar.position[str(release.period)] for release in study.releases], np.intp)
        self.periods = len(calendar)
        """How many begin by the study's end."""
        self.kept: Bools = self.count > 0
        if ends := study.ends:
            self.periods = int(np.searchsorted(study.period_edges[:-1], ends.toordinal(), side="right"))
            self.kept &= (self.start < self.periods) & [(release.date or ends) <= ends for release in study.releases]
        self._lay_out(study, model, purpose)
        rows = np.flatnonzero(self.kept)
        first = batch = np.arange(len(rows))
        if study.dated and purpose != "truth":
            first, batch = group_rows([np.array(study.batches)[rows]], len(rows))
        self.sources: Ints = rows[first]
        """The first release of each batch."""
        self.batch = np.full(len(self.kept), -1)
        self.batch[rows] = batch

    def _lay_out(self, study: Study, model: Model, purpose: Purpose) -> None:
        most, periods = self.calendar.duration.shape
        self.when: Ints = np.arange(most * periods) % most
        self.portion: Floats = np.ones(most * periods)
        self.duration: Floats = self.calendar.duration.T.ravel()
        self.period_segments: Ints = np.arange(periods + 1) * most
        """Each period's first segment, and the one after the last."""
        self.year_segments = self.period_segments
        """The same, stretched to whole years where the season is known for them."""
        self.step_period: Ints = np.arange(self.periods)
        self.step_segments = self.period_segments[: self.periods + 1]
        self.entry_step = self.start
        """For each release, the step in which it is first at large and fitted."""
        self.entry_segment = self.period_segments[self.start]
