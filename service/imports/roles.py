"""Settles each column's role, from its name and from what it holds."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import islice

from service.imports.cells import Cell, fate_named, is_missing, number, squashed, whole_number, yes_or_no
from service.imports.dates import FIRST_CALENDAR_YEAR, is_date, read_period
from service.imports.headers import Column
from service.imports.reading import Reading, printable
from service.imports.tables import Table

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


def event_side(cell: Cell) -> str | None:
    word = squashed(cell)
    return "release" if _RELEASE_WORDS.fullmatch(word) else "recovery" if _RECOVERY_WORDS.fullmatch(word) else None


def settle_roles(table: Table, reading: Reading) -> None:
    claims: dict[str, list[Column]] = defaultdict(list)
    for column in table.header.columns:
        if role := _role(table, column, reading):
            claims[role].append(replace(column, role=role))
    for role, rivals in claims.items():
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
    for side in ("release_", "recovery_", ""):
        # Many fisheries call the fishing year a season.
        if not table.has(f"{side}year", f"{side}date") and table.has(f"{side}season"):
            if mostly(sample(table[f"{side}season"]), is_year):
                rename(table, f"{side}season", f"{side}year")
        elif table.has(f"{side}season") and mostly(sample(table[f"{side}season"]), lambda c: not season_number(c)):
            del table.roles[f"{side}season"]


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
    if role in _SIDES:
        side = _SIDES[role]
        untimed = not table.header.has(f"{side}_year", f"{side}_date", "year", "date")
        if mostly(cells, _written_date):
            return f"{side}_date"
        if untimed and event_side(word) and role != "release" and not table.header.periods:
            if mostly(cells, is_year):
                return f"{side}_year"
            if table.header.has("tag") and mostly(cells, is_date):
                return f"{side}_date"
        if word == "released" and cells and all(yes_or_no(cell) is not None for cell in cells):
            return "alive" if table.header.has("tag") else role
    if role.endswith(("year", "day")) and mostly(cells, _written_date):
        return role.removesuffix("year").removesuffix("day") + "date"
    if role.endswith("year") and "time" in word and not mostly(cells, read_period):
        return None
    if role.endswith("date") and mostly(cells, is_year) and not mostly(cells, _written_date):
        return role.removesuffix("date") + "year"
    if role == "event":
        if {event_side(cell) for cell in cells} >= {"release", "recovery"}:
            return role
        codes = {squashed(entry.rpartition("=")[0]) for entry in reading.options.fate_codes}
        fates = {fate_named(cell) or squashed(cell) in codes for cell in cells}
        return "fate" if fates & {"harvested", True} else None
    if role == "group:size" and (reading.options.size_classes or table.header.has("tag")):
        return "length" if mostly(cells, lambda cell: number(cell) is not None) and word == "size" else role
    return role if cells or not role.startswith(("group:", "age", "fate", "component")) else None


def report_unused(table: Table, used: set[int], reading: Reading) -> None:
    """Columns are named by number: even a header may be a person's name."""
    unused = [str(n + 1) for n, name in enumerate(table.header.names) if name and n not in used]
    if unused:
        which = f"Column {unused[0]} was" if len(unused) == 1 else f"Columns {printable(', '.join(unused), 80)} were"
        message = f"{which} not used. To use a column, give its role in the option 'columns'."
        reading.warn("columns_dropped", message, table.place.at(None))
