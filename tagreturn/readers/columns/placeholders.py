"""What databases and people write in a column of dates where there is none."""

import re

from tagreturn.readers.columns.dates import is_written_date
from tagreturn.readers.columns.table import AT_LARGE, Table
from tagreturn.readers.tables.cells import Cell, is_missing, number, squashed, text_of
from tagreturn.readers.tables.coded import Cells

# The first or the last day of a database or a spreadsheet, in either order, or no figure at all.
_NO_DATE = re.compile(r"(?:1900010[01]|1899123[01]|99991231|0?10?11900|0?10+1900|123[01]1899|3[01]121899)0*|0*|9{3,5}")
_NO_RETURN = re.compile(r"no?|f(?:alse)?|(?:not|never|no)(?:yet)?re[ct]\w*|(?:still)?at(?:large|liberty)")
_DIGITS = re.compile(r"20[0-4]\d-|\d\d?/\d\d?/(?:20|19[1-9])")


def means_no_return(cell: Cell) -> bool:
    if _DIGITS.match(text_of(cell)):
        return False
    return is_missing(cell) or bool(_NO_RETURN.fullmatch(squashed(cell))) or _stands_for_none(cell)


def _stands_for_none(cell: Cell) -> bool:
    return not _DIGITS.match(text_of(cell)) and (bool(_NO_DATE.fullmatch(squashed(cell))) or (number(cell) or 0) < 0)


def empty_placeholders(table: Table) -> None:
    """Beside empty cells, a question mark is a date that is not known, and not one that is absent."""
    timed = {c.index for c in table.header.columns if c.role.endswith(("date", *AT_LARGE))}
    for index, cells in table.cells.items() if not table.header.periods else ():
        dated = cells.size < 20_000 and any(map(is_written_date, cells.sample[:9]))
        if not (dated or (index in timed and cells.size < 20_000)):
            continue
        blank = "" in cells.values
        changes: dict[Cell, Cell] = {c: "" for c in cells.values if not is_missing(c) and _stands_for_none(c)}
        changes = {cell: to for cell, to in changes.items() if dated or not _is_lag(number(cell), blank)}
        changes |= {cell: "unknown" for cell in cells.values if blank and cell in ("?", "??", "???")}
        if changes:
            table.cells[index] = Cells.of(cells.map(lambda cell, to=changes: to.get(cell, cell)))  # type: ignore[misc]


def _is_lag(value: float | None, blank: bool) -> bool:
    """Where other rows are empty, 0 days at large is a return on the day of release."""
    return value is not None and (0 < value < 9999 or (value == 0 and blank))
