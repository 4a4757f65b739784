"""Recognises a header row, and what each of its columns holds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from estimation.spec.selector import BUILT_IN_DIMENSIONS
from tagreturn.readers.columns.dates import FIRST_CALENDAR_YEAR, PeriodName, is_date, is_year, read_period
from tagreturn.readers.columns.names import meaning_of
from tagreturn.readers.options import ImportOptions
from tagreturn.readers.reading import Place, printable
from tagreturn.readers.tables.cells import Cell, fate_named, number, squashed, text_of

_GROUP_NAMES = {"gender": "sex", "tagtype": "tag_type", "sizeclass": "size", "sizegroup": "size"}
_PREFIXED = re.compile(r"([^\W\d_][^\d]{0,40}?)[ _.:(-]*(\d[^)]*)\)?|(\d{4})[ _.(-]*([^\W\d_][^\d]{0,40})")
TIME_ROLES = tuple(f"{side}{unit}" for side in ("release_", "recovery_", "") for unit in ("date", "year", "season"))
_COUNTS = ("release", "released", "recovered", "count")
MAPPED, REMEMBERED, FOUND = -3, -2, -1
"""The ranks of roles that come from the option `columns`, from a study's earlier files, and from the cells."""


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    role: str
    """A group's role is 'group:' and its name."""
    rank: int

    @property
    def mapped(self) -> bool:
        return self.rank <= REMEMBERED


@dataclass(frozen=True)
class PeriodColumn:
    index: int
    period: PeriodName
    words: str
    """What stands beside the year, such as the H of H1991."""
    above: str


@dataclass
class Header:
    names: list[str]
    columns: list[Column] = field(default_factory=list)
    periods: list[PeriodColumn] = field(default_factory=list)

    def has(self, *roles: str) -> bool:
        return any(column.role in roles for column in self.columns)


def _key(header: str) -> str:
    header = header.strip()
    return header if re.fullmatch(r"#\d+", header) else squashed(header) or header


def group_name(header: str) -> str:
    words = re.findall(r"[^\W_]+", printable(header, 60).lower())
    name = _GROUP_NAMES.get("".join(words), "_".join(words)) or "group"
    return f"{name}_group" if name in BUILT_IN_DIMENSIONS else name


def _as_first_written(names: list[str]) -> list[str]:
    """pandas and R name an empty header, and tell a repeated one from the first by a number."""
    bases = (re.sub(r"\.\d$|\.\.\.\d+$", "", name) for name in names)
    names = [base if base in names and base[:1].isalpha() else name for name, base in zip(names, bases, strict=True)]
    return ["" if re.fullmatch(r"Unnamed: \d+|\.\.\.\d+", name) else name for name in names]


