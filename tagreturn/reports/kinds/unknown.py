"""The report of a kind that has none of its own: its tables as they are."""

from collections.abc import Collection
from itertools import islice

from tagreturn.reports import words
from tagreturn.reports.parts import MOST_ROWS, Column, Report, Subject, Table, column, table, text
from tagreturn.reports.tables import flat_tables
from tagreturn.reports.words import Json

_MOST_TABLES, _MOST_COLUMNS = 20, 10


def describe(subject: Subject) -> Report:
    return Report(words.title(subject.kind), tables=plain_tables(subject.result, brief=True))


def plain_tables(result: Json, *, only: Collection[str] | None = None, brief: bool = False) -> list[Table]:
    found = []
    for name, flat in flat_tables(result).items():
        if name == "warnings" or (only is not None and name not in only):
            continue
        rows = list(islice(flat.rows(), MOST_ROWS))
        if name == "summary":
            rows = [row for row in rows if not row["field"].startswith("provenance")]
        # Positions from 0 tie CSV tables together; a reader would take them for the numbers in the plots.
        positions = {part.removesuffix("s") for part in name.split(".")} if only else set()
        keys = [key for key in dict.fromkeys(key for row in rows for key in row) if key not in positions]
        columns: dict[str, Column] = {
            _heading(key): text(key) if any(isinstance(r.get(key), str) for r in rows) else column(key, words.value)
            for key in keys[:_MOST_COLUMNS]
        }
        note = f"{name}.csv has more columns." if len(keys) > _MOST_COLUMNS else ""
        total = len(flat) if len(flat) > MOST_ROWS else len(rows)
        found.append(table(_heading(name), name, rows, columns, note=note, brief=brief, total=total))
    return found[:_MOST_TABLES]


def _heading(path: str) -> str:
    return words.title(path.removeprefix("groups.").replace(".", ": "))
