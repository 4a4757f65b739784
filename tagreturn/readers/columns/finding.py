"""Finds the tables among a sheet's titles, notes and totals."""

import re
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from tagreturn.readers.columns.dates import FIRST_CALENDAR_YEAR
from tagreturn.readers.columns.headers import TIME_ROLES, Column, Header, Headers
from tagreturn.readers.reading import Place, Reading
from tagreturn.readers.tables.cells import Cell, has_digit, is_missing, text_of, whole_number
from tagreturn.readers.tables.delimited import Row

_MOST_TITLE_ROWS, _MOST_TABLES = 200, 1000
_SWEEP_ROWS, _MOST_LEVELS = 2000, 100
_TOTALS = re.compile(
    r"(?:grand |sub-? ?)?tota(?:l|ls|le|les|lt|al|ux)\b.*|.* totals?:?|(?:sum|summ[ae]|suma|(?:ins)?gesamt|σ):?", re.I
)
_ALL = re.compile(r"(?:all|overall)(?: \w+)?:?", re.I)


@dataclass
class Table:
    place: Place
    """Of the header row."""
    header: Header
    title: str
    delimiter: str | None
    lines: "array[int]" = field(default_factory=lambda: array("L"))
    cells: dict[int, list[Cell]] = field(default_factory=dict)
    totals: list[tuple[int, Row]] = field(default_factory=list)
    """Each row of totals, with the number of rows before it."""
    roles: dict[str, Column] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, role: str) -> list[Cell]:
        return self.cells[self.roles[role].index]

    def has(self, *roles: str) -> bool:
        return any(role in self.roles for role in roles)

    def timed(self, side: str) -> bool:
        return self.has(f"{side}_date", f"{side}_year")

    def at(self, row: int, role: str | None = None) -> Place:
        return self.place.at(self.lines[row], self.roles[role].index + 1 if role in self.roles and role else None)

    @property
    def groups(self) -> list[str]:
        return sorted(role for role in self.roles if role.startswith("group:"))

    def spare_columns(self) -> list[int]:
        """Those that hold something, but have no role."""
        taken = {column.index for column in self.roles.values()} | {p.index for p in self.header.periods}
        taken |= {column.index for column in self.header.columns if column.mapped}
        return [n for n, cells in self.cells.items() if n not in taken and not all(map(is_missing, set(cells)))]

    def claim(self, index: int, role: str) -> None:
        self.roles[role] = Column(index, self.header.names[index], role, 0)

    def subset(self, rows: Sequence[int]) -> "Table":
        cells = {index: [column[n] for n in rows] for index, column in self.cells.items()}
        lines = array("L", (self.lines[n] for n in rows))
        return replace(self, lines=lines, cells=cells, totals=[], roles=dict(self.roles))


