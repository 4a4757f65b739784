"""Sheets whose rows are not one animal each, or that leave a date to be taken from the row above."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from tagreturn.readers.columns.names import FISH_ID
from tagreturn.readers.columns.overlap import Days
from tagreturn.readers.columns.table import Table
from tagreturn.readers.reading import Reading
from tagreturn.readers.tables.cells import Cell, is_missing, text_of
from tagreturn.readers.tables.coded import Cells, zipped
from tagreturn.readers.tables.identifiers import texts

_NUMBERED = re.compile(r"(.{0,30}?)(\d{1,15})", re.ASCII)
_LONGEST_RUN = 100_000
_DITTO = ('"', "''", "〃", "ditto", "do", "same", "")


def expand_runs(table: Table, reading: Reading) -> Table:
    """A row with a first and a last tag becomes a row for each tag from the one to the other."""
    if not (table.has("first_tag") and table.has("last_tag")) or table.has("tag"):
        # With no last one, a 'first tag' is one of two that an animal wears.
        if table.has("first_tag") and not table.has("last_tag"):
            if table.has("tag"):
                table.rivals["first_tag"] = [table.roles.pop("tag"), *table.rivals["tag"]]
            table.rename("first_tag", "tag")
        return table
    runs = [_run(table, n, *cells) for n, cells in enumerate(zip(table["first_tag"], table["last_tag"], strict=True))]
    sizes = [len(numbers) for _, _, numbers in runs]
    reading.spend(table.place, table.place.line or 1, sum(sizes), sum(sizes))
    for role in filter(table.has, ("released", "count")):
        for n, cell in enumerate(table[role]):
            if not is_missing(cell) and text_of(cell) != str(sizes[n]):
                message = f"The tag numbers make {sizes[n]:,} tags, but the count differs. Split the run at its gaps"
                reading.fault(table.at(n, role), message)
        del table.roles[role]
    whole = table.subset(np.repeat(np.arange(len(table)), sizes))
    tags = texts(f"{prefix}{number:0{width}}" for prefix, width, numbers in runs for number in numbers)
    whole.cells[whole.roles["first_tag"].index] = Cells.of_texts(np.arange(len(tags)), tags)
    whole.rename("first_tag", "tag")
    whole.use(["last_tag"])
    reading.warn(
        "tag_runs", "Each row was read as a run of tags, one an animal, from its first to its last.", table.place
    )
    return whole


def _run(table: Table, row: int, first: Cell, last: Cell) -> tuple[str, int, range]:
    """The letters before the number, the number's width, and the numbers."""
    start, end = (_NUMBERED.fullmatch(text_of(cell)) for cell in (first, first if is_missing(last) else last))
    if (
        start
        and end
        and end[1].casefold() in ("", start[1].casefold())
        and 0 <= int(end[2]) - int(start[2]) < _LONGEST_RUN
    ):
        return start[1], len(start[2]), range(int(start[2]), int(end[2]) + 1)
    raise table.at(row, "last_tag").error("The first and the last tag of this row do not make a run of numbers")


def join_tags_of_one_fish(table: Table) -> None:
    """A fish with two tags may have a row for each, under one fish number. Both rows then give both tags."""
    named = (c for c in table.rivals.get("tag", ()) if c.rank == FISH_ID and c.index in table.spare_columns())
    fish = table.roles.pop("fish", None) or next(named, None)
    if not (fish and table.has("tag") and table.has("release_date")) or table.named("second_tag"):
        return
    ids, tags = table.cells[fish.index], table["tag"]
    rows = np.flatnonzero(ids.filled & tags.filled)
    codes = ids.codes[rows]
    # Numbers that start again each day or haul are no fish's own.
    same = zipped(
        *(column.take(rows) for column in (ids, *(table[r] for r in ("release_date", "length") if table.has(r))))
    )
    if not len(rows) or not 1 < np.bincount(codes).max() <= 3 or len(same.values) > 1.05 * len(np.unique(codes)):
        return
    rows = rows[np.argsort(np.asarray(pc.rank(tags.texts))[tags.codes[rows]], kind="stable")]
    fishes, first = zipped(ids.take(rows), table["release_date"].take(rows)), np.arange(len(table))
    first[rows] = rows[fishes.first_rows()[fishes.codes]]
    table.derive("second_tag:fish", tags, replace(fish, role="fish"))
    table.derive("tag", tags.take(first), table.roles["tag"])


def fill_dates_down(table: Table, days: Days, reading: Reading) -> None:
    """Only where the dates run in order and each is written once, as merged cells leave them."""
    if not (table.has("tag") and table.has("release_date") and table):
        return
    cells = table["release_date"]
    written = ~cells.where(lambda cell: text_of(cell).lower() in _DITTO)
    if not written[0] or (~written).sum() < max(3, len(table) / 10):
        return
    steps = np.diff(days.of(cells)[written])
    if (steps > 0).all() or (steps < 0).all():
        above = np.maximum.accumulate(np.where(written, np.arange(len(table)), 0))
        # A long run at the end is of numbers that have not been used yet.
        runs = np.diff(np.flatnonzero([*written, True]))
        if len(runs) > 2 and runs[-1] > 2 * runs[:-1].max() + 2:
            unused = np.arange(len(table) - runs[-1] + runs[:-1].max(), len(table))
            above[unused] = unused
        table.derive("release_date", cells.take(above), table.roles["release_date"])
        message = "Each date of release is written once, so the rows without one were given the date above them."
        reading.warn("dates_filled", message, table.place)
