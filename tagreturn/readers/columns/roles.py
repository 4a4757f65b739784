"""Settles each column's role, from its name and from what it holds."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import islice

from tagreturn.readers.columns.dates import FIRST_CALENDAR_YEAR, is_date, read_period
from tagreturn.readers.columns.finding import Table
from tagreturn.readers.columns.headers import TIME_ROLES, Column
from tagreturn.readers.columns.names import PLACES, VAGUE, words_in
from tagreturn.readers.options import FATES
from tagreturn.readers.reading import Reading, printable
from tagreturn.readers.tables.cells import (
    Cell,
    fate_named,
    is_missing,
    number,
    squashed,
    text_of,
    whole_number,
    yes_or_no,
)

UNITS = ("date", "year", "month", "day", "season")
_SIDES = {"released": "release", "recovered": "recovery", "release": "release"}
_RELEASE_WORDS = re.compile(r"rel(ease[ds]?)?|tag(ged|ging)?|mark(ed|ing)?|deploy(ed|ment)?|initial|new")
_RECOVERY_WORDS = re.compile(r"rec(ap(ture[ds]?)?|over(y|ed|ies))?|return(ed|s)?")
_SAMPLE = 200


def sample(cells: Iterable[Cell]) -> list[Cell]:
    return list(islice((cell for cell in dict.fromkeys(cells) if not is_missing(cell)), _SAMPLE))


def mostly(cells: list[Cell], test: Callable[[Cell], object]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def is_year(cell: Cell) -> bool:
    period = read_period(cell)
    return period is not None and FIRST_CALENDAR_YEAR <= period.year <= 2200


def _written_date(cell: Cell) -> bool:
    return number(cell) is None and is_date(cell)


def event_sides(cells: Iterable[Cell]) -> dict[Cell, str | None]:
    """Whether each cell marks a release or a recovery. R is a recapture only beside T or M."""
    words = {cell: squashed(cell) for cell in cells}
    if set(words.values()) in ({"t", "r"}, {"m", "r"}):
        return {cell: "recovery" if word == "r" else "release" for cell, word in words.items()}
    return {
        cell: "release" if _RELEASE_WORDS.fullmatch(word) else "recovery" if _RECOVERY_WORDS.fullmatch(word) else None
        for cell, word in words.items()
    }


def settle_roles(table: Table, reading: Reading) -> None:
    claims: dict[str, list[Column]] = defaultdict(list)
    for column in table.header.columns:
        if role := _role(table, column, reading):
            claims[role].append(replace(column, role=role))
    _part_counts(claims)
    for role, rivals in claims.items():
        if role in ("age", "length") or role.startswith("group:"):
            rivals = _before_the_return(rivals, claims)
        best, *others = sorted(rivals, key=lambda column: column.rank)
        tied = [c for c in others if c.rank == best.rank and table.cells[c.index] != table.cells[best.index]]
        if tied and role == "length" and not reading.options.size_classes:
            continue
        if tied:
            raise table.place.at(table.place.line, tied[0].index + 1).error(
                f"Columns {best.index + 1} and {tied[0].index + 1} could each be '{role.removeprefix('group:')}'. "
                f"Choose with the option 'columns', such as {role.partition(':')[0]}=#{best.index + 1} "
                f"or ignore=#{tied[0].index + 1}"
            )
        table.roles[role] = best
    _prefer_day_caught(table)
    if table.has("alive") and not table.roles["alive"].mapped and _describes_release(table, table.roles["alive"].index):
        del table.roles["alive"]
    _find_by_contents(table, reading)
    for side in ("release_", "recovery_", ""):
        # Many fisheries call the fishing year a season.
        if not table.has(f"{side}year", f"{side}date") and table.has(f"{side}season"):
            if mostly(sample(table[f"{side}season"]), is_year):
                rename(table, f"{side}season", f"{side}year")
        elif table.has(f"{side}season") and mostly(sample(table[f"{side}season"]), lambda c: not season_number(c)):
            del table.roles[f"{side}season"]


def _part_counts(claims: dict[str, list[Column]]) -> None:
    """Of two plain counts beside both years, such as N and n, the first is the number tagged."""
    both_years = len(claims.keys() & {"release", *TIME_ROLES}) > 1
    if both_years and len(claims.get("count", ())) == 2 and not claims.keys() & {"released", "recovered"}:
        for role, column in zip(("released", "recovered"), claims.pop("count"), strict=True):
            claims[role] = [replace(column, role=role)]


def _before_the_return(rivals: list[Column], claims: dict[str, list[Column]]) -> list[Column]:
    """A name that is repeated after the date of recovery describes the recovery."""
    returned = claims.get("recovery_date") or claims.get("recovery_year")
    before = [column for column in rivals if column.mapped or (returned and column.index < returned[0].index)]
    return before or rivals


def _prefer_day_caught(table: Table) -> None:
    """A tag may be sent in months after it was caught."""
    for unit in ("date", "year"):
        if table.has(unit) and table.has(f"recovery_{unit}"):
            caught, sent = table.roles[unit], table.roles[f"recovery_{unit}"]
            if sent.rank > 0 and ("caught" in words_in(caught.name) or (table.timed("release") and sent.rank > 1)):
                table.roles[f"recovery_{unit}"] = table.roles.pop(unit)


def _describes_release(table: Table, index: int) -> bool:
    """Whether a column stands before the date of recovery, and is filled in for tags that never came back."""
    when = "recovery_date" if table.has("recovery_date") else "recovery_year"
    if not (table.has("tag", "id") and table.has(when) and index < table.roles[when].index):
        return False
    at_large = sample(cell for cell, back in zip(table.cells[index], table[when], strict=True) if is_missing(back))
    return any(fate_named(cell) or yes_or_no(cell) for cell in at_large)


def _find_by_contents(table: Table, reading: Reading) -> None:
    """Under any name, a column of 'kept' and 'released' gives the fate: to drop it would overstate the harvest."""
    for index in table.spare_columns():
        cells, words = sample(table.cells[index]), set(words_in(table.header.names[index]))
        sides = set(event_sides(cells).values())
        if sides == {"release", "recovery"} and not (table.has("event") or table.header.periods):
            table.claim(index, "event")
        elif not (table.has("fate", "harvested", "alive") or words & {"release", "tagging", "tag"}):
            if _describes_release(table, index):
                continue
            fates = [fate_named(cell) for cell in cells if len(text_of(cell)) < 25]
            if set(fates) >= set(FATES) and 4 * fates.count(None) <= len(fates) == len(cells):
                table.claim(index, "fate")
                message = "A column that says whether animals were kept or released was read as their fate."
                reading.warn("fate_assumed", message, table.place.at(None, index + 1))


def season_number(cell: Cell) -> int | None:
    value = whole_number(re.sub("^[QqSs]", "", cell) if isinstance(cell, str) else cell)
    return value if value and 1 <= value <= 366 else None


def rename(table: Table, old: str, new: str) -> None:
    if table.has(old) and not table.has(new):
        table.roles[new] = table.roles.pop(old)


def _role(table: Table, column: Column, reading: Reading) -> str | None:
    role, word = column.role, squashed(column.name)
    if column.mapped:
        return None if role == "ignore" else role
    if role in ("tag", "id"):
        return role
    cells = sample(table.cells[column.index])
    if role in _SIDES and (other := _role_of_side(table, column, cells)):
        return other
    if role == "count" and table.header.has("tag") and (column.rank == VAGUE or _numbers_rows(table, column)):
        return None
    counts = table.header.periods or table.header.has("released", "recovered", "count", "history")
    if role.removeprefix("group:") in PLACES and (table.header.has("tag") or not counts):
        return None
    if role.endswith(("year", "day")) and mostly(cells, _written_date):
        return role.removesuffix("year").removesuffix("day") + "date"
    if role.endswith("year") and "time" in word and not mostly(cells, read_period):
        return None
    if role.endswith("date") and mostly(cells, is_year) and not mostly(cells, _written_date):
        return role.removesuffix("date") + "year"
    if role == "event":
        return _role_of_status(table, cells, reading)
    if role == "group:size" and (reading.options.size_classes or table.header.has("tag")):
        measured = mostly(cells, lambda cell: number(cell) is not None) and "group" not in words_in(column.name)
        return "length" if measured else role
    return role if cells or not role.startswith(("group:", "age", "fate", "component")) else None


def _numbers_rows(table: Table, column: Column) -> bool:
    return len(table) > 2 and all(whole_number(cell) == n for n, cell in enumerate(table.cells[column.index], 1))


def _role_of_side(table: Table, column: Column, cells: list[Cell]) -> str | None:
    """A column headed 'Released' or 'Recaptured' may hold counts, dates, years, or yes and no."""
    side, header = _SIDES[column.role], table.header
    counted = bool({"n", "no", "total", "tags"} & set(words_in(column.name)))
    if mostly(cells, _written_date):
        return f"{side}_date"
    if column.role == "release":
        timed = header.has("release_date", "release_year", "year", "date", "recovery_year")
        return "release_year" if not timed and mostly(cells, is_year) else None
    # Two such columns, as in 'Tagged' and 'Released', cannot both be years.
    first = next(other for other in header.columns if other.role == column.role) is column
    # 2000 is a likely number of tags, so it is a year only if no other column can be.
    timed = header.has(*(f"{prefix}{unit}" for prefix in ("", f"{side}_") for unit in ("date", "year", "season")))
    if first and not (counted or header.periods or timed or (side == "release" and header.has("release"))):
        if mostly(cells, is_year):
            return f"{side}_year"
        if header.has("tag") and mostly(cells, is_date):
            return f"{side}_date"
    flags = bool(cells) and all(yes_or_no(cell) is not None for cell in cells)
    let_go = column.role == "released" and "released" in words_in(column.name) and not counted
    return "alive" if flags and let_go and header.has("tag") else None


def _role_of_status(table: Table, cells: list[Cell], reading: Reading) -> str | None:
    if set(event_sides(cells).values()) >= {"release", "recovery"}:
        return "event"
    codes = {squashed(entry.rpartition("=")[0]) for entry in reading.options.fate_codes}
    fates = {fate_named(cell) or squashed(cell) in codes for cell in cells}
    # Where the releases are listed too, 'released' alone may only say that they were.
    returns_only = not (table.header.periods or table.header.has("release_date", "release_year"))
    return "fate" if fates & {"harvested", True} or (returns_only and fates == {"released"}) else None


def report_unused(table: Table, used: set[int], reading: Reading) -> None:
    """Columns are named by number: even a header may be a person's name."""
    unused = [str(n + 1) for n, name in enumerate(table.header.names) if name and n not in used]
    if unused:
        which = f"Column {unused[0]} was" if len(unused) == 1 else f"Columns {printable(', '.join(unused), 80)} were"
        message = f"{which} not used. To use a column, give its role in the option 'columns'."
        reading.warn("columns_dropped", message, table.place.at(None))
