"""Tables that stand side by side, and matrices with a column for each release."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from tagreturn.readers.columns.dates import is_written_date
from tagreturn.readers.columns.finding import TableFinder
from tagreturn.readers.columns.headers import Column, Header, Headers
from tagreturn.readers.columns.names import counts_tagged
from tagreturn.readers.columns.overlap import share_found
from tagreturn.readers.columns.roles import mostly
from tagreturn.readers.columns.table import Table
from tagreturn.readers.reading import Reading
from tagreturn.readers.tables.cells import Cell, squashed, text_of
from tagreturn.readers.tables.grid import Grid


def reshaped(table: Table, headers: Headers, reading: Reading) -> list[Table]:
    # D1 and D2 look like periods, until they turn out to head dates.
    if any(mostly(table.cells[period.index].sample, is_written_date) for period in table.header.periods):
        table.header = headers.named(table.header.names)
    if not table.header.periods:
        table.header.columns = [_as_tags(table, column) for column in table.header.columns]
    if table.header.periods:
        return _turned(table, headers, reading) or [table]
    return _side_by_side(table, headers) or [table]


def _as_tags(table: Table, column: Column) -> Column:
    """'Tag returned' may head tags, as well as a count or yes and no."""
    cells = table.cells[column.index]
    if column.mapped or not re.fullmatch("tag(?:rel|rec|ret|app)[a-z]+ed", squashed(column.name)):
        return column
    numbered = cells.size >= cells.filled.sum() > 4 and all(len(text_of(cell)) > 3 for cell in cells.sample)
    return replace(column, role="tag") if numbered and not mostly(cells.sample, is_written_date) else column


def _turned(table: Table, headers: Headers, reading: Reading) -> list[Table]:
    start = min(period.index for period in table.header.periods)
    labels = next((n for n in range(start) if any(counts_tagged(text_of(c)) for c in table.cells[n].values)), None)
    if (
        labels is None
        or table.header.has("released")
        or not any(re.search(r"\d", text_of(c)) for c in table.cells[labels].values)
    ):
        return []

    def column(index: int, first: Cell) -> tuple[int, list[Cell]]:
        """Each cell stands at the number of its line, so that a fault can name its place."""
        by_line = {table.place.line: first, **dict(zip(table.lines.tolist(), table.cells[index], strict=True))}
        return index + 1, [by_line.get(line, "") for line in range(1, table.lines[-1] + 1)]

    rows = [
        column(labels, "Release year"),
        *(column(p.index, table.header.names[p.index]) for p in table.header.periods),
    ]
    source = table.place.at(None)._replace(transposed=True)
    turned = TableFinder(source, None, headers, reading).read(Grid(rows))
    reading.warn("transposed", "The matrix was read with a column for each release.", table.place)
    return [replace(one, title=table.title, delimiter=table.delimiter) for one in turned]


def _side_by_side(table: Table, headers: Headers) -> list[Table]:
    names = table.header.names
    gaps = [n for n, name in enumerate(names) if not name and n in table.cells and not table.cells[n].filled.any()]
    tags = [column.index for column in table.header.columns if column.role == "tag"]
    # With no gap, a second column of tags starts a table if it repeats the first one's tags on other rows.
    repeats = [n for n in tags[1:] if _lists_again(table, tags[0], n)]
    offset = tags[0] if tags else 0
    for starts in (gaps, [n - offset for n in repeats], repeats):
        parts = [range(*edges) for edges in pairwise([0, *starts, len(names)]) if any(names[slice(*edges)])]
        found = [headers.recognise([name if n in part else "" for n, name in enumerate(names)], ()) for part in parts]
        for header in filter(None, found):
            header.columns = [_as_tags(table, column) for column in header.columns if column.index in table.cells]
        if len(parts) > 1 and all(header and header.has("tag") == bool(tags) for header in found):
            tables = [_part(table, part, header) for part, header in zip(parts, found, strict=True) if header]
            # Without tags, only their lengths tell two tables from one with a gap in it.
            if tags or (len(set(map(len, tables))) > 1 and all(_is_solid(table, one) for one in tables)):
                return tables
    return []


def _lists_again(table: Table, first: int, second: int) -> bool:
    one, other = table.cells[first], table.cells[second]
    rows = np.flatnonzero(other.filled)[:200].tolist()
    return 2 * sum(one[n] == other[n] for n in rows) < len(rows) and share_found(other, one) > 0.6


def _is_solid(whole: Table, part: Table) -> bool:
    return np.array_equal(part.lines, whole.lines[: len(part)])


def _part(table: Table, columns: range, header: Header) -> Table:
    cells = {n: column for n, column in table.cells.items() if n in columns}
    header.columns = [column for column in header.columns if column.index in cells]
    place = table.heading(next(n for n in columns if header.names[n]))
    rows = np.flatnonzero(np.any([column.filled for column in cells.values()], axis=0))
    return replace(table, place=place, header=header, cells=cells).subset(rows)
