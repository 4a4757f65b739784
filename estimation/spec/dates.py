"""Dates, and the days on which a study's years and periods begin. A day's number is its `date.toordinal()`."""

from __future__ import annotations

from calendar import isleap, monthrange
from collections.abc import Iterator
from datetime import date, timedelta
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import AfterValidator, Field, GetPydanticSchema, WithJsonSchema
from pydantic_core import core_schema

from estimation.arrays import Ints
from estimation.errors import Fault
from estimation.spec.base import Amount, Spec
from estimation.spec.selector import Selector

if TYPE_CHECKING:
    from estimation.spec.study import Study

_COMMON_YEAR = 2001
# The dates may give a period this much more or less time, in years, than its segments do.
_DURATION_SLACK = 0.03

# Pydantic's own date would also take a number, as seconds since 1970.
_DAY = core_schema.union_schema(
    [
        core_schema.chain_schema(
            [core_schema.str_schema(strict=True, pattern=r"^\d{4}-\d\d-\d\d$"), core_schema.date_schema()]
        ),
        core_schema.date_schema(strict=True),
    ],
    mode="left_to_right",
    custom_error_type="date",
    custom_error_message="Give a day that exists, written as 2021-04-30",
    serialization=core_schema.simple_ser_schema("date"),
)
Day = Annotated[date, GetPydanticSchema(lambda *_: _DAY.copy()), WithJsonSchema({"type": "string", "format": "date"})]


def month_and_day(text: str) -> tuple[int, int]:
    return int(text[:2]), int(text[3:])


def _day_of_year(text: str) -> str:
    try:
        date(2000, *month_and_day(text))
    except ValueError:
        raise ValueError("Give a day that exists, written as 09-01") from None
    return text


def _in_every_year(text: str) -> str:
    if text == "02-29":
        raise ValueError("A year cannot start on 29 February")
    return text


MonthDay = Annotated[str, Field(pattern=r"^[0-9]{2}-[0-9]{2}$"), AfterValidator(_day_of_year)]
YearStart = Annotated[MonthDay, AfterValidator(_in_every_year)]


class SeasonWindow(Spec):
    """Days of the year that are fished. Windows add up, and only the ratios of their weights count."""

    first: MonthDay = Field(alias="from")
    last: MonthDay = Field(alias="to")
    """Inclusive. A window may run over the new year."""
    weight: Amount = 1
    """Of each of its days."""
    where: Selector = {}
    """For the cells that they pick, windows with a `where` replace those without."""


def gives_effort(study: Study) -> bool:
    return any(segment.effort is not None for period in study.periods or () for segment in period.segments)


def release_days(study: Study) -> Ints:
    """The number of each release's day, or 0."""
    return np.array([release.date.toordinal() if release.date else 0 for release in study.releases], np.intp)


def year_begins(study: Study, year: int) -> date:
    named_by_end = study.year_named_by == "end" and study.year_start != "01-01"
    return date(year - named_by_end, *month_and_day(study.year_start))


def period_edges(study: Study) -> list[int]:
    """The first day of each period, and the day after the last. Raises `ValueError` outside the years 1 to 9999."""
    if study.years:
        return [year_begins(study, year).toordinal() for year in range(study.years.first, study.years.last + 2)]
    periods, edges = study.periods or (), []
    first_year = periods[0].year
    # A calendar may begin in the middle of a year, whose periods then run up to its end.
    held = sum(period.duration for period in periods if period.year == first_year)
    skipped = max(1 - held, 0) if periods[-1].year > first_year and held < 1 - _DURATION_SLACK else 0
    day, year = _after(year_begins(study, first_year), skipped), first_year
    for period in periods:
        day = period.starts or (day if period.year == year else year_begins(study, period.year))
        edges.append(day.toordinal())
        day, year = _after(day, period.duration), period.year
    # Durations place the last day only to within a day or two.
    end = year_begins(study, year + 1)
    if study.ends and 0 <= (study.ends - day).days < 3:
        day = study.ends + timedelta(1)
    return [*edges, (end if (end - day).days < 3 else day).toordinal()]


def calendar_faults(study: Study, edges: list[int]) -> Iterator[Fault]:
    """Whether the periods, laid on the days of their years, are as long as they say."""
    for n, period in enumerate(study.periods or ()):
        begins, days = date.fromordinal(edges[n]), edges[n + 1] - edges[n]
        opens, closes = year_begins(study, period.year), year_begins(study, period.year + 1)
        if not opens <= begins < closes or edges[n + 1] > closes.toordinal():
            message = (
                f"With dates, a period lies within its year, here {opens} to {closes - timedelta(1)}, and no year is "
                f"skipped. This one begins on {begins} and lasts {days} days. Check 'year_start' and 'year_named_by'"
            )
            yield Fault(("periods", n), message)
        elif days < 1 or abs(days / 365 - period.duration) > _DURATION_SLACK:
            message = (
                f"With dates, this period begins on {begins} and lasts {days} days, but its segments add up to "
                f"{period.duration:.3g} years. Check the durations, or give each period the day that it 'starts'"
            )
            yield Fault(("periods", n), message)


def _after(day: date, years: float) -> date:
    """Twelfths of a year are calendar months. Other lengths are days of a year without 29 February."""
    if abs(years * 12 - round(years * 12)) < 0.005:
        year, month = divmod(day.year * 12 + day.month - 1 + round(years * 12), 12)
        return date(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))
    since_new_year = day.timetuple().tm_yday - 1 - (isleap(day.year) and day.month > 2)
    later, days = divmod(since_new_year + round(years * 365), 365)
    return (date(_COMMON_YEAR, 1, 1) + timedelta(days)).replace(year=day.year + later)
