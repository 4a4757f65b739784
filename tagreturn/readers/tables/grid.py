"""A sheet's cells. A text file's regular rows are read as columns, by Arrow, which is many times quicker."""

import csv
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from estimation.arrays import Ints
from estimation.errors import InvalidInput
from tagreturn.readers.options import ImportLimits
from tagreturn.readers.reading import Place
from tagreturn.readers.tables.cells import Cell
from tagreturn.readers.tables.coded import Cells
from tagreturn.readers.tables.delimited import Row, check_record, delimited_rows
from tagreturn.readers.tables.identifiers import texts
from tagreturn.readers.tables.text import lines_of

_BLOCK, _LONG, _SAMPLE = 2**20, 100_000, 8192
_TIME_OF_DAY = r"^(\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4})[T ]+\d{1,2}:\d\d[\d:.]* ?(?i:[ap]m|z|utc|gmt)?(?:[+-][\d:]+)?$"


class Grid(NamedTuple):
    rows: Iterable[Row]
    """Those that are not in `columns`, in order."""
    lines: Ints = np.zeros(0, np.int32)
    columns: Sequence[Cells] = ()

    def row(self, n: int) -> list[Cell]:
        return [column[n] for column in self.columns]


def text_grid(text: str, delimiter: str, source: Place, limits: ImportLimits) -> Grid:
    """Text that Arrow would read otherwise than people mean it, or that is past a limit, is read row by row."""
    if delimiter != " " and (text.find('"') < 0 or not ((f"{delimiter} " in text and ' "' in text) or '\n "' in text)):
        width, height = _usual_width(text, delimiter), text.count("\n") + 1
        if 1 < width <= limits.columns and height <= limits.rows and width * height <= limits.cells:
            with suppress(pa.ArrowInvalid, csv.Error, UnicodeError):
                return _by_columns(text, delimiter, width, source)
    return Grid(delimited_rows(text, delimiter, source))


def _usual_width(text: str, delimiter: str) -> int:
    widths = Counter[int]()
    with suppress(InvalidInput):
        widths.update(len(row) for _, row in islice(delimited_rows(text[:_BLOCK], delimiter, Place("")), 400) if row)
    return max(widths, key=widths.__getitem__, default=0)


def _by_columns(text: str, delimiter: str, width: int, source: Place) -> Grid:
    odd: dict[int, str] = {}

    def keep(row: Any) -> str:
        odd[row.number - 1] = row.text
        return "skip"

    names, quoted = list(map(str, range(width))), '"' in text
    table = pa.csv.read_csv(
        pa.BufferReader(text.encode()),
        pa.csv.ReadOptions(use_threads=False, block_size=4 * _BLOCK, column_names=names),
        pa.csv.ParseOptions(
            delimiter=delimiter, newlines_in_values=quoted, ignore_empty_lines=False, invalid_row_handler=keep
        ),
        pa.csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, pa.string())),
    )
    regular = np.ones(len(table) + len(odd), bool)
    regular[list(odd)] = False
    spans = np.ones(len(regular), np.int32)
    spans[~regular] += np.array([row.count("\n") for row in odd.values()], np.int32)
    columns = []
    for name in names:
        column, table = table[name], table.drop_columns(name)
        if quoted:
            spans[regular] += np.asarray(pc.count_substring(column, "\n"))
        columns.append(_cells(column))
        del column
    lines = np.cumsum(spans, dtype=np.int32) - spans + 1
    _check_long_records(text, delimiter, lines[spans > 1], spans[spans > 1], source)
    rows = (
        (line, list(map(str.strip, cells)))
        for line, row in zip(lines[~regular].tolist(), odd.values(), strict=True)
        for cells in csv.reader([row], delimiter=delimiter, skipinitialspace=True)
    )
    if max(map(len, odd.values()), default=0) > csv.field_size_limit():
        raise csv.Error
    return Grid(rows, lines[regular], columns)


def _cells(column: Any) -> Cells:
    if len(column) > _LONG:
        step = len(column) // _SAMPLE
        some = pa.concat_arrays([chunk.take(np.arange(0, len(chunk), step)) for chunk in column.chunks])
        some = some.filter(pc.not_equal(some, ""))
        # With their times of day, a million dates would all differ, and each would have to be read.
        timed = pc.any(pc.match_substring_regex(pc.utf8_trim_whitespace(some[:100]), _TIME_OF_DAY)).as_py()
        if pc.count_distinct(some).as_py() > 0.999 * len(some) > 0 and not timed:
            return _all_different(column)
    distinct = column.dictionary_encode().combine_chunks()
    trimmed = pc.utf8_trim_whitespace(distinct.dictionary)
    if len(trimmed) > 2000 and pc.sum(pc.match_substring_regex(trimmed[:100], _TIME_OF_DAY)).as_py() > 50:
        trimmed = pc.replace_substring_regex(trimmed, _TIME_OF_DAY, r"\1")
    return Cells.of_texts(np.asarray(distinct.indices), trimmed)


def _all_different(column: Any) -> Cells:
    filled = pc.not_equal(column, "")
    if pc.all(filled).as_py():
        return Cells(np.arange(len(column), dtype=np.int32), pc.utf8_trim_whitespace(column.combine_chunks()))
    some = pa.concat_arrays([texts([""]), *pc.utf8_trim_whitespace(column.filter(filled)).chunks])
    filled = np.asarray(filled.combine_chunks())
    return Cells(np.cumsum(filled, dtype=np.int32) * filled, some)


def _check_long_records(text: str, delimiter: str, starts: Ints, spans: Ints, source: Place) -> None:
    lines, done = lines_of(text), 0
    for start, span in zip(starts.tolist(), spans.tolist(), strict=True):
        check_record(list(islice(lines, start - 1 - done, start - 1 - done + span)), delimiter, source.at(start))
        done = start - 1 + span
