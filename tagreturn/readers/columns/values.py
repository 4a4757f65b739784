"""Reads a table's columns as counts, times, ages, groups and fates."""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import date
from functools import cache
from typing import NamedTuple

from estimation.spec.base import plain
from estimation.spec.study import Fate
from tagreturn.readers.columns.dates import PeriodName, make_date, month_number, read_date, read_period, read_span
from tagreturn.readers.columns.finding import Table
from tagreturn.readers.columns.notation import date_orders, decimal_marks
from tagreturn.readers.columns.roles import season_number
from tagreturn.readers.reading import Place
from tagreturn.readers.study.calendar import Time
from tagreturn.readers.study.draft import Draft, Groups, class_of
from tagreturn.readers.tables import cells as read
from tagreturn.readers.tables.cells import Cell, Level, is_missing, shown, squashed

_STAGES = {"young": 0, "juvenile": 0, "juv": 0, "hy": 0, "yoy": 0, "adult": 1, "ahy": 1}
_AGE_RANGE = re.compile(r"\d+ ?(?:-|–|to) ?\d+|sub-?adult")


class When(NamedTuple):
    time: Time
    day: int | None = None
    """The date's ordinal, where the day is known."""


class Traits(NamedTuple):
    age: float | None = None
    groups: Groups = ()


