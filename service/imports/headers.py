"""Recognises a header row, and what each of its columns holds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate

from estimation.spec.selector import BUILT_IN_DIMENSIONS
from service.imports.cells import Cell, number, squashed, text_of
from service.imports.dates import FIRST_CALENDAR_YEAR, PeriodName, is_date, read_period
from service.imports.options import ImportOptions
from service.imports.reading import printable

_REL = "(?:release[ds]?|rel|tagg(?:ed|ing)|tag|mark(?:ed|ing)?|band(?:ed|ing)|deploy(?:ed|ment)?)"
_REC = "(?:recover(?:y|ed|ies)|recov|recaptur(?:e[ds]?)|recaps?|rec|return(?:ed|s)?|ret)"
_OUT = "(?:release[ds]|rel|tagged|marked|marks|banded|deployed|taggedandreleased)"
_N = "(?:total)?(?:n|no|nb|nr|num|number|numbers|count|total)?(?:of)?(?:fish|tags?|animals)?"
_UNITS = {
    "date": "(?:date|dt|datetime|timestamp)",
    "year": "(?:(?:fishing|calendar)?(?:year|yr)|period|occasion|time|timestep)",
    "month": "(?:month|mon|mo)",
    "day": "day",
    "season": "(?:season|seas|quarter|qtr)",
}
_LENGTH = "(?:(?:total|fork|carapace|standard|fish)?(?:length|len)|[tfc]l)(?:mm|cm|in|inches)?"
_GROUPS = "sex|gender|group|zone|area|region|stock|species|reward|tagtype|size(?:class|group)?|program(?:me)?"
_GROUP_NAMES = {"gender": "sex", "tagtype": "tag_type", "sizeclass": "size", "sizegroup": "size"}


def _sided(side: str, noun: str) -> str:
    return f"{side}{noun}|{noun}(?:of|at|when)?{side}"


# Where two columns have one role, the earlier pattern wins.
_PATTERNS = [
    ("history", "ch|(?:capture|encounter)?histor(?:y|ies)"),
    ("tag", "(?:pit|floy)?(?:tag|band)(?:id|no|nr|num|number|code)(?:1)?|tag1?|pit(?:tag)?"),
    ("tag", "(?:fish|animal)(?:id|no|number)"),
    ("release", "(?:release|rel)(?:id|group|batch|code|event)|release|taggroup|tg|batch(?:id|no)?"),
    ("release", "cohort(?:id)?"),
    ("id", "id"),
    *((f"release_{unit}", _sided(_REL, noun)) for unit, noun in _UNITS.items()),
    *((f"recovery_{unit}", _sided(_REC, noun)) for unit, noun in _UNITS.items()),
    ("release_date", f"{_OUT}(?:on|at)"),
    ("recovery_date", f"(?:{_REC}|caught)(?:on|at)"),
    *((unit, _sided("(?:catch|caught|captured?|event)", noun)) for unit, noun in _UNITS.items()),
    *_UNITS.items(),
    ("recovery_date", _sided("report(?:ed)?", "date")),
    ("released", f"{_N}(?:tagged|marked|banded){_N}"),
    ("released", f"{_N}{_OUT}{_N}|(?:n|no|num|number|total)(?:of)?release|release(?:n|count|size|total)"),
    ("recovered", f"{_N}{_REC}{_N}"),
    ("count", "n|count|number(?:prime)?|num|freq(?:uency)?|(?:n|no|num|number)(?:of)?(?:fish|tags)|tags"),
    ("age", _sided(_REL, "age(?:class|group)?")),
    ("age", "age(?:class|group|years|yrs)?"),
    ("length", _sided(_REL, f"(?:{_LENGTH}|size(?:mm|cm)?)")),
    ("length", f"{_LENGTH}|size(?:mm|cm)"),
    ("fate", f"(?:{_REC}|fish)?(?:fate|disposition|disposal|disp|outcome)|kept(?:or)?released"),
    ("harvested", f"{_N}(?:harvest(?:ed)?|kept|killed|retained){_N}"),
    ("alive", f"{_N}(?:releasedalive|rereleased|catch(?:and)?release){_N}"),
    ("component", f"{_REC}?(?:model)?(?:fleet|fishery|component|sector)(?:id|name|code)?"),
    ("event", f"(?:event|record|row|data|{_REC})?(?:type|status)|event|record|kind|action|table|matrix"),
    ("group", f"{_REL}(?:assessment|model)?(?:{_GROUPS})|(?:{_GROUPS})(?:at|of)?{_REL}"),
    ("group", _GROUPS),
]
_ANY = re.compile("|".join(f"({pattern})" for _, pattern in _PATTERNS))
_PREFIXED = re.compile(r"([^\W\d_][^\d]{0,24}?)[ _.:-]*(\d.*)|(\d{4})[ _.(-]*([^\W\d_][^\d]{0,24})")
TIME_ROLES = tuple(f"{side}{unit}" for side in ("release_", "recovery_", "") for unit in ("date", "year", "season"))
_MAPPED = -1


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    role: str
    """A group's role is 'group:' and its name."""
    rank: int

    @property
    def mapped(self) -> bool:
        return self.rank == _MAPPED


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


