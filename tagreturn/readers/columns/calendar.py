"""Bins dates and named periods into years and seasons."""

from bisect import bisect_left, bisect_right
from datetime import date
from itertools import pairwise

from tagreturn.readers.columns.dates import FIRST_CALENDAR_YEAR, PeriodName
from tagreturn.readers.options import month_and_day
from tagreturn.readers.reading import Place, Reading, option_error

Time = tuple[int, int]
"""A year, or the number of a period, and a season of it counted from 0."""

_PLAIN_YEAR = 2001


class Calendar:
    """The options divide the year into seasons; failing that, the first time that is read does."""

    def __init__(self, reading: Reading) -> None:
        self.reading, self.options = reading, reading.options
        options = self.options
        self.start = month_and_day(options.year_start or next(iter(options.seasons), "1"))
        self.steps = options.periods_per_year or 1
        """How many numbered periods make a year."""
        self.durations: list[float] = []
        self.dated = False
        self.numbered = False
        """Whether a file says that its "years" are shorter periods, however high their numbers."""
        self._starts = sorted({self._order(self.start), *(self._order(month_and_day(s)) for s in options.seasons)})
        if options.seasons:
            days = [date(_PLAIN_YEAR + later, *day).toordinal() for later, day in self._starts]
            self.durations = [(end - start) / 365 for start, end in pairwise([*days, days[0] + 365])]

    def _order(self, day: tuple[int, int]) -> tuple[bool, tuple[int, int]]:
        return day < self.start, day

    def divide(self, parts: int) -> None:
        """Give the year equal seasons, unless it has its seasons already."""
        if not self.durations:
            self.durations = [1 / parts] * parts

    def on(self, day: date) -> Time:
        self.dated = True
        self.divide(self.steps)
        parts, place = len(self.durations), self._order((day.month, day.day))
        year = day.year - place[0] + (self.options.year_named_by == "end" and self.start != (1, 1))
        if self.options.seasons:
            return year, bisect_right(self._starts, place) - 1
        if 12 % parts:
            raise option_error("periods_per_year", "Dates are binned into 1, 2, 3, 4, 6 or 12 periods a year")
        months = (day.month - self.start[0] - (day.day < self.start[1])) % 12
        return year, months * parts // 12

    def first_day(self, time: Time) -> date:
        begins = date(time[0] - (self.options.year_named_by == "end" and self.start != (1, 1)), *self.start).toordinal()
        later = bisect_left(range(begins, begins + 366), time, key=lambda day: self.on(date.fromordinal(day)))
        return date.fromordinal(begins + later)

    def named(self, name: PeriodName, place: Place) -> Time:
        year = name.year + (name.split and self.options.year_named_by == "end")
        if year < FIRST_CALENDAR_YEAR and name.parts == 1:
            self.divide(1)
        else:
            self.divide(self.options.periods_per_year or name.parts)
        parts = len(self.durations)
        if name.parts % parts or (self.options.seasons and name.parts != parts):
            given = "a whole year" if name.parts == 1 else f"one of {name.parts} parts of a year"
            raise place.error(
                f"This is {given}, but the study has {parts} periods a year. "
                "Write every period in the same way, or change the option 'periods_per_year' or 'seasons'"
            )
        return year, name.part * parts // name.parts

    def index(self, time: Time) -> int:
        return time[0] * max(len(self.durations), 1) + time[1]