class TableFinder:
    """Reads one sheet. `delimiter` is None for a workbook's."""

    def __init__(self, source: Place, delimiter: str | None, headers: Headers, reading: Reading) -> None:
        self.source, self.delimiter, self.headers, self.reading = source, delimiter, headers, reading
        self.tables: list[Table] = []
        self.empty = True
        self._before: list[Row] = []
        self._titles: list[str] = []
        self._above: Sequence[Cell] = ()
        self._kept: list[tuple[int, list[Cell], dict[Cell, Cell] | None]] = []
        self._anchors: list[int] = []
        self._seen: set[Cell] = set()
        self._width = 0

    def read(self, rows: Iterable[Row]) -> list[Table]:
        limit, previous = self.reading.limits.columns, 0
        for line, row in rows:
            self.reading.spend(self.source, line, len(row))
            if row.count("") == len(row):
                continue
            if len(row) > limit and any(cell != "" for cell in row[limit:]):
                raise self.source.at(line).error(f"A table has at most {limit:,} columns")
            self.empty = False
            if line != previous + 1:
                self._above = ()
            if not self._is_plain_tag_row(row):
                self._sort(line, row, after_gap=line != previous + 1)
            else:
                self._add(line, row)
            self._above, previous = row, line
            if not self.tables and len(self._before) > _MOST_TITLE_ROWS:
                return []
        if not self.tables and self.delimiter:
            self._without_header()
        return self.tables

    def _is_plain_tag_row(self, row: Sequence[Cell]) -> bool:
        """The short way, for sheets of a million rows: a date like one that was read before."""
        return len(row) == self._width and bool(self._anchors) and row[self._anchors[0]] in self._seen

    def _sort(self, line: int, row: Sequence[Cell], after_gap: bool) -> None:
        table = self.tables[-1] if self.tables else None
        timed = any(has_digit(row[n]) for n in self._anchors if n < len(row))
        if not (table and timed and not after_gap and not self._titles):
            header = self.headers.recognise(row, self._above)
            # A row of years is data, unless it is the lower half of a header and leaves its first columns blank.
            data = timed if table else any(has_digit(row[n]) for n in sorted(self._anchors)[:1] if n < len(row))
            if header and (not data or any(c.role in TIME_ROLES and row[c.index] for c in header.columns)):
                self._open(line, header)
                return
        filled = [cell for cell in row if cell != ""]
        if table is None:
            self._before.append((line, row))
            self._titles = [" ".join(map(text_of, filled))]
        elif self._is_totals(table, row, filled[0]):
            table.totals.append((len(table), (line, row)))
            self.reading.set_aside(self.source.at(line), "totals")
        elif self._is_note(table, row, filled):
            self._titles.append(" ".join(map(text_of, filled)))
            self.reading.set_aside(self.source.at(line), "note")
        else:
            if self._titles and table.header.periods:
                self._open(table.place.line or line, table.header)
            self._titles = []
            self._add(line, self._fitted(line, row))
            if timed and table.header.has("tag") and not table.header.periods and self._anchors[0] < len(row):
                self._seen.update(filter(has_digit, [row[self._anchors[0]]]))

    def _is_totals(self, table: Table, row: Sequence[Cell], first: Cell) -> bool:
        keys = [row[column.index] for column in table.header.columns if column.index < len(row)]
        if any(isinstance(cell, str) and _TOTALS.fullmatch(cell) for cell in keys):
            return True
        timed = any(has_digit(row[n]) for n in self._anchors[: 1 if table.header.periods else None] if n < len(row))
        return not timed and isinstance(first, str) and bool(_TOTALS.fullmatch(first) or _ALL.fullmatch(first))

    def _is_note(self, table: Table, row: Sequence[Cell], filled: list[Cell]) -> bool:
        first = text_of(filled[0])
        if first.startswith(("# ", "//")) or (first.startswith("#") and not table.header.has("tag")):
            return not re.fullmatch(r"#[A-Z/0]+[!?]?", first)
        if re.fullmatch("(?:mean|average|avg|median)[.:]?", first, re.I) and table.header.periods:
            return True
        if len(filled) == 1:
            return not has_digit(first) or (" " in first and any(map(str.isalpha, first)))
        if any(map(has_digit, filled)):
            wordy = self.delimiter is not None and len(row) < self._width and first.endswith(":")
            return wordy or bool(re.match(r"(?:source|notes?)\b.*:|\*", first, re.I))
        # Units under the header, the upper half of the next header, or a sentence with commas.
        return not (table and table.header.has("tag") and len(row) == self._width)

    def _open(self, line: int, header: Header) -> None:
        title = " ".join(self._titles[-2:])
        if self.tables and not self.tables[-1] and (header.periods or self.tables[-1].place.line == line - 1):
            title = title or self.tables[-1].title
            self.tables.pop()
        if len(self.tables) >= _MOST_TABLES:
            raise self.source.at(line).error(f"A sheet holds at most {_MOST_TABLES:,} tables")
        table = Table(self.source.at(line), header, title, self.delimiter)
        self.tables.append(table)
        self._titles, self._width = [], len(header.names)
        self._seen = set()
        unique = {column.index for column in header.columns if column.role in ("tag", "id")}
        table.cells = {index: [] for index in range(self._width)}
        self._kept = [(index, cells, None if index in unique else {}) for index, cells in table.cells.items()]
        roles = (*TIME_ROLES, "history", "release", "released", "recovered")
        timed = sorted((c for c in header.columns if c.role in roles), key=lambda c: roles.index(c.role))
        self._anchors = [column.index for column in timed] or [0, 1]

    def _fitted(self, line: int, row: Sequence[Cell]) -> Sequence[Cell] | None:
        """The row at the header's width, or None if its cells cannot be matched to the columns."""
        table, extra = self.tables[-1], len(row) - self._width
        if extra <= 0 or all(cell == "" for cell in row[self._width :]):
            return [*row, *[""] * -extra]
        if extra == 1 and not table and self._has_row_names(table.header, row):
            old = table.header
            columns = [replace(column, index=column.index + 1) for column in old.columns]
            periods = [replace(period, index=period.index + 1) for period in old.periods]
            self.tables.pop()
            self._titles = [table.title]
            self._open(table.place.line or line, Header(["", *old.names], columns, periods))
            return row
        if not (table.header.has("tag") and not table.header.has("count", "released")):
            message = f"The row has {len(row)} cells, but the header has {self._width}. "
            self.reading.fault(self.source.at(line), message + "Put quotes round cells that hold the separator")
        elif max(column.index for column in table.header.columns) < len(table.header.columns) < self._width:
            # The columns that are used all come before those that may have split.
            return row
        else:
            self.reading.set_aside(self.source.at(line), "extra_cells")
        return None

    def _has_row_names(self, header: Header, row: Sequence[Cell]) -> bool:
        """R's write.table gives the column of row names no header."""
        if header.periods and not header.has("release_year", "year"):
            return (whole_number(row[0]) or 0) >= FIRST_CALENDAR_YEAR
        return row[0] == "1" and self.delimiter in (" ", "\t")

    def _add(self, line: int, row: Sequence[Cell] | None) -> None:
        if row is not None:
            lines = self.tables[-1].lines
            lines.append(line)
            for index, column, shared in self._kept:
                cell = row[index]
                column.append(cell if shared is None else shared.setdefault(cell, cell))
            if len(lines) % _SWEEP_ROWS == 0:
                self._drop_varied_columns(self.tables[-1])

    def _drop_varied_columns(self, table: Table) -> None:
        """A column of few values may be known by them. One of names or notes only takes up memory."""
        named = {column.index for column in table.header.columns}
        for index, _, shared in self._kept if not table.header.periods else ():
            if index not in named and len(shared or ()) > _MOST_LEVELS:
                del table.cells[index]
        self._kept = [kept for kept in self._kept if kept[0] in table.cells]

    def _without_header(self) -> None:
        """Bare numbers are a matrix if they run: year, number tagged, recoveries from the first year on."""
        rows = [(line, row) for line, row in self._before if sum(cell != "" for cell in row) > 1]
        years = [whole_number(row[0]) or 0 for _, row in rows]
        if (
            len(rows) < 2
            or years[0] < FIRST_CALENDAR_YEAR
            or years != list(range(years[0], years[-1] + 1)[: len(rows) + 1])
        ):
            return
        first, second = rows[0][1], rows[1][1]
        width = max(n for n, cell in enumerate(first, 1) if cell != "")
        if width - 2 < len(rows) or len(second) < 3 or not (is_missing(second[2]) or second[2] in ("0", "-1")):
            return
        names = ["release_year", "released", *map(str, range(years[0], years[0] + width - 2))]
        if header := self.headers.recognise(names, ()):
            self._open(rows[0][0], header)
            for line, row in rows:
                self._add(line, self._fitted(line, row))
            message = (
                f"There is no header, so columns were read as year, number tagged and recoveries from {years[0]} on."
            )
            self.reading.warn("no_header", message, self.source)