def group_name(header: str) -> str:
    words = re.findall(r"[^\W_]+", printable(header, 60).lower())
    name = _GROUP_NAMES.get("".join(words), "_".join(words)) or "group"
    return f"{name}_group" if name in BUILT_IN_DIMENSIONS else name


class Headers:
    """Usual column names, under the user's mapping."""

    def __init__(self, options: ImportOptions) -> None:
        self.monthly = options.periods_per_year == 12
        self.mapping: dict[str, tuple[str, str]] = {}
        for entry in options.columns:
            role, _, header = (part.strip() for part in entry.partition("="))
            key = header if re.fullmatch(r"#\d+", header) else squashed(header) or header
            self.mapping[key] = role.lower(), entry

    def mapped(self, index: int, name: str) -> tuple[str, str] | None:
        return self.mapping.get(f"#{index + 1}") or self.mapping.get(squashed(name) or name)

    def known_columns(self, row: Sequence[Cell]) -> int:
        header = self.recognise(row[:500], ())
        return len(header.columns) + len(header.periods) if header else 0

    def recognise(self, row: Sequence[Cell], above: Sequence[Cell]) -> Header | None:
        """`above` is the line before, which may hold the upper half of a two-row header."""
        upper = [*map(text_of, above), *[""] * len(row)][: len(row)]
        spanning: list[str] = list(accumulate(upper, lambda left, cell: cell or left))
        header = Header(list(map(text_of, row)))
        for index, name in enumerate(header.names):
            if column := self._column(index, name):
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
            if roles.count(column.role) > 1 and not column.mapped:
                header.columns[n] = self._column(column.index, f"{spanning[column.index]} {column.name}") or column
        timed = header.has(*TIME_ROLES) or (header.has("tag") and header.has("released", "recovered"))
        return header if header.has("history") or (timed and len(roles) > 1) else None

    def _column(self, index: int, name: str) -> Column | None:
        if mapped := self.mapped(index, name):
            if f"#{index + 1}" in self.mapping and (name[:1].isdigit() or "@" in name):
                return None
            role = f"group:{group_name(name)}" if mapped[0] == "group" else mapped[0]
            return Column(index, name, role, _MAPPED)
        bare = re.sub(r"[(\[].*", "", name[:200])
        match = _ANY.fullmatch(squashed(name.replace("#", "no"))) or _ANY.fullmatch(squashed(bare))
        if not match or not match.lastindex or "%" in name:
            return None
        role = _PATTERNS[match.lastindex - 1][0]
        if role == "group":
            role = f"group:{group_name(re.findall(_GROUPS, match[0])[-1])}"
        return Column(index, name, role, match.lastindex)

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
