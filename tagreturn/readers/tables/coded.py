"""Columns that hold each distinct value once, so that the work of reading goes with the values and not the rows."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import DTypeLike, NDArray

from estimation.arrays import Bools, Ints
from tagreturn.readers.tables.cells import Cell, is_error, is_missing, text_of
from tagreturn.readers.tables.identifiers import Texts, match_keys, texts

Value = TypeVar("Value", bound=Hashable, covariant=True)
Other = TypeVar("Other", bound=Hashable)
_SAMPLE = 200


class Coded(Generic[Value]):
    """Row n holds `values[codes[n]]`. Each value occurs, and is listed once."""

    def __init__(self, codes: Ints, values: Sequence[Value]) -> None:
        self.codes, self._values = codes, values

    @property
    def values(self) -> Sequence[Value]:
        return self._values

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, row: int) -> Value:
        return self.values[int(self.codes[row])]

    def __iter__(self) -> Iterator[Value]:
        return map(self.values.__getitem__, self.codes.tolist())

    def map(self, read: Callable[[Value], Other]) -> "Coded[Other]":
        found = coded(map(read, self.values))
        return Coded(found.codes[self.codes], found.values)

    def array(self, read: Callable[[Value], Any], dtype: DTypeLike) -> NDArray[Any]:
        return np.array(list(map(read, self.values)), dtype)[self.codes]

    def where(self, holds: Callable[[Value], object]) -> Bools:
        return self.array(lambda value: bool(holds(value)), bool)

    def counts(self) -> dict[Hashable, int]:
        return dict(zip(self.values, np.bincount(self.codes).tolist(), strict=True))

    def first_rows(self) -> Ints:
        """For each value, the row where it first stands."""
        first = np.zeros(self.codes.max(initial=-1) + 1, np.intp)
        first[self.codes[::-1]] = np.arange(len(self))[::-1]
        return first

    def take(self, rows: Ints) -> "Coded[Value]":
        return Coded(self.codes[rows], self.values).compact()

    def compact(self) -> "Coded[Value]":
        """Without the values that do not occur."""
        kept, codes = _renumbered(self.codes)
        return Coded(codes, list(map(self.values.__getitem__, kept.tolist())))


def coded(values: Iterable[Other]) -> Coded[Other]:
    places: dict[Other, int] = {}
    return Coded(np.fromiter((places.setdefault(value, len(places)) for value in values), np.int32), list(places))


def repeated(value: Other, rows: int) -> Coded[Other]:
    return Coded(np.zeros(rows, np.int8), [value][:rows])


def joined(parts: Sequence[Coded[Other]]) -> Coded[Other]:
    """One under the other."""
    every = coded(value for part in parts for value in part.values)
    starts = np.cumsum([0, *(len(part.values) for part in parts)])
    codes = [every.codes[start:][part.codes] for start, part in zip(starts, parts, strict=False)]
    return Coded(np.concatenate(codes or [every.codes]), every.values)


def zipped(*columns: Coded[Any]) -> Coded[tuple[Any, ...]]:
    """Side by side."""
    codes = columns[0].codes
    for column in columns[1:]:
        codes = pa.array(codes.astype(np.int64) * len(column.values) + column.codes).dictionary_encode().indices
        codes = np.asarray(codes)
    first = Coded(codes, ()).first_rows()
    parts = (map(column.values.__getitem__, column.codes[first].tolist()) for column in columns)
    return Coded(codes, list(zip(*parts, strict=True)))


def _renumbered(codes: Ints) -> tuple[Ints, Ints]:
    """The codes that occur, and each row's place among them."""
    occurs = np.bincount(codes) > 0
    return np.flatnonzero(occurs), (np.cumsum(occurs, dtype=np.int32) - 1)[codes]


class Cells(Coded[Cell]):
    """A table's column. Text stays in Arrow's form until Python needs it, which for a million tags is never."""

    def __init__(self, codes: Ints, distinct: list[Cell] | Texts) -> None:
        self.codes, self._distinct = codes, distinct

    @classmethod
    def of(cls, cells: Iterable[Cell] | Coded[Cell]) -> "Cells":
        found = cells if isinstance(cells, Coded) else coded(cells)
        return cls(found.codes, list(found.values))

    @classmethod
    def of_texts(cls, codes: Ints, some: Texts) -> "Cells":
        """`some` may hold a text twice."""
        distinct = some.dictionary_encode()
        return cls(np.asarray(distinct.indices)[codes], distinct.dictionary)

    @cached_property
    def values(self) -> list[Cell]:
        return self._distinct if isinstance(self._distinct, list) else self._distinct.to_pylist()

    @property
    def size(self) -> int:
        """The number of distinct cells."""
        return len(self._distinct)

    @cached_property
    def texts(self) -> Texts:
        """Of the distinct cells."""
        return texts(map(text_of, self._distinct)) if isinstance(self._distinct, list) else self._distinct

    @cached_property
    def keys(self) -> Texts:
        """Of the distinct cells, as they would be matched if they were tag numbers."""
        return match_keys(self.texts)

    @cached_property
    def sample(self) -> list[Cell]:
        """Distinct cells that are not missing, from all over the column."""
        picked = range(0, self.size, self.size // _SAMPLE + 1)
        return [cell for cell in map(self._value, picked) if not is_missing(cell)]

    @cached_property
    def filled(self) -> Bools:
        if isinstance(self._distinct, list):
            return ~self.where(is_missing)
        # A missing value is short, and has no digit.
        doubtful = np.flatnonzero(pc.match_substring_regex(self._distinct, r"^\D{0,8}$"))
        filled = np.ones(self.size, bool)
        filled[doubtful] = [not is_missing(cell) for cell in self._distinct.take(doubtful).to_pylist()]
        return filled[self.codes]

    def error_rows(self) -> list[int]:
        """The first row of each kind of spreadsheet error."""
        doubtful = np.flatnonzero(pc.or_(pc.starts_with(self.texts, "#"), pc.starts_with(self.texts, "Err:")))
        cells = zip(doubtful.tolist(), self.texts.take(doubtful).to_pylist(), strict=True)
        codes = [code for code, cell in cells if is_error(cell)]
        return sorted(self.first_rows()[codes].tolist()) if codes else []

    def __getitem__(self, row: int) -> Cell:
        return self._value(int(self.codes[row]))

    def _value(self, code: int) -> Cell:
        if self.size > 20_000 and not isinstance(self._distinct, list):
            return str(self._distinct[code].as_py())
        return self.values[code]

    def take(self, rows: Ints) -> "Cells":
        kept, codes = _renumbered(self.codes[rows])
        if isinstance(self._distinct, list):
            return Cells(codes, list(map(self._distinct.__getitem__, kept.tolist())))
        return Cells(codes, self._distinct.take(kept) if len(kept) < self.size else self._distinct)

    def above(self, other: "Cells") -> "Cells":
        """One under the other. Only a text file's columns are in two parts, so all cells are text."""
        codes = np.concatenate([self.codes, other.codes.astype(np.int32) + self.size])
        return Cells.of_texts(codes, pa.concat_arrays([self.texts, other.texts]))
