"""Gathers releases and recoveries from any layout into one study, whatever their order."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

from estimation.spec.base import LARGEST, plain
from estimation.spec.study import Fate, Study
from tagreturn.readers.columns.calendar import Calendar, Time
from tagreturn.readers.columns.dates import FIRST_CALENDAR_YEAR
from tagreturn.readers.columns.values import Groups
from tagreturn.readers.options import FATES
from tagreturn.readers.reading import Place, Reading, option_error
from tagreturn.readers.study.advice import advise
from tagreturn.readers.study.dating import Counted, Dating
from tagreturn.readers.study.periods import Periods
from tagreturn.readers.study.tally import Days, Tally
from tagreturn.readers.tables.cells import Level

_UNDATED = Days()
_ROUNDING = 1e-9
_ADJUSTMENT = 1e-4
"""The share of all tags by which a release may be raised, if that is more than one tag."""


class Batch(NamedTuple):
    """What tells one release from another."""

    time: Time
    age: float | None = None
    groups: Groups = ()
    id: Level | None = None


def _order(value: Level | None) -> tuple[bool, Any]:
    return isinstance(value, str), -1 if value is None else value


class Draft:
    def __init__(self, reading: Reading, source: Place) -> None:
        self.reading, self.source = reading, source
        self.calendar = Calendar(reading)
        self.fates: set[Fate] = set()
        self.releases: dict[Batch, Tally] = {}
        self._recoveries: dict[tuple[Batch, Time, Fate, Level | None], Tally] = {}
        self._last: tuple[Time, Place] | None = None

    def release(self, batch: Batch, count: float, place: Place, day: int = 0) -> None:
        tally = self._release_tally(batch, place)
        if self.after_ends(day):
            self.reading.set_aside(place, "after_ends")
        else:
            tally.add(count, Days(day))

    def release_by_day(self, batch: Batch, counts: Mapping[tuple[int, int], int]) -> None:
        """For tags that were checked one by one."""
        self._release_tally(batch, self.source).add_all(counts)

    def recover_by_day(
        self, batch: Batch, time: Time, fate: Fate, component: Level | None, counts: Mapping[tuple[int, int], int]
    ) -> None:
        self.watch(time, self.source)
        self.fates.add(fate)
        self._recovery_tally(batch, time, fate, component, self.source).add_all(counts)

    def _release_tally(self, batch: Batch, place: Place) -> Tally:
        if batch not in self.releases:
            self._make_room(place)
            self.releases[batch] = Tally(place)
            self.watch(batch.time, place)
        return self.releases[batch]

    def _recovery_tally(self, batch: Batch, time: Time, fate: Fate, component: Level | None, place: Place) -> Tally:
        key = batch, time, fate, None if self.reading.options.pool_components else component
        if key not in self._recoveries:
            self._make_room(place)
            self._recoveries[key] = Tally(place)
        return self._recoveries[key]

    def after_ends(self, day: int) -> bool:
        ends = self.reading.options.ends
        return bool(day and ends and day > ends.toordinal())

    def watch(self, time: Time, place: Place) -> None:
        """Tags could come back until this period at least."""
        if self._last is None or time > self._last[0]:
            self._last = time, place

    def recover(
        self,
        batch: Batch,
        time: Time,
        count: float,
        place: Place,
        fate: Fate = "harvested",
        component: Level | None = None,
        days: Days = _UNDATED,
    ) -> None:
        self.watch(time, place)
        self.fates.add(fate)
        if count and time < batch.time:
            self.reading.fault(place, "These tags are recovered before they were released")
        elif count and any(map(self.after_ends, days)):
            self.reading.set_aside(place, "after_ends")
        elif count:
            self._recovery_tally(batch, time, fate, component, place).add(count, self._traced(batch, days, place))

    def _traced(self, batch: Batch, days: Days, place: Place) -> Days:
        """A recovery need not give the day of a release that was made on one day."""
        known = self.releases[batch].counts
        released = next(iter(known))[0] if len(known) == 1 else days.released
        if released and days.recovered and days.recovered < released:
            message = "A recovery that is dated before its release was kept in its period, without its date. Check it."
            self.reading.warn("recovery_undated", message, place)
            return Days(released)
        return Days(released, days.recovered)

    @property
    def longest_at_large(self) -> int:
        index = self.calendar.index
        return max((index(time) - index(batch.time) for batch, time, *_ in self._recoveries), default=0)

    def _make_room(self, place: Place) -> None:
        most = self.reading.limits.study_rows
        if len(self.releases) + len(self._recoveries) >= most:
            raise place.error(f"A study holds at most {most:,} releases and recoveries; use fewer groups or periods")

    def study(self) -> Study:
        self.reading.stop_if_faulty()
        self._drop_emptied()
        periods = self._periods()
        self._check_totals()
        self._drop_after(periods.last)
        ids = self._ids(periods)
        fates = [fate for fate in FATES if fate in self.fates] or ["harvested"]
        components = sorted({key[3] for key in self._recoveries if key[3] is not None}, key=_order)
        if components and "unknown" not in components and any(key[3] is None for key in self._recoveries):
            components.append("unknown")
        rank = {batch: n for n, batch in enumerate(ids)}
        recoveries = []
        for key in sorted(self._recoveries, key=lambda k: (rank[k[0]], k[2], k[1], _order(k[3]))):
            batch, time, fate, component = key
            row = {"release": ids[batch], "period": periods.id(time), "count": self._recoveries[key].total}
            row |= {"fate": fate} if fates != ["harvested"] else {}
            row |= {"component": "unknown" if component is None else component} if components else {}
            recoveries.append(Counted(row, self._recoveries[key]))
        releases = [
            Counted(self._release_row(batch, label, periods), self.releases[batch], batch.id is not None)
            for batch, label in ids.items()
        ]
        study: dict[str, Any] = {
            **periods.to_dict(),
            "releases": [one.row for one in releases],
            "recoveries": [one.row for one in recoveries],
        }
        study |= {"fates": fates} if fates != ["harvested"] else {}
        study |= {"components": components} if components else {}
        study |= {"name": self.reading.options.name} if self.reading.options.name else {}
        advise(self.reading, periods, study)
        return Dating(self.reading, periods, releases, recoveries).study(study) or Study.parse(study, self.source.file)

    def _release_row(self, batch: Batch, label: Level, periods: Periods) -> dict[str, Any]:
        row: dict[str, Any] = {"id": label, "period": periods.id(batch.time), "count": self.releases[batch].total}
        row |= {"age": batch.age / periods.steps} if batch.age is not None else {}
        return row | ({"groups": dict(batch.groups)} if batch.groups else {})

    def _periods(self) -> Periods:
        if not self.releases or self._last is None:
            raise self.source.error("It holds no releases")
        first, (last, place) = min(batch.time for batch in self.releases), self._last
        if first[0] < FIRST_CALENDAR_YEAR <= last[0] and not self.calendar.numbered:
            early = next(tally.place for batch, tally in self.releases.items() if batch.time == first)
            raise early.error(f"The year here is {first[0]}, but it is {last[0]} at {place}. Write years in full")
        if ends := self.reading.options.ends:
            if first[0] < FIRST_CALENDAR_YEAR:
                raise option_error("ends", "A date needs calendar years, and these periods are numbered")
            if (last := self.calendar.on(ends)) < first:
                raise option_error("ends", f"The first release is later, in {first[0]}")
        periods, most = Periods(self.calendar, first, last), self.reading.limits.periods
        if len(periods) > most:
            raise place.error(f"The study would run from {first[0]} to {periods.last[0]}: over {most:,} periods")
        return periods

    def _drop_emptied(self) -> None:
        """Releases that were made wholly after `ends`."""
        emptied = {batch for batch, tally in self.releases.items() if not tally.counts}
        if emptied and len(emptied) == len(self.releases):
            raise option_error("ends", "Every release is later than this")
        for key in [key for key in self._recoveries if key[0] in emptied]:
            self.reading.set_aside(self._recoveries.pop(key).place, "after_ends")
        for batch in emptied:
            del self.releases[batch]

    def _drop_after(self, last: Time) -> None:
        late = [self.releases.pop(batch) for batch in list(self.releases) if batch.time > last]
        late += [self._recoveries.pop(key) for key in list(self._recoveries) if key[1] > last]
        for place in dict.fromkeys(tally.place.at(tally.place.line) for tally in late):
            self.reading.set_aside(place, "after_last_year" if self.reading.options.last_year else "after_ends")

    def _check_totals(self) -> None:
        recovered: dict[Batch, float] = defaultdict(float)
        for (batch, *_), tally in self._recoveries.items():
            recovered[batch] += tally.total
        slack = max(1, _ADJUSTMENT * math.fsum(tally.total for tally in self.releases.values()))
        for release in self.releases.values():
            if release.total > LARGEST:
                self.reading.fault(release.place, f"This release adds up to over {LARGEST:g} tags")
        for batch, total in recovered.items():
            release = self.releases[batch]
            if total <= release.total * (1 + _ROUNDING):
                continue
            # Agencies scale releases down for tag loss and recoveries up for reporting, so tiny groups cross.
            if total - release.total <= slack and not (release.total.is_integer() and total.is_integer()):
                release.raise_to(round(total, 10))
                message = (
                    "Fractional recoveries add up to slightly more than their release. Each such release was "
                    "raised to match its recoveries."
                )
                self.reading.warn("releases_raised", message, release.place)
            else:
                message = f"{release.total:.10g} tags are released here, but {total:.10g} of them are recovered"
                self.reading.fault(release.place, message)
        self.reading.stop_if_faulty()

    def _ids(self, periods: Periods) -> dict[Batch, Level]:
        def order(batch: Batch) -> tuple[Any, ...]:
            return _order(batch.id), batch.time, _order(batch.age), [(k, _order(v)) for k, v in batch.groups]

        ids: dict[Batch, Level] = {}
        uses = Counter[str]()
        for batch in sorted(self.releases, key=order):
            label = batch.id
            if label is None:
                levels = (v if isinstance(v, str) else f"{name}{v}" for name, v in batch.groups)
                aged = batch.age is not None and "age_class" not in dict(batch.groups)
                age = [f"age{plain((batch.age or 0) / periods.steps)}"] if aged else []
                label = "-".join([str(periods.id(batch.time)), *age, *levels])[:180]
            uses[str(label)] += 1
            ids[batch] = label if uses[str(label)] == 1 else f"{label}~{uses[str(label)]}"
        return ids
