"""Where a table starts, when no row has names that are known."""

from collections.abc import Sequence

from tagreturn.readers.columns.dates import FIRST_CALENDAR_YEAR, is_date, is_written_date, is_year, may_be_date
from tagreturn.readers.tables.cells import Cell, is_missing, number, text_of, whole_number
from tagreturn.readers.tables.delimited import Row


def matrix_header(rows: Sequence[Row]) -> list[str] | None:
    """Bare numbers are a matrix if they run: year, number tagged, recoveries from the first year on."""
    full = [cells for _, cells in rows if sum(cell != "" for cell in cells) > 1]
    years = [whole_number(cells[0]) or 0 for cells in full]
    if len(full) < 2 or years[0] < FIRST_CALENDAR_YEAR or years != list(range(years[0], years[0] + len(full))):
        return None
    first, second = full[:2]
    width = max(n for n, cell in enumerate(first, 1) if cell != "")
    if width - 2 < len(full) or len(second) < 3 or not (is_missing(second[2]) or second[2] in ("0", "-1")):
        return None
    return ["release_year", "released", *map(str, range(years[0], years[0] + width - 2))]


def header_by_values(rows: Sequence[Row]) -> tuple[int, list[str]] | None:
    """The first row of data, which holds a date, and the names above it; these are empty if it has none."""
    for first, (_, cells) in enumerate(rows):
        above = rows[first - 1][1] if first else ()
        named = _is_wordy(above) and 2 * _filled(above) > _filled(cells) and len(above) >= _width(cells)
        dated = [
            n
            for n, cell in enumerate(cells)
            if is_written_date(cell)
            or (named and (is_year(cell) or may_be_date(cell, text_of(above[n]) if n < len(above) else "")))
        ]
        # A title may hold a date too, but then the rows below it do not.
        below = [row for _, row in rows[first + 1 : first + 6]]
        if _filled(cells) > 1 and any(_goes_on(below, n, 0 if named else 2) for n in dated):
            return first, list(map(text_of, above)) if named else [""] * max(len(row) for _, row in rows[first:])
    return None


def _goes_on(rows: Sequence[Sequence[Cell]], n: int, least: int) -> bool:
    dated = [n < len(row) and (is_date(row[n]) or is_year(row[n])) for row in rows]
    return sum(dated) >= max(least, len(rows) / 2) and not (rows and _is_wordy(rows[0]))


def _is_wordy(cells: Sequence[Cell]) -> bool:
    values = (cell for cell in cells if number(cell) is not None or is_written_date(cell) or "@" in text_of(cell))
    return _filled(cells) > 1 and next(values, None) is None


def _filled(cells: Sequence[Cell]) -> int:
    return len(cells) - cells.count("")


def _width(cells: Sequence[Cell]) -> int:
    return max((n for n, cell in enumerate(cells, 1) if cell != ""), default=0)
