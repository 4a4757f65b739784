"""What columns have in common: their tags, and the order of their dates."""

from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from estimation.arrays import Bools, Ints
from tagreturn.readers.columns.dates import is_year, read_date, read_period
from tagreturn.readers.tables.cells import Cell
from tagreturn.readers.tables.coded import Cells
from tagreturn.readers.tables.identifiers import Texts, numbered

_COMPARED = 2000
_ORDERS = ("dmy", "mdy", "ymd")


def some_keys(cells: Cells) -> Texts:
    """The keys of up to a few thousand of a column's distinct cells, from all over it."""
    codes = np.flatnonzero(np.bincount(cells.codes[cells.filled]))
    return cells.keys.take(codes[:: len(codes) // _COMPARED + 1])


def found_in(keys: Texts, cells: Cells) -> Bools:
    # The large side is only looked through, not hashed.
    return np.asarray(pc.is_in(keys, cells.keys.filter(pc.is_in(cells.keys, keys))))


def share_found(cells: Cells, among: Cells) -> float:
    found = found_in(some_keys(cells), among)
    return float(found.mean()) if len(found) else 0


def tag_codes(columns: Sequence[Cells]) -> list[Ints]:
    """For each row of each column, a number that is the same for the same tag; −1 where there is none."""
    codes = numbered(pa.concat_arrays([column.keys for column in columns]))
    starts = np.cumsum([0, *(column.size for column in columns)])
    return [np.where(c.filled, codes[start:][c.codes], -1) for start, c in zip(starts, columns, strict=False)]


class Days:
    """Columns of dates or years as numbers that can be compared, before the order of day and month is settled."""

    def __init__(self, columns: Iterable[Cells], order: str | None, likely: str | None) -> None:
        cells = [cell for column in columns for cell in column.sample[:50]]
        read = {one: sum(bool(read_date(cell, one)) for cell in cells) for one in _ORDERS}
        self._orders = [order] if order else sorted(_ORDERS, key=lambda one: (-read[one], one != likely))

    def _day(self, cell: Cell) -> int:
        if is_year(cell) and (period := read_period(cell)):
            return int((period.year - 0.5) * 365.2425)
        return next((day.toordinal() for order in self._orders if (day := read_date(cell, order))), 0)

    def of(self, cells: Cells) -> Ints:
        """0 where a cell is no time."""
        return cells.array(self._day, np.int32)

    def same_years(self, dates: Cells, years: Cells) -> bool:
        """Whether the years are those of the dates, by the calendar or by any fishing year."""
        one, other = self.of(dates), self.of(years)
        lag = (one - other)[(one > 0) & (other > 0)]
        return len(lag) > 0 and np.ptp(np.quantile(lag, [0.02, 0.98])) <= 366 and abs(np.median(lag)) < 366

    def follows(self, later: Cells, earlier: Cells) -> bool:
        """Whether, in the rows that have both, one is hardly ever before the other, and often after it."""
        one, other = self.of(later), self.of(earlier)
        lag = (one - other)[(one > 0) & (other > 0)]
        return len(lag) > 0 and bool((lag < 0).mean() <= 0.2 and (lag > 0).mean() >= 0.3)