class Values:
    """Each distinct cell is read once, which is what makes a million rows quick."""

    def __init__(self, tables: Sequence[Table], draft: Draft) -> None:
        self.reading, self.calendar, self.options = draft.reading, draft.calendar, draft.reading.options
        self._decimal = decimal_marks(tables, self.reading)
        self._order = date_orders(tables, self.reading)
        self._seasons = self._count_seasons(tables)
        self._ages = [float(edge) for edge in self.options.age_classes]
        self._sizes = [float(edge) for edge in self.options.size_classes]
        self._number = cache(read.number)

    def _count_seasons(self, tables: Sequence[Table]) -> int:
        columns = [
            (table, f"{side}_season")
            for table in tables
            for side in ("release", "recovery")
            if table.has(f"{side}_season") and not table.has(f"{side}_date", f"{side}_month")
        ]
        most = max((season_number(cell) or 1 for table, role in columns for cell in set(table[role])), default=1)
        if any(re.search("quarter|qtr", squashed(table.roles[role].name)) for table, role in columns):
            return 4
        if most > 1 and not (self.options.periods_per_year or self.options.seasons):
            message = f"The year is taken to have {most} equal seasons. If not, set 'periods_per_year' or 'seasons'."
            self.reading.warn("seasons_assumed", message)
        return most if most == 1 else self.options.periods_per_year or len(self.calendar.durations) or most

    def number(self, table: Table, cell: Cell) -> float | None:
        return self._number(cell, self._decimal[table.place])

    def count(self, table: Table, cell: Cell, place: Place, recovered: bool = False) -> float:
        """A count of tags. A faulty one is noted, and read as 0."""
        value = self.number(table, cell)
        if value is not None and value >= 0:
            return value
        absent = is_missing(cell) or value == -1
        if recovered and (cell == "" or cell in read.DASHES):
            self.reading.warn("blank_as_zero", "Empty cells and dashes were read as no recoveries.", place)
        elif recovered and absent and not self.options.missing_as_zero:
            advice = "If it means that no tags came back, write 0 or set the option 'missing_as_zero'"
            self.reading.fault(place, f"{shown(cell)} stands where a count is needed. {advice}")
        elif not (recovered and absent):
            self.reading.fault(place, f"{shown(cell)} is not a count of tags, which is a number from 0 up")
        return 0

    def time_cells(self, table: Table, side: str) -> tuple[str, list[list[Cell]]]:
        """The role that leads the time of this side, and the columns that give it."""
        if table.has(f"{side}_date"):
            units = ["date"]
        elif table.has(f"{side}_month"):
            units = ["year", "month", "day"]
        else:
            units = ["year", "season"] if self._seasons > 1 else ["year"]
        return f"{side}_{units[0]}", [table[f"{side}_{u}"] for u in units if table.has(f"{side}_{u}")]

    def times(self, table: Table, side: str) -> list[When | None]:
        role, columns = self.time_cells(table, side)
        known: dict[tuple[Cell, ...], When | None] = {}
        return [
            known[key] if key in known else known.setdefault(key, self._when(table, role, key, n))
            for n, key in enumerate(zip(*columns, strict=True))
        ]

    def _when(self, table: Table, role: str, key: tuple[Cell, ...], row: int) -> When | None:
        day: date | None
        if role.endswith("date"):
            day = read_date(key[0], self._order[table.place])
            return When(self.calendar.on(day), day.toordinal()) if day else self._roughly(key[0])
        if table.has(role.replace("year", "month")):
            of_month = read.whole_number(key[2]) if len(key) > 2 else 15
            day = make_date(read.whole_number(key[0]), month_number(key[1]), of_month)
            return When(self.calendar.on(day), day.toordinal() if len(key) > 2 else None) if day else None
        name = read_period(key[0], self.options.periods_per_year == 12)
        if name and len(key) > 1:
            season = season_number(key[1]) or math.inf
            name = (
                PeriodName(name.year, int(season) - 1, self._seasons, name.split) if season <= self._seasons else None
            )
        return When(self.calendar.named(name, table.at(row, role))) if name else None

    def _roughly(self, cell: Cell) -> When | None:
        """'June 2002' or '2002' is as good as a date if all of it lies in one period."""
        span = None if self.options.min_days_at_large else read_span(cell)
        times = {self.calendar.on(day) for day in span or ()}
        return When(times.pop()) if len(times) == 1 else None

    def sound_times(self, table: Table, side: str, rows: Iterable[int] | None = None) -> list[When | None]:
        """Times in a table of counts, where a row cannot be set aside without harm."""
        times, (role, columns) = self.times(table, side), self.time_cells(table, side)
        for n in range(len(table)) if rows is None else rows:
            if times[n] is None:
                what = (
                    "date"
                    if role.endswith("date")
                    else "year"
                    if len(columns) == 1
                    else "year with a valid season or month"
                )
                self.reading.fault(table.at(n, role), f"{shown(columns[0][n])} is not a {side} {what}")
        return times

    def traits(self, table: Table, per_tag: bool = False) -> list[Traits | None]:
        """Each row's age and groups; None where they cannot be read or lie in no class."""
        roles = [role for role in ("age", *table.groups) if table.has(role)]
        roles += ["length"] if self._sizes and table.has("length") else []
        if not roles:
            return [Traits()] * len(table)

        @cache
        def of(*key: Cell) -> Traits | None:
            return self._traits(table, dict(zip(roles, key, strict=True)), per_tag)

        return list(map(of, *(table[role] for role in roles)))

    def sound_traits(self, table: Table) -> list[Traits]:
        found = self.traits(table)
        for n, traits in enumerate(found):
            if traits is None:
                role = "length" if self._sizes and table.has("length") else "age"
                classed = " in one of the classes" if self._ages or self._sizes else ""
                self.reading.fault(table.at(n, role), f"{shown(table[role][n])} is not a readable {role}{classed}")
        return [traits or Traits() for traits in found]

    def _traits(self, table: Table, row: dict[str, Cell], per_tag: bool) -> Traits | None:
        groups: dict[str, Level | None] = {
            role[6:]: read.level(cell, role[6:]) for role, cell in row.items() if role.startswith("group:")
        }
        age, cell = None, row.get("age", "")
        word = read.text_of(cell).lower()
        if word.removesuffix("s") in _STAGES:
            age, groups["age_class"] = float(_STAGES[word.removesuffix("s")]), word.removesuffix("s")
            self.reading.warn("ages_assumed", "Young animals were given the age 0, and adults the age 1.")
        elif _AGE_RANGE.fullmatch(word):
            groups["age_class"] = word
        elif not is_missing(cell) and word not in ("unknown", "unk", "u"):
            age = self.number(
                table, re.sub(r"^(?:age|>=|≥) ?| ?(?:\+|y|yrs?|years?)$", "", word) if isinstance(cell, str) else cell
            )
            if age is None or age < 0:
                if not per_tag:
                    return None
                age = None
                self.reading.warn(
                    "age_unknown", "Tags whose age is unreadable were kept, with no age.", table.place.at(None)
                )
            elif per_tag and not self._ages:
                age = float(math.floor(age))
        if self._ages and "age" in row and (age := class_of(age, self._ages)) is None:
            return None
        if "length" in row:
            if (size := class_of(self.number(table, row["length"]), self._sizes)) is None:
                return None
            groups["size"] = plain(size)
        return Traits(age, tuple((name, value) for name, value in sorted(groups.items()) if value is not None))

    def fates(self, table: Table, flags: bool = False) -> Sequence[Fate | None]:
        """With `flags`, a yes-or-no column such as 'Kept' gives the fate too."""
        role = next((r for r in (("fate", "harvested", "alive") if flags else ("fate",)) if table.has(r)), None)
        if role is None:
            return ["harvested"] * len(table)
        codes: dict[str, Fate] = {}
        for code, _, fate in (entry.rpartition("=") for entry in self.options.fate_codes):
            codes[squashed(code)] = "harvested" if fate.strip() == "harvested" else "released"

        def of(cell: Cell) -> Fate | None:
            word = "" if is_missing(cell) else squashed(cell)
            if word in codes:
                return codes[word]
            if role != "fate" and (flag := read.yes_or_no(cell)) is not None:
                return "harvested" if flag == (role == "harvested") else "released"
            return read.fate_named(cell)

        return list(map(cache(of), table[role]))

    def components(self, table: Table) -> Sequence[Level | None]:
        return list(map(cache(read.level), table["component"])) if table.has("component") else [None] * len(table)

    def unknown_fate(self, table: Table, row: int) -> None:
        message = f"{shown(table['fate'][row])} is not a known fate. Say what it means with the option 'fate_codes'"
        self.reading.fault(table.at(row, "fate"), f"{message}, as code=harvested or code=released")

    def check_totals(self, table: Table, columns: Iterable[int]) -> None:
        """A row of totals is an independent check on what was read."""
        for index in columns if table.totals else ():
            sums, start = [0.0], 0
            for cell in table.cells[index]:
                sums.append(sums[-1] + max(self.number(table, cell) or 0, 0))
            for end, (line, row) in table.totals:
                stated = self.number(table, row[index]) if index < len(row) else None
                if stated is not None and all(abs(stated - sums[end] + sums[n]) > 0.5 for n in (0, start)):
                    message = "A total differs from the sum of the rows above it. The rows were used; check them."
                    self.reading.warn("totals_differ", message, table.place.at(line, index + 1))
                start = end
