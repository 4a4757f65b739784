"""The rows of one table, as they are found."""

from array import array

import numpy as np

from tagreturn.readers.columns.dates import is_date
from tagreturn.readers.columns.headers import Header
from tagreturn.readers.columns.names import is_personal
from tagreturn.readers.columns.table import Table
from tagreturn.readers.reading import Place
from tagreturn.readers.tables.cells import Cell, text_of
from tagreturn.readers.tables.coded import Cells
from tagreturn.readers.tables.delimited import Row
from tagreturn.readers.tables.grid import Grid

_SWEEP_ROWS, _MOST_LEVELS = 2000, 100


class Gathering:
    def __init__(self, place: Place, header: Header, title: str, delimiter: str | None) -> None:
        self.place, self.header, self.title, self.delimiter = place, header, title, delimiter
        self.totals: list[tuple[int, Row]] = []
        self.rows = 0
        self._runs: list[tuple[int, int]] = []
        self._lines = array("i")
        self._columns: dict[int, tuple[array[int], dict[Cell, int]]] = {
            index: (array("i"), {}) for index in range(len(header.names))
        }

    def add_run(self, start: int, stop: int) -> None:
        """Rows of the grid's columns."""
        self.rows += stop - start
        if self._runs and self._runs[-1][1] == start:
            start = self._runs.pop()[0]
        self._runs.append((start, stop))

    def add(self, row: Row) -> None:
        line, cells = row
        self.rows += 1
        self._lines.append(line)
        for index, (codes, places) in self._columns.items():
            codes.append(places.setdefault(cells[index], len(places)))
        if len(self._lines) == _SWEEP_ROWS and not self.header.periods:
            self._drop_free_text()

    def _drop_free_text(self) -> None:
        """Names and notes only take up memory."""
        for index in self._columns.keys() - {column.index for column in self.header.columns}:
            cells = self._columns[index][1]
            wordy = sum(" " in text_of(cell) and not is_date(cell) for cell in cells)
            if wordy > _MOST_LEVELS or (len(cells) > _MOST_LEVELS and is_personal(self.header.names[index])):
                del self._columns[index]

    def table(self, grid: Grid) -> Table:
        lines = np.array(self._lines, np.int32)
        cells = {n: Cells(np.array(codes, np.int32), list(places)) for n, (codes, places) in self._columns.items()}
        if self._runs:
            rows = np.concatenate([np.arange(*run, dtype=np.int32) for run in self._runs])
            blank = Cells(np.zeros(len(rows), np.int8), [""])
            picked = slice(*self._runs[0]) if len(self._runs) == 1 else rows
            regular = {n: grid.columns[n].take(picked) if n < len(grid.columns) else blank for n in cells}
            if len(lines):
                order = np.argsort(lines := np.concatenate([grid.lines[rows], lines]), kind="stable")
                lines, cells = lines[order], {n: regular[n].above(cells[n]).take(order) for n in cells}
            else:
                lines, cells = grid.lines[rows], regular
        filtered = np.zeros(len(lines), bool)
        return Table(self.place, self.header, self.title, self.delimiter, lines, cells, filtered, self.totals)
