"""Dates and the names of periods, as people write them."""

import re
from collections.abc import Collection
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from tagreturn.readers.tables.cells import Cell, number, squashed, text_of, whole_number

FIRST_CALENDAR_YEAR = 1800
"""A lower "year" is the number of a period."""

# English, French, Spanish, Portuguese, German and the Nordic languages.
_MONTHS = (
    "jan|ene",
    "fe[bv]",
    "m(ar|rz)",
    "a[pvb]r",
    "ma[yij]",
    "jun|juin",
    "jul|juil",
    "aug|ago|aou",
    "se[pt]",
    "o[cku]t",
    "nov",
    "de[czs]|dic",
)
_TIME = re.compile(
    r"(?:[T ,]+|(?<=\d{4}):)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|utc|gmt)?(?:[+-]\d\d:?\d{0,2})?$", re.I
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[ ,.]+", re.I)
_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)")
_NUMERIC = re.compile(r"(\d{1,4})[-/. 年]+(\d{1,2})[-/. 月]+(\d{1,4})[.日]?")
_DAY_FIRST = re.compile(r"(\d{1,4})(?:st|nd|rd|th)?[-/. ]*([^\W\d]{3,10})[-/., ]*(\d{1,4})", re.I)
_MONTH_FIRST = re.compile(r"([^\W\d]{3,10})[-/. ]*(\d{1,2})(?:st|nd|rd|th)?[-/., ]+(\d{4}|\d\d)", re.I)
_SPAN = re.compile(
    r"(?:(?:00?|\?+|xx)[-/.])?(?:(\d\d?|\?+|xx)[-/., ]+)?(\d{4})(?:[-/.](\d\d|\?+|xx)(?:[-/.](?:00|\?+|xx))?)?"
)
_MONTH_AND_YEAR = re.compile(r"([^\W\d]{3,10})-(\d\d)")
_NO_DAY = re.compile(r"(\d\d?)/(?:00?|\?+|xx)/(\d{4})")
_VAGUE = re.compile(r"early|mid|late|end|start|of|in|about|approx|ca?|circa|around|spring|summer|autumn|fall|winter")
SERIAL_ZERO, SERIALS = date(1899, 12, 30), range(10_000, 80_000)

_SPLIT_YEAR = re.compile(r"(\d{4}) ?[-/–._] ?(\d\d|\d{4})")
_QUARTER = re.compile(r"(?P<year>\d{4})[-_. ]?q(?P<part>[1-4])|q(?P<part2>[1-4])[-_./ ]?(?P<year2>\d{4})", re.I)


class PeriodName(NamedTuple):
    year: int
    part: int = 0
    parts: int = 1
    split: bool = False
    """Written as 1991/92."""


def month_number(cell: Cell) -> int | None:
    if (value := whole_number(cell)) is not None:
        return value if 1 <= value <= 12 else None
    word = squashed(cell)
    return next((n for n, pattern in enumerate(_MONTHS, 1) if re.match(pattern, word)), None)


def make_date(year: int | None, month: int | None, day: int | None) -> date | None:
    if year is None or not month or not day:
        return None
    if 0 <= year < 100:
        year += 2000 if 2000 + year <= date.today().year + 1 else 1900
    try:
        return date(year, month, day) if year >= FIRST_CALENDAR_YEAR else None
    except (ValueError, OverflowError):
        return None


@lru_cache(maxsize=2**15)
def read_date(cell: Cell, order: str) -> date | None:
    """`order` matters only where the cell itself leaves a doubt. A time of day is dropped."""
    text = text_of(cell)
    if len(text) > 60:
        return None
    if match := _ISO.fullmatch(text):
        return make_date(*map(int, match.groups())) if match[1] >= "0100" else None
    text = _parted(_WEEKDAY.sub("", _TIME.sub("", text)))
    if match := _NUMERIC.fullmatch(text):
        parts = dict(zip("ymd" if len(match[1]) == 4 else order, match.groups(), strict=True))
        return _from_parts(parts["y"], int(parts["m"]), parts["d"])
    if match := _DAY_FIRST.fullmatch(text):
        year, day = (match[1], match[3]) if len(match[1]) == 4 or order == "ymd" else (match[3], match[1])
        year, day = (day, year) if len(day) == 4 else (year, day)
        return _from_parts(year, month_number(match[2]), day)
    if match := _MONTH_FIRST.fullmatch(text):
        return _from_parts(match[3], month_number(match[1]), match[2])
    if match := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:\.0)?", text):
        return _from_parts(match[1], int(match[2]), match[3])
    if (match := re.fullmatch(r"(\d{5})(?:[.,]\d+)?", text)) and int(match[1]) in SERIALS:
        return SERIAL_ZERO + timedelta(int(match[1]))
    return None