class Headers:
    """Usual column names, under the user's mapping for one sheet."""

    def __init__(self, options: ImportOptions, source: Place) -> None:
        self.monthly = options.periods_per_year == 12
        self._mapping: dict[str, tuple[str, str]] = {}
        scopes = {"", *(text.casefold() for text in (source.file, source.sheet or "", f"{source.file}/{source.sheet}"))}
        # An entry for this file outranks one for all files.
        for entry in sorted(options.columns, key=lambda entry: ":" in entry.partition("=")[0]):
            left, _, header = (part.strip() for part in entry.partition("="))
            scope, _, role = (part.strip().casefold() for part in left.rpartition(":"))
            if scope in scopes:
                *prefixes, last = header.split("+") if role == "tag" else [header]
                roles = {last: role, header: role} | {name: f"prefix:{n}" for n, name in enumerate(prefixes)}
                self._mapping |= {_key(name): (given, entry) for name, given in roles.items() if name.strip()}

    def mapped(self, index: int, name: str) -> tuple[str, str] | None:
        """The role that the option `columns` gives a column, and the entry that does."""
        return self._mapping.get(f"#{index + 1}") or self._mapping.get(squashed(name) or name)

    def named(self, names: list[str]) -> Header:
        """For a row that is known to be a header."""
        names = _as_first_written(names)
        return Header(names, list(filter(None, (self._column(index, name) for index, name in enumerate(names)))))

    def known_columns(self, row: Sequence[Cell]) -> int:
        header = self.recognise(row[:500], ())
        return len(header.columns) + len(header.periods) if header else 0

    def recognise(self, row: Sequence[Cell], above: Sequence[Cell]) -> Header | None:
        """`above` is the line before, which may hold the upper half of a two-row header."""
        upper = [*map(text_of, above), *[""] * len(row)][: len(row)]
        spanning = list(upper)
        for n in range(1, len(upper)):
            spanning[n] = upper[n] or spanning[n - 1]
        header = Header(_as_first_written(list(map(text_of, row))))
        for index, name in enumerate(header.names):
            if (
                fate_named(name)
                and len(name) > 1
                and (year := read_period(spanning[index]))
                and is_year(spanning[index])
            ):
                header.periods.append(PeriodColumn(index, year, squashed(name), ""))
            elif column := self._column(index, name):
                header.columns.append(column)
            elif period := self._period(index, name, spanning[index]):
                header.periods.append(period)
            elif number(name) is not None or (name[:1].isdigit() and is_date(name)):
                return None
        if self._is_matrix(header):
            if sum(cell != "" for cell in upper) > 1:
                lifted = (self._column(n, upper[n]) for n, name in enumerate(header.names) if not name)
                header.columns += filter(None, lifted)
            return header
        if any(not period.words for period in header.periods):
            return None
        header.periods = []
        roles = [column.role for column in header.columns]
        for n, column in enumerate(header.columns):
            if roles.count(column.role) > 1 and not column.mapped and column.role != "tag":
                header.columns[n] = self._column(column.index, f"{spanning[column.index]} {column.name}") or column
        # Columns headed 'Released' or 'Cohort' may turn out to hold dates or years.
        timed = header.has(*TIME_ROLES, "capture_date", "days_at_large") or (
            header.has("tag") and header.has("release", "released", "recovered")
        )
        timed = timed or (header.has("release", "released") and sum(role in _COUNTS for role in roles) > 1)
        return header if header.has("history") or (timed and len(roles) > 1) else None

    def _column(self, index: int, name: str) -> Column | None:
        if mapped := self.mapped(index, name):
            if f"#{index + 1}" in self._mapping and (name[:1].isdigit() or "@" in name):
                return None
            several = {"group": group_name(name), "second_tag": squashed(name)}
            role = f"{mapped[0]}:{several[mapped[0]]}" if mapped[0] in several else mapped[0]
            return Column(index, name, role, MAPPED)
        meaning = None if re.search(r"\(\d{4}\)", name) else meaning_of(name)
        return Column(index, name, *meaning) if meaning else None

    def _period(self, index: int, name: str, above: str) -> PeriodColumn | None:
        # R tells a repeated name from the first by ".1".
        name = re.sub(r"(?<=\d{4})\.[1-9]$", "", name)
        if period := read_period(name, self.monthly):
            return PeriodColumn(index, period, "", above)
        match = _PREFIXED.fullmatch(name)
        if match and (period := read_period(match[2] or match[3], self.monthly)):
            return PeriodColumn(index, period, squashed(match[1] or match[4]), above)
        return None

    @staticmethod
    def _is_matrix(header: Header) -> bool:
        if header.has("history") or (header.has("tag") and header.has("date", "release_date", "recovery_date")):
            return False
        dated = [column for column in header.periods if column.period.year >= FIRST_CALENDAR_YEAR]
        if dated:
            if any(not column.words for column in header.periods if column.period.year < FIRST_CALENDAR_YEAR):
                return False
            header.periods = dated
            keyed = header.has("release_year", "year") and header.has("released", "count")
            return len(dated) > 1 or (keyed and not header.has("recovery_year"))
        numbers = sorted({column.period.year for column in header.periods})
        in_a_run = len(numbers) > 1 and (numbers[-1] - numbers[0] == len(numbers) - 1 or numbers[-1] == 99)
        worded = any(column.words for column in header.periods)
        if worded and (header.has("tag", "recovery_year", "recovery_date") or not header.columns):
            return False
        return in_a_run and any(name and number(name) is None for name in header.names)
