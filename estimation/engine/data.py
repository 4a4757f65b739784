"""Observations, and the sums of them that the likelihood needs. The batch axis comes last."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from estimation.arrays import Floats, Ints, add_rows
from estimation.errors import Fault, InvalidInput
from estimation.layout.layout import Layout


@dataclass(frozen=True)
class Observations:
    """Recoveries as rows of (release, period, channel), where releases count only those with tags."""

    release: Ints
    period: Ints
    channel: Ints
    recovered: Floats
    reported: Floats
    """One row for each of the study's planted tags."""
    caught: Floats
    """One row for each of the study's catches."""
    measured: Floats | None = None
    """Outside estimates, where they differ from the model's own."""
    catch_variance: Floats | None = None
    """For an expected study, whose catches stand for a whole distribution."""

    @classmethod
    def of(cls, layout: Layout) -> Observations:
        study = layout.study
        faults = [
            Fault(("study", table, n, field), "This field is required, except in a design")
            for table, field, used in (
                ("planted_tags", "reported", layout.planted),
                ("catches", "count", layout.cohorts),
            )
            for n, row in enumerate(getattr(study, table))
            if used and getattr(row, field) is None
        ]
        if faults:
            raise InvalidInput(faults)
        number = {str(study.releases[n].id): r for r, n in enumerate(layout.contexts.releases.source.tolist())}
        position, channel = layout.calendar.position, cache(layout.channel)
        rows = [row for row in study.recoveries if row.count]
        release = np.array([number[str(row.release)] for row in rows], np.intp)
        period = np.array([position[str(row.period)] for row in rows], np.intp)
        channels = np.array([channel(row.fate, row.component) for row in rows], np.intp)
        recovered = np.array([row.count for row in rows], float)
        reported = np.array([row.reported or 0 for row in study.planted_tags], float)
        caught = np.array([row.count or 0 for row in study.catches], float)
        return cls(release, period, channels, recovered[:, None], reported[:, None], caught[:, None])

    def dense(self, shape: tuple[int, ...]) -> Floats:
        """Recoveries as (releases, periods, channels, batch), with repeated rows added up."""
        cell = np.ravel_multi_index((self.release, self.period, self.channel), shape)
        return add_rows(cell, self.recovered, int(np.prod(shape))).reshape(*shape, -1)


@dataclass(frozen=True)
class Counts:
    """Observations summed over the tracks and states of one layout."""

    by_step: Floats
    """(steps, batch): the recoveries that are fitted."""
    by_state: Floats
    """(channels, states, batch)"""
    never: Floats
    """(tracks, batch)"""
    trials: Floats
    """(tracks, batch or 1): tags released, less those that came back while mixing."""
    by_cell: Floats | None
    """(channels, steps, batch), for the Dirichlet-multinomial."""
    removed: Floats | None
    """(channels, steps, batch): the recoveries of mixing periods."""
    reported: Floats
    caught: Floats
    measured: Floats
    catch_variance: Floats | None

    @classmethod
    def of(cls, layout: Layout, seen: Observations) -> Counts:
        tags, channels, batch = layout.tags, layout.channels, seen.recovered.shape[1]
        steps, track = len(tags.state), layout.track_of_release[seen.release]
        step = tags.step(track, seen.period)
        at_large = (seen.period - layout.contexts.start[seen.release])[:, None]
        fitted = seen.recovered * layout.model.fits(at_large)

        def by_channel(index: Ints, size: int, values: Floats) -> Floats:
            return add_rows(seen.channel * size + index, values, channels * size).reshape(channels, size, batch)

        trials: Floats = layout.track_total[:, None].astype(float)
        removed = None
        if layout.model.mixing_periods:
            early = seen.recovered * (at_large < layout.model.mixing_periods)
            removed = by_channel(step, steps, early)
            trials = _remainder(trials, add_rows(track, early, len(tags)))
        given = [c.measured.estimate for c in layout.slots.coefficients if c.measured]
        return cls(
            by_step=add_rows(step, fitted, steps),
            by_state=by_channel(tags.state[step], layout.states, fitted),
            never=_remainder(trials, add_rows(track, fitted, len(tags))),
            trials=trials,
            by_cell=None if layout.dispersion is None else by_channel(step, steps, fitted),
            removed=removed,
            reported=seen.reported,
            caught=seen.caught,
            catch_variance=seen.catch_variance,
            measured=np.array(given, float)[:, None] + np.zeros(batch) if seen.measured is None else seen.measured,
        )

    @property
    def batch(self) -> int:
        return int(self.never.shape[1])

    def take(self, members: Ints | None) -> Counts:
        """The data of some members of the batch. A batch of one serves any number of members."""
        if self.batch == 1 or members is None:
            return self
        own = {k: v.take(members, axis=-1) for k, v in vars(self).items() if v is not None and v.shape[-1] > 1}
        return Counts(**vars(self) | own)


def _remainder(whole: Floats, part: Floats) -> Floats:
    left = whole - part
    return np.where(left > 1e-9 * whole, left, 0)
