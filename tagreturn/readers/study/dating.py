"""Puts the files' dates into a study that was gathered by period. Its periods and totals do not change."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import chain
from typing import Any, NamedTuple

from estimation.errors import InvalidInput
from estimation.spec.study import Study
from tagreturn.readers.reading import Reading, option_error
from tagreturn.readers.study.calendar import Periods
from tagreturn.readers.study.tally import Days, Tally
from tagreturn.release_days import id_on

Json = dict[str, Any]
POOLING_ASSUMES = (
    "A fit then takes every fish as released at its period's start into a fishery that is even over the period, and "
    "the last year as whole. Where that is not so, F and M are biased."
)
_ROUNDING = 1e-9


class Counted(NamedTuple):
    """A row of the study by period, and its count by day."""

    row: Json
    tally: Tally
    named: bool = False
    """Whether the file gave this release its id."""


class Dating:
    def __init__(
        self, reading: Reading, periods: Periods, releases: Sequence[Counted], recoveries: Sequence[Counted]
    ) -> None:
        self.reading, self.periods, self.releases, self.recoveries = reading, periods, releases, recoveries
        tallies = (one.tally for one in chain(releases, recoveries))
        self.latest = max((day for tally in tallies for days in tally.counts for day in days if day), default=None)

    def study(self, pooled: Json) -> Study | None:
        """None where the study stays as it is: it has no dates, or they are not wanted, or it cannot hold them."""
        options, warn, most = self.reading.options, self.reading.warn, self.reading.limits.study_rows
        if self.latest is None and not options.ends:
            return None
        if options.pool_dates:
            warn("dates_pooled", f"The option 'pool_dates' dropped the dates. {POOLING_ASSUMES}")
            return None
        unmatched = self._unmatched()
        too_many = f"With every date, the study would hold over {most:,} releases and recoveries"
        every_date = True
        releases, recoveries = self._rows(unmatched, every_date)
        if len(releases) + len(recoveries) > most:
            every_date = False
            releases, recoveries = self._rows(unmatched, every_date)
        if len(releases) + len(recoveries) > most:
            warn("dates_pooled", f"{too_many}, so the dates were dropped. {POOLING_ASSUMES}")
            return None
        ends = options.ends or self._last_day()
        dated = pooled | self.periods.by_day() | {"releases": releases, "recoveries": recoveries}
        try:
            study = Study.parse(dated | ({"ends": ends} if ends else {}))
        except InvalidInput as error:
            if options.ends:
                raise option_error("ends", error.faults[0].message) from None
            cause = error.faults[0].message
            warn("dates_pooled", f"The dates do not suit the periods, and were dropped. {cause}. {POOLING_ASSUMES}")
            return None
        if not every_date:
            warn(
                "dates_pooled",
                f"{too_many}, so only the releases kept theirs. A fit takes the fishing as even over each period, "
                "unless you give the study its season.",
            )
        self._advise(study, unmatched)
        return study

    def _unmatched(self) -> set[object]:
        """The ids of the releases whose recoveries cannot all be traced to a day of release."""
        back: dict[object, dict[Days, float]] = defaultdict(lambda: defaultdict(float))
        for row, tally, _ in self.recoveries:
            for days, counts in tally.counts.items():
                back[row["release"]][Days(days.released)] += math.fsum(counts)
        return {
            row["id"]
            for row, tally, _ in self.releases
            if any(n > math.fsum(tally.counts.get(day, ())) * (1 + _ROUNDING) for day, n in back[row["id"]].items())
        }

    def _rows(self, unmatched: set[object], every_date: bool) -> tuple[list[Json], list[Json]]:
        releases: list[Json] = []
        ids: dict[tuple[object, int | None], object] = {}
        for row, tally, named in self.releases:
            counts = {} if row["id"] in unmatched else dict(_by_day(tally, recovered=False))
            if not any(days.released for days in counts):
                releases.append(row)
                continue
            for (day, _), count in counts.items():
                label = row["id"] if named and len(counts) == 1 else id_on(row["id"], _date(day))
                ids[row["id"], day] = label
                releases.append(row | {"id": label, "count": count} | _dated(day))
        split = {label for label, _ in ids}
        recoveries = [
            row | {"release": ids.get((row["release"], out), row["release"]), "count": count} | _dated(back)
            for row, tally, _ in self.recoveries
            for (out, back), count in _by_day(tally, released=row["release"] in split, recovered=every_date)
        ]
        return releases, recoveries

    def _last_day(self) -> date | None:
        """The latest date, unless the files show that tags could still come back after it."""
        if not any(days.recovered for one in self.recoveries for days in one.tally.counts):
            return None
        latest, last = date.fromordinal(self.latest or 1), self.periods.last
        if any(row.reason == "after_last_year" for row in self.reading.rows_set_aside):
            return None
        reached = self.periods.calendar.on(latest)
        if reached[0] < last[0] or (reached < last and not self.reading.options.last_year):
            return None
        in_last = (one.tally for one in self.recoveries if one.row["period"] == self.periods.id(last))
        lead = sum(sum(n) if days.recovered else -sum(n) for tally in in_last for days, n in tally.counts.items())
        return latest if lead >= 0 else None

    def _advise(self, study: Study, unmatched: set[object]) -> None:
        options, warn = self.reading.options, self.reading.warn
        if study.ends and not options.ends:
            warn(
                "ends_assumed",
                f"The study ends on {study.ends}, the latest date in the files. If tags could have been reported "
                "after that, give the last such day with the option 'ends'.",
            )
        elif not (options.ends or options.last_year):
            warn(
                "ends_assumed",
                "No date shows when the records end, so the last period is taken as whole, up to "
                f"{date.fromordinal(study.period_edges[-1] - 1)}. If it is not, set the option 'ends'.",
            )
        for row, tally, _ in self.releases if self.latest else ():
            if row["id"] in unmatched:
                why = "The recoveries do not say on which day their tags were released, so those releases have no date"
            elif Days() in tally.counts:
                why = "Some releases have no day"
            else:
                continue
            warn("undated_releases", f"{why}. A fit takes them as at large from their period's start.", tally.place)


def _by_day(tally: Tally, *, released: bool = True, recovered: bool) -> Iterator[tuple[Days, float]]:
    """In order of time, and added up over the days that are not wanted."""
    counts: dict[Days, list[float]] = defaultdict(list)
    for days, some in tally.counts.items():
        counts[Days(days.released if released else None, days.recovered if recovered else None)] += some
    for days in sorted(counts, key=lambda days: (days.released or 0, days.recovered or 0)):
        yield days, math.fsum(counts[days])


def _date(day: int | None) -> date | None:
    return date.fromordinal(day) if day else None


def _dated(day: int | None) -> Json:
    return {"date": date.fromordinal(day)} if day else {}
