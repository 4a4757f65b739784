"""Follows each pool of tags, and each cohort, through the steps of time."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from estimation.arrays import Bools, Floats, Ints, expand, group_rows, ratio
from estimation.layout.arrays import ZERO, Pools, Strata
from estimation.layout.contexts import Contexts, Role
from estimation.layout.days import Days
from estimation.limits import check_size


class Rates(NamedTuple):
    """What acts in each context. One more, the last, has no effect. See `Strata` for the fields."""

    slots: Ints
    row: Ints
    effort: Floats
    season: Ints


class Members(NamedTuple):
    """The tags that one batch has in one pool."""

    batch: Ints
    pool: Ints
    tags: Floats
    release: Ints
    """The first of them to be at large."""


class Nodes:
    """Tags that enter in one step and have the same future are one multinomial, so they share a pool.

    A pool has one state. Where only some of it recruits at a time, it has a second for those that wait.
    """

    def __init__(self, contexts: Contexts, rates: Rates, retention: Ints) -> None:
        self.contexts, self.timeline, self.rates = contexts, contexts.timeline, rates
        timeline, model = self.timeline, contexts.model
        self.states = 2 if (contexts.recruited % 1).any() else 1
        self.mixes = int(model.mixing_days > 0)
        """How many steps a pool has before it enters the calendar."""
        dated = isinstance(timeline, Days)
        by_day = isinstance(timeline, Days) and timeline.by_day
        efforts = rates.row if by_day else rates.effort[rates.row].reshape(len(rates.row), -1)
        _, self._kind = group_rows([*rates.slots.T, *efforts.T], len(rates.slots))

        self._rows = rows = np.flatnonzero(timeline.kept)
        future = timeline.batch[rows]
        if not (dated or model.mixing_periods or model.likelihood != "multinomial"):
            grids = [np.where(grid < 0, -1, self._kind[grid]) for grid in (contexts.tags, contexts.waiting)]
            known: dict[bytes, int] = {}
            futures = np.column_stack([retention, *grids])
            future = np.array([known.setdefault(row.tobytes(), len(known)) for row in futures])[future]
        first, pool = group_rows([timeline.entry_step[rows], future], len(rows))
        self.pool_of = np.full(len(timeline.kept), -1)
        """For each of the study's releases."""
        self.pool_of[rows] = pool
        self.total: Floats = np.bincount(pool, timeline.count[rows]).astype(float)
        self.entry_step, self._batch = timeline.entry_step[rows[first]], timeline.batch[rows[first]]
        self._retention = retention[self._batch]

    @cached_property
    def members(self) -> Members:
        rows = self._rows[np.argsort(self.timeline.entry_segment[self._rows], kind="stable")]
        batch, pool = self.timeline.batch[rows], self.pool_of[rows]
        first, member = group_rows([batch, pool], len(rows))
        tags = np.bincount(member, self.timeline.count[rows]).astype(float)
        return Members(batch[first], pool[first], tags, rows[first])

    def member_steps(self) -> tuple[Ints, Ints, Floats]:
        """For each member in each step of the calendar: the member, its fished node, and its share of the pool."""
        pool = self.members.pool
        member, step = expand(self.first[pool] // self.states + self.mixes, self.first[pool + 1] // self.states)
        return member, step * self.states, (self.members.tags / self.total[pool])[member]

    def build(self, family: int, abundance: Ints, dispersion: int) -> tuple[Strata, Bools, Pools]:
        """Also which strata are those of tags that are still mixing."""
        contexts, timeline, rates, states = self.contexts, self.timeline, self.rates, self.states
        grids = [contexts.tags, contexts.waiting]
        grids = grids if states > 1 else [np.where(contexts.recruited > 0, *grids)]
        acts = np.append(contexts.role > Role.INERT, False)
        last = len(timeline.calendar) - np.logical_or.reduce([acts[grid] for grid in grids])[:, ::-1].argmax(axis=1)
        stop = np.maximum(np.searchsorted(timeline.step_period, last[self._batch]), self.entry_step)
        if isinstance(timeline, Days):
            check_size("cells", int((stop - self.entry_step).sum()) * rates.row.shape[1], ("study", "releases"))
        # One entry for each step of each pool. `segments` holds the first, the stop, and the place in `entering`.
        pool, step = expand(self.entry_step - self.mixes, stop)
        batch, early = self._batch[pool], step < self.entry_step[pool]
        period = np.where(early, contexts.start[batch], timeline.step_period[step])
        segments = np.array([timeline.step_segments[step], timeline.step_segments[step + 1], np.full(len(step), -1)])
        segments[:2, early] = [[len(timeline.when) - 1], [len(timeline.when)]]
        entering = self._enter(segments, np.flatnonzero(step == self.entry_step[pool]), pool)
        context = np.column_stack([grid[batch, period] for grid in grids])
        recruited = contexts.recruited[batch, period]

        # A cohort's steps are whole periods, which is what its catches are for.
        cohort, when = np.nonzero(acts[contexts.cohorts])
        if len(cohort):
            pool, period = np.append(pool, len(self.total) + cohort), np.append(period, when)
            whole = [timeline.period_segments[when], timeline.period_segments[when + 1], np.full(len(when), -1)]
            segments, early = np.hstack([segments, whole]), np.append(early, np.zeros(len(when), bool))
            context = np.vstack([context, np.where(np.arange(states), -1, contexts.cohorts[cohort, when, None])])
            recruited, step = np.append(recruited, np.ones(len(when))), np.append(step, when)
        self.pool, self.period, self.step = (values.repeat(states) for values in (pool, period, step))
        self.first = np.searchsorted(self.pool, np.arange(len(self.total) + len(abundance) + 1))

        # Those that recruit as the next step begins move from the second state to the first.
        size, moves = np.append(self.total, np.ones(len(abundance)))[:, None], np.ones((len(pool), 1))
        if states > 1:
            start, joins = recruited[self.first[:-1] // 2], ratio(np.diff(recruited, append=0), 1 - recruited)
            size = size * np.column_stack([start, 1 - start])
            moves = np.column_stack([moves, 0 * moves, joins, 1 - joins]).reshape(-1, 2)

        # Nodes with the same rates over the same segments share a stratum.
        context, segments, early = context.ravel(), segments.repeat(states, axis=1), early.repeat(states)
        mixing = (np.append(contexts.role == Role.MIXING, False)[context]) | early
        mixing[1::2] &= states == 1
        first, stratum = group_rows([*segments, self._kind[context], mixing], len(context))
        slots, row, channels = rates.slots[context[first]], rates.row[context[first]], rates.row.shape[1]
        slots[early[first], :channels] = ZERO
        first_segment, stop_segment, entry = np.ascontiguousarray(segments[:, first])
        strata = Strata(
            *(family, slots, first_segment, stop_segment, entry, entering, np.full(row.shape, -1.0), row),
            *(rates.effort, rates.season, timeline.when, timeline.portion, timeline.duration, np.ones(channels + 1)),
        )
        if mixing.any():
            strata.time_left[mixing[first]] = _time_left(strata, np.flatnonzero(mixing[first]))
        pools = Pools(self.first, size, np.append(self._retention, abundance), stratum, moves, dispersion)
        return strata, mixing[first], pools

    def _enter(self, segments: Ints, steps: Ints, pool: Ints) -> Floats:
        """Start each dated pool's first step when its first tags are let go, and give the shares that enter."""
        timeline, rows = self.timeline, self._rows
        if not isinstance(timeline, Days):
            return np.zeros(0)
        rows = rows[np.isin(self.pool_of[rows], pool[steps])]
        own = np.searchsorted(pool[steps], self.pool_of[rows])
        opens = segments[1, steps]
        np.minimum.at(opens, own, timeline.entry_segment[rows])
        offset = np.append(0, (segments[1, steps] - opens).cumsum())
        segments[0, steps], segments[2, steps] = opens, offset[:-1]
        share = timeline.count[rows] / self.total[self.pool_of[rows]]
        return np.bincount(offset[own] + timeline.entry_segment[rows] - opens[own], share, offset[-1]).astype(float)


def _time_left(strata: Strata, picked: Ints) -> Floats:
    owner, segment = expand(strata.first[picked], strata.stop[picked])
    elapsed = np.append(0, strata.duration.cumsum())
    left = elapsed[strata.stop[picked]][owner] - elapsed[segment] - strata.duration[segment] / 2
    effort = strata.effort[strata.row[picked][owner], strata.when[segment, None]] * strata.portion[segment, None]
    starts = np.searchsorted(owner, np.arange(len(picked)))
    return ratio(np.add.reduceat(effort * left[:, None], starts), np.add.reduceat(effort, starts)).clip(0)
