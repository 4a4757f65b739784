"""Rows of a text table, whatever separates its cells."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice

from estimation.errors import InvalidInput
from tagreturn.readers.reading import Place
from tagreturn.readers.tables.cells import Cell
from tagreturn.readers.tables.text import lines_of

Row = tuple[int, Sequence[Cell]]
"""A line number and the cells that start on it."""

DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": " "}
_SEP_LINE = re.compile(r'"?sep=(.)"?[ ,;\t]*\n', re.IGNORECASE)
_LONGEST_LINE = 1_000_000
_SAMPLE_ROWS, _SAMPLE_CHARACTERS = 60, 100_000
_UNCLOSED = "A quotation mark opens a cell here and is not closed, so the cell swallows the lines after it"


def find_delimiter(text: str, known_columns: Callable[[Sequence[Cell]], int]) -> str:
    """The delimiter under which a row makes the best header; failing that, the one that most rows have."""
    if (declared := _SEP_LINE.match(text)) and declared[1] in DELIMITERS.values():
        return declared[1]
    scores: dict[str, tuple[int, ...]] = {}
    for delimiter in DELIMITERS.values():
        if scores and delimiter not in text[:_SAMPLE_CHARACTERS]:
            continue
        sample: list[Sequence[Cell]] = []
        with suppress(InvalidInput):
            rows = delimited_rows(text[:_SAMPLE_CHARACTERS], delimiter, Place(""))
            sample.extend(islice((row for _, row in rows if any(row)), _SAMPLE_ROWS))
        split = sum(len(row) > 1 for row in sample)
        # Titles and headers hold spaces too, so spaces are the last resort.
        likely = delimiter != " " and 2 * split > len(sample)
        # One cell is a header only in the first row.
        wordy = (row for n, row in enumerate(sample) if len(row) > 1 or not n)
        known = max(map(known_columns, wordy), default=0)
        regular = likely and split == len(sample) > 2 and len(set(map(len, sample))) == 1
        scores[delimiter] = (likely and known > 0, regular, known, likely, split)
    return max(scores, key=scores.__getitem__)


def delimited_rows(text: str, delimiter: str, source: Place) -> Iterator[Row]:
    record: list[str] = []

    def lines() -> Iterator[str]:
        for number, line in enumerate(lines_of(text), 1):
            if len(line) > _LONGEST_LINE:
                raise source.at(number).error(f"A line holds at most {_LONGEST_LINE:,} characters")
            record.append(line)
            yield line.replace("\t", " ").strip() if delimiter == " " else line

    start = 1
    try:
        for row in csv.reader(lines(), delimiter=delimiter, skipinitialspace=True):
            if len(record) > 1:
                check_record(record, delimiter, source.at(start))
            yield start, list(map(str.strip, row))
            start += len(record)
            record.clear()
    except csv.Error:
        raise source.at(start).error(_UNCLOSED if len(record) > 1 else "A cell is too long") from None


def check_record(lines: list[str], delimiter: str, place: Place) -> None:
    """For a row that takes several lines."""
    if _runs_on(lines, delimiter):
        raise place.error(_UNCLOSED)


def _runs_on(record: list[str], delimiter: str) -> bool:
    """Whether lines that were read as one row are rows of their own, joined by a stray quotation mark."""
    try:
        width = len(next(csv.reader(record, delimiter=delimiter, skipinitialspace=True, strict=True)))
    except csv.Error:
        return True
    return width > 2 and all(line.count(delimiter) == width - 1 for line in record) and _alike(record)


def _alike(lines: list[str]) -> bool:
    return len({re.sub(r"\d+", "0", line)[:2] for line in lines}) == 1
