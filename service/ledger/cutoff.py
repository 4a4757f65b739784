"""Moves the day or the year at which a study was told to end, so that it never swallows later records."""

from collections.abc import Iterable, Sequence
from datetime import date

import numpy as np

from service.ledger.counts import CountColumns
from service.ledger.state import Cutoff
from tagreturn.readers.columns.calendar import Calendar
from tagreturn.readers.columns.times import When


def cuts(cutoff: Cutoff, whens: Iterable[When | None], calendar: Calendar) -> bool:
    """Whether any of these times lies beyond it."""
    day, period = (cutoff.ends.toordinal(), calendar.on(cutoff.ends)) if cutoff.ends else (0, None)
    return any(
        (period and (when.first > day or when.time > period)) or (cutoff.last_year and when.time[0] > cutoff.last_year)
        for when in filter(None, whens)
    )


def extent(cutoff: Cutoff, calendar: Calendar) -> list[When]:
    """The last times that it lets through."""
    day = [When(calendar.on(cutoff.ends), *[cutoff.ends.toordinal()] * 2)] if cutoff.ends else []
    return day or ([When((cutoff.last_year, len(calendar.durations) - 1))] if cutoff.last_year else [])


def latest(counts: CountColumns) -> list[When]:
    """The last period and the last day that are counted, if any is."""
    last = max((cell.time or cell.batch.time for cell in counts.cells), default=None)
    day = int(np.maximum(counts.released, counts.returned).max(initial=0))
    return [When(last, day, day)] if last else []


def beyond(cutoff: Cutoff, arrived: Sequence[When], kept_out: Sequence[When | None], calendar: Calendar) -> Cutoff:
    """The cutoff once records that lie beyond it have `arrived`.

    It is lifted, unless some that it kept out are later still. Those may be mistyped years, so they stay out.
    """
    moved = Cutoff(last_year=max(when.time[0] for when in arrived))
    if cutoff.ends and all(when.first for when in arrived):
        today = date.today().toordinal()
        moved = Cutoff(ends=date.fromordinal(max(max(when.first, min(when.last, today)) for when in arrived)))
    return moved if cuts(moved, kept_out, calendar) else Cutoff()
