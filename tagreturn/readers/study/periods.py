"""The periods of the study that is being read."""

from typing import Any

from estimation.spec.study import Period, Study
from tagreturn.readers.columns.calendar import Calendar, Time
from tagreturn.readers.columns.dates import FIRST_CALENDAR_YEAR
from tagreturn.readers.reading import option_error


class Periods:
    """The id and the year of each period from the first release on."""

    def __init__(self, calendar: Calendar, first: Time, last: Time) -> None:
        calendar.divide(1)
        options, seasons = calendar.options, len(calendar.durations)
        self.numbered = calendar.numbered or first[0] < FIRST_CALENDAR_YEAR
        self.steps = calendar.steps if self.numbered and seasons == 1 else 1
        self._durations, self._shift = calendar.durations, 0
        if self.numbered and options.first_year:
            self._shift = options.first_year - self.year(first)
        if options.last_year:
            last = ((options.last_year - self._shift) * self.steps, seasons - 1)
            if last < first:
                raise option_error("last_year", f"The first release is later, in {self.year(first)}")
        self._indices = range(calendar.index(first), calendar.index(last) + 1)
        self.calendar, self.first, self.last = calendar, first, last

    def __len__(self) -> int:
        return len(self._indices)

    def year(self, time: Time) -> int:
        return (time[0] - 1) // self.steps + 1 + self._shift

    def id(self, time: Time) -> int | str:
        if self.steps > 1:
            return time[0]
        seasons = len(self._durations)
        return f"{self.year(time)}-{time[1] + 1:0{len(str(seasons))}}" if seasons > 1 else self.year(time)

    def to_dict(self) -> dict[str, Any]:
        if self.steps == 1 and len(self._durations) == 1:
            return {"years": {"first": self.year(self.first), "last": self.year(self.last)}}
        times = (divmod(index, len(self._durations)) for index in self._indices)
        periods = [
            {"id": self.id(t), "year": self.year(t), "segments": [{"duration": self._durations[t[1]] / self.steps}]}
            for t in times
        ]
        return {"periods": periods}

    def by_day(self) -> dict[str, Any]:
        """The same, with what a dated study needs to lay the periods on the days that were binned into them."""
        calendar, found = self.calendar, self.to_dict()
        if calendar.start != (1, 1):
            found["year_start"] = "{:02}-{:02}".format(*calendar.start)
            found |= {"year_named_by": "end"} if calendar.options.year_named_by == "end" else {}
        if "periods" not in found:
            return found
        starts = [calendar.first_day(divmod(index, len(self._durations))) for index in self._indices]
        if self.first[1]:
            found["periods"][0]["starts"] = starts[0]
        fields: dict[str, Any] = found | {"periods": tuple(map(Period.parse, found["periods"]))}
        if Study.model_construct(**fields).period_edges[:-1] != [day.toordinal() for day in starts]:
            found["periods"] = [period | {"starts": day} for period, day in zip(found["periods"], starts, strict=True)]
        return found
