"""Linked events as counts by day, and those as a study."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from estimation.arrays import Ints
from estimation.spec.study import Fate
from tagreturn.readers.columns.calendar import Time
from tagreturn.readers.columns.levels import usual_spellings
from tagreturn.readers.records.events import Events
from tagreturn.readers.records.linking import Links
from tagreturn.readers.study.draft import Batch, Draft
from tagreturn.readers.tables.cells import Level
from tagreturn.readers.tables.coded import Coded, zipped

ByDay = dict[tuple[int, int], int]
"""Tags, by the ordinals of their days of release and of return; 0 where there is none."""


class Cell(NamedTuple):
    """A release, or with a `time`, one period's returns of it."""

    batch: Batch
    time: Time | None = None
    fate: Fate | None = None
    component: Level | None = None


@dataclass
class Counts:
    """All that a study needs of the events. The counts of separate animals add up."""

    cells: dict[Cell, ByDay] = field(default_factory=dict)


def count(events: Events, links: Links) -> Counts:
    used = links.reason == 0
    releases, returns = np.flatnonzero(used & events.are("released")), np.flatnonzero(used & events.are("returned"))
    time, day = events.when.map(lambda w: w and w.time), events.when.array(lambda w: w.day if w else 0, np.int64)
    batch = zipped(time, events.traits).map(lambda pair: Batch(pair[0], *pair[1]))
    out = links.partner[returns]
    released = batch.take(releases).map(Cell)
    returned = zipped(batch.take(out), *(column.take(returns) for column in (time, events.fate, events.component)))
    # A vague return lies no earlier than its release.
    returned = returned.map(lambda cell: Cell(cell[0], max(cell[1], cell[0].time), *cell[2:]))
    return Counts(dict([*_by_day(released, day[releases], 0), *_by_day(returned, day[out], day[returns])]))


def _by_day(cells: Coded[Any], out: Ints, back: Ints | int) -> Iterator[tuple[Cell, ByDay]]:
    # An ordinal has 20 bits until the year 2871.
    keys, tags = np.unique(cells.codes.astype(np.int64) << 40 | out << 20 | back, return_counts=True)
    # One object for each day, in place of one for each key.
    days, places = np.unique([keys >> 20 & 0xFFFFF, keys & 0xFFFFF], return_inverse=True)
    shared = days.astype(object)[places.reshape(2, -1)]
    edges = np.searchsorted(keys >> 40, np.arange(len(cells.values) + 1)).tolist()
    for cell, start, stop in zip(cells.values, edges, edges[1:], strict=False):
        yield cell, dict(zip(zip(*shared[:, start:stop], strict=True), tags[start:stop].tolist(), strict=True))


def fill(draft: Draft, counts: Counts) -> None:
    levels: dict[str, Counter[Level]] = defaultdict(Counter)
    components = Counter[Level]()
    for cell, days in counts.cells.items():
        for name, level in cell.batch.groups if cell.time is None else ():
            levels[name][level] += sum(days.values())
        if cell.component is not None:
            components[cell.component] += sum(days.values())
    spelt, fleets = {name: usual_spellings(tags) for name, tags in levels.items()}, usual_spellings(components)
    for cell in sorted(counts.cells, key=lambda cell: cell.time is not None):
        batch = cell.batch._replace(groups=tuple((name, spelt[name][level]) for name, level in cell.batch.groups))
        if cell.time is None:
            draft.release_by_day(batch, counts.cells[cell])
        else:
            component = None if cell.component is None else fleets[cell.component]
            draft.recover_by_day(batch, cell.time, cell.fate or "harvested", component, counts.cells[cell])
    _advise(draft, counts)


def _advise(draft: Draft, counts: Counts) -> None:
    options, warn = draft.reading.options, draft.reading.warn
    if options.min_days_at_large:
        warn(
            "early_returns_dropped",
            "The option 'min_days_at_large' drops early returns, but a fit still counts the other tags as open "
            "to capture on those days, so F comes out too low. Leave it out, and give the model mixing_days.",
        )
    if not options.pool_dates:
        return
    # Without dates, tags count as released at a period's start and watched to the last one's end.
    released = Counter[int]()
    for cell, days in counts.cells.items():
        released.update({out: tags for (out, _), tags in days.items() if out} if cell.time is None else {})
    if not released:
        return
    half = int(365 * min(draft.calendar.durations) / 2)

    def period(day: int) -> Time:
        return draft.calendar.on(date.fromordinal(day))

    if 2 * sum(tags for day, tags in released.items() if period(day - half) == period(day)) > released.total():
        warn(
            "late_releases",
            "Most tags were released in the second half of their period, but models take them to be out for "
            "all of it. Start the periods at tagging with the option 'year_start' or 'seasons'.",
        )
    latest = max(max(key) for days in counts.cells.values() for key in days)
    if period(latest) == period(latest + half) and not options.last_year:
        warn(
            "last_period_incomplete",
            "The records end in the first half of the last period. If its returns are not all in, its F will "
            "be too low: leave it out with the option 'last_year'.",
        )