def _parted(text: str) -> str:
    """04132017 as 04/13/2017. No month is 19 or 20, so it cannot be a date with its year first."""
    return re.sub(r"^(\d\d?)(\d\d)((?:19|20)\d\d)$", r"\1/\2/\3", text) if text.isdigit() else text


def read_span(cell: Cell) -> tuple[date, date] | None:
    """The first and last days of '2002', '2002-06', '6/2002', '2002-06-00', 'late June 2002' or 'summer 2002'."""
    text = text_of(cell)[:40].lower().strip("~ ")
    # Excel shows a month as Jun-02.
    if (match := _MONTH_AND_YEAR.fullmatch(text)) and (month := month_number(match[1])):
        return span_of(int(match[2]), month)
    if match := _NO_DAY.fullmatch(text):
        return span_of(int(match[2]), int(match[1]) or None)
    if match := _SPAN.fullmatch(text):
        year, written = int(match[2]), [part for part in (match[1], match[3]) if part and part.strip("0?x")]
        # 2002-03 may be a fishing year.
        split = match.end(3) == len(text) and written == [f"{(year + 1) % 100:02}"]
        return None if len(written) > 1 or split else span_of(year, *map(int, written))
    if not (match := re.fullmatch(r"(\D+?)[-/., ]*(\d{4})", text)):
        return None
    words = [word for word in re.findall(r"[^\W\d]+", match[1]) if not _VAGUE.fullmatch(word)]
    if not words:
        return span_of(int(match[2]))
    month = month_number(words[0]) if len(words) == 1 and len(words[0]) <= 10 else None
    return span_of(int(match[2]), month) if month else None


def span_of(year: int, month: int | None = None) -> tuple[date, date] | None:
    first = make_date(year, 1 if month is None else month, 1)
    if first is None or first.year > 2200:
        return None
    return first, (
        date(first.year + month // 12, month % 12 + 1, 1) if month else date(first.year + 1, 1, 1)
    ) - timedelta(1)


def _from_parts(year: str, month: int | None, day: str) -> date | None:
    return make_date(int(year), month, int(day)) if len(year) in (2, 4) else None


def is_date(cell: Cell) -> bool:
    return any(read_date(cell, order) for order in ("dmy", "mdy", "ymd"))


def is_written_date(cell: Cell) -> bool:
    """Whether it is a date, and could not be a plain number."""
    return number(cell) is None and is_date(cell)


def may_be_date(cell: Cell, header: str) -> bool:
    """A plain number is one in the form 20020403, or as a spreadsheet's count of days under a word like 'dato'."""
    numeric = re.fullmatch(r"(?:19|20)\d{6}", text_of(cell)) or (re.search("dat|fecha", header, re.I) and number(cell))
    return is_date(cell) if numeric else is_written_date(cell)


def is_year(cell: Cell) -> bool:
    period = read_period(cell)
    return period is not None and FIRST_CALENDAR_YEAR <= period.year <= 2200


def in_doubt(cell: Cell) -> bool:
    """Whether the cell is a date only once the order of its parts is known."""
    match = _NUMERIC.match(_parted(_WEEKDAY.sub("", text_of(cell))))
    return bool(match and len(match[1]) < 4 and is_date(cell))


def possible_orders(cells: Collection[Cell]) -> list[str]:
    """The orders that read all of these dates, less those that read them just as an earlier one does."""
    readings: dict[str, list[date]] = {}
    for order in ("dmy", "mdy", "ymd"):
        days = [day for cell in cells if (day := read_date(cell, order))]
        if len(days) == len(cells) and days not in readings.values():
            readings[order] = days
    # Year first with two digits is rare, and days of the month read as years scatter over decades.
    spans = {order: max(days).year - min(days).year for order, days in readings.items() if days}
    if len(spans) > 1 and "ymd" in spans and spans["ymd"] >= min(spans[o] for o in spans if o != "ymd"):
        del readings["ymd"]
    return list(readings)


def read_period(cell: Cell, monthly: bool = False) -> PeriodName | None:
    """1991, 1991.0, X1991, 1991/92, 1991Q2 or 1991-07. 2001-02 is a month only if `monthly`."""
    text = re.sub(r"^(?:x|fy ?)(?=\d)|[*†]+$", "", text_of(cell)[:40], flags=re.I)
    if match := _SPLIT_YEAR.fullmatch(text):
        year, second = int(match[1]), int(match[2])
        if second in (year + 1, (year + 1) % 100) and not (monthly and 1 <= second <= 12):
            return PeriodName(year, split=True)
        if 1 <= second <= 12 and "." not in text:
            return PeriodName(year, second - 1, 12)
    if match := _QUARTER.fullmatch(text):
        return PeriodName(int(match["year"] or match["year2"]), int(match["part"] or match["part2"]) - 1, 4)
    value = whole_number(text)
    return PeriodName(value) if value is not None and 0 <= value <= 9999 else None
