"""Reads a table's dates, years and seasons as times in the study's calendar."""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import date
from typing import NamedTuple

from tagreturn.readers.columns.calendar import Calendar, Time
from tagreturn.readers.columns.dates import (
    PeriodName,
    make_date,
    month_number,
    read_date,
    read_period,
    read_span,
    span_of,
)
from tagreturn.readers.columns.notation import settle_date_orders
from tagreturn.readers.columns.roles import season_number
from tagreturn.readers.columns.table import Table
from tagreturn.readers.tables.cells import Cell, is_missing, shown, squashed, whole_number
from tagreturn.readers.tables.coded import Coded, zipped

_Span = tuple[date, date]


class When(NamedTuple):
    time: Time
    first: int = 0
    last: int = 0
    """The ordinals of the first and the last day that it may have been; 0 where a file gives only the period."""

    @property
    def day(self) -> int:
        """0 unless it is known."""
        return self.first if self.first == self.last else 0


class Times:
    def __init__(self, tables: Sequence[Table], calendar: Calendar) -> None:
        self.calendar, self.reading, self.options = calendar, calendar.reading, calendar.options
        settle_date_orders(tables, self.reading)
        self._seasons = self._count_seasons(tables)

    def _count_seasons(self, tables: Sequence[Table]) -> int:
        columns = [
            (table, f"{side}_season")
            for table in tables
            for side in ("release", "recovery")
            if table.has(f"{side}_season") and not table.has(f"{side}_date", f"{side}_month")
        ]
        if columns and len(self.calendar.durations) > 1:
            return len(self.calendar.durations)
        most = max((season_number(cell) or 1 for table, role in columns for cell in table[role].values), default=1)
        if any(re.search("quarter|qtr", squashed(table.roles[role].name)) for table, role in columns):
            return 4
        if most > 1 and not self.options.periods_per_year:
            message = f"The year is taken to have {most} equal seasons. If not, set 'periods_per_year' or 'seasons'."
            self.reading.warn("seasons_assumed", message)
        return most if most == 1 else self.options.periods_per_year or most

    def roles(self, table: Table, side: str) -> list[str]:
        """Those that give the time of this side, the leading one first."""
        if table.has(f"{side}_date"):
            units = ["date"]
        elif table.has(f"{side}_month"):
            units = ["year", "month", "day"]
        else:
            units = ["year", "season"] if self._seasons > 1 else ["year"]
        return [f"{side}_{unit}" for unit in units if table.has(f"{side}_{unit}")]

    def read(self, table: Table, side: str, roughly: bool = False) -> Coded[When | None]:
        """'June 2002' or '2002' is a time if all of it lies in one period, and `roughly` even if it does not."""
        lead = self.roles(table, side)[0]
        parts = [role for unit in ("year", "month", "day") if table.has(role := f"{side}_{unit}")]
        if lead.endswith("year") and not table.has(f"{side}_month"):
            keys = zipped(*(table[role] for role in self.roles(table, side)))
            rows = dict(zip(keys.values, keys.first_rows().tolist(), strict=True))
            return keys.map(lambda key: self._named(table, lead, key, rows[key]))
        spans = self._spans(table, lead) if lead.endswith("date") else None
        if table.has(f"{side}_year") and (spans is None or None in spans.values):
            by_parts = zipped(*(table[role] for role in parts)).map(lambda key: _from_parts(*key))
            spans = by_parts if spans is None else zipped(spans, by_parts).map(lambda pair: pair[0] or pair[1])
        assert spans is not None
        return spans.map(lambda span: span and self.within(span, roughly))

    def dates(self, table: Table, role: str) -> Coded[When | None]:
        """Of returns."""
        return self._spans(table, role).map(lambda span: span and self.within(span, roughly=True))

    def _spans(self, table: Table, role: str) -> Coded[_Span | None]:
        def span(cell: Cell) -> _Span | None:
            return (day, day) if (day := read_date(cell, table.date_order or "dmy")) else read_span(cell)

        return table[role].map(span)

    def within(self, span: _Span, roughly: bool) -> When | None:
        first, last = (day.toordinal() for day in span)
        time = self.calendar.on(span[0])
        if first == last or time == self.calendar.on(span[1]):
            return When(time, first, last)
        if not roughly:
            return None
        message = "A return whose date is too vague to tell its period was counted in the period of that span's middle."
        self.reading.warn("vague_dates", message)
        known = (self.options.ends or date.today()).toordinal()
        return When(self.calendar.on(date.fromordinal(max(first, (first + min(last, known)) // 2))), first, last)

    def _named(self, table: Table, role: str, key: tuple[Cell, ...], row: int) -> When | None:
        name = read_period(key[0], self.options.periods_per_year == 12)
        if name and len(key) > 1:
            season = season_number(key[1]) or math.inf
            if season > self._seasons:
                return None
            name = PeriodName(name.year, int(season) - 1, self._seasons, name.split)
        # In a list of tags, the year 0 stands for no return.
        if not name or (name.year == 0 and table.has("tag")):
            return None
        return When(self.calendar.named(name, table.at(row, role)))

    def sound(self, table: Table, side: str, rows: Iterable[int] | None = None) -> list[When | None]:
        """Times in a table of counts, where a row cannot be set aside without harm."""
        times, (role, *others) = list(self.read(table, side)), self.roles(table, side)
        what = "year with a valid season or month" if others else role.partition("_")[2]
        for n in range(len(table)) if rows is None else rows:
            if times[n] is None:
                self.reading.fault(table.at(n, role), f"{shown(table[role][n])} is not a {side} {what}")
        return times


def _from_parts(year_cell: Cell, month_cell: Cell = "", day_cell: Cell = "") -> _Span | None:
    """A month or a day that is left empty, or written as 0 or 99, is not known."""
    year = None if is_missing(year_cell) else whole_number(year_cell)
    month_unknown, day_unknown = (is_missing(cell) or whole_number(cell) in (0, 99) for cell in (month_cell, day_cell))
    if year is None or (month_unknown and year == 0):
        return None
    if month_unknown:
        return span_of(year)
    if (month := month_number(month_cell)) and day_unknown:
        return span_of(year, month)
    return (day, day) if (day := make_date(year, month, whole_number(day_cell))) else None
