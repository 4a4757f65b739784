"""What a report is made from, and what it is made of."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from tagreturn.reports import words
from tagreturn.reports.charts import Chart
from tagreturn.reports.words import Json

MOST_ROWS = 200


@dataclass(frozen=True)
class Subject:
    """A finished piece of work."""

    kind: str
    result: Json
    request: Json = field(default_factory=dict)
    """As it was sent, but with a stored study or design in full."""
    job: Json = field(default_factory=dict)
    """Empty for work that no server did."""
    notices: Sequence[Json] = ()
    """Warnings from outside the result, such as those of an import."""
    latest: "Subject | None" = None
    """Of an assessment: its newest run that succeeded."""

    @property
    def study(self) -> Json:
        study: Json = self.request.get("study") or self.request.get("design") or {}
        return study


class Reading(NamedTuple):
    value: str
    detail: str = ""
    applies_to: str = ""


class Card(NamedTuple):
    """One quantity at the top of a report."""

    title: str
    readings: Sequence[Reading]
    note: str = ""


@dataclass(frozen=True)
class Table:
    """Text for reading. The CSV table named `source` has every row, column and digit."""

    title: str
    source: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    total: int
    text_columns: frozenset[int]
    note: str = ""
    brief: bool = False
    """Whether a terminal shows it too."""

    def under(self, path: str) -> "Table":
        """The same table, where its result is part of another."""
        return replace(self, source=f"{path}.{self.source}")

    @property
    def left_out(self) -> str:
        shown = len(self.rows)
        return f"{shown:,} of {self.total:,} rows; {self.source}.csv has them all." if shown < self.total else ""


class Words(NamedTuple):
    """Marks a column as text, which is set flush left."""

    of: Callable[[Json], str]


Column = Words | Callable[[Json], str]


def column(key: str, written: Callable[[Any], str] = words.number) -> Callable[[Json], str]:
    return lambda row: written(row.get(key))


def text(key: str) -> Words:
    return Words(lambda row: "" if row.get(key) is None else words.value(row[key]))


def table(
    title: str,
    source: str,
    rows: Sequence[Json],
    columns: Mapping[str, Column],
    *,
    note: str = "",
    brief: bool = False,
    total: int | None = None,
) -> Table:
    """Columns that are empty in every row are left out."""
    shown = _some(rows)
    cells = {head: [(how.of if isinstance(how, Words) else how)(row) for row in shown] for head, how in columns.items()}
    cells = {head: texts for head, texts in cells.items() if set(texts) - {"", words.MISSING}}
    text_columns = frozenset(n for n, head in enumerate(cells) if isinstance(columns[head], Words))
    lines = list(zip(*cells.values(), strict=True))
    return Table(title, source, list(cells), lines, total or len(rows), text_columns, note, brief)


def _some(rows: Sequence[Json]) -> Sequence[Json]:
    """The latest years of each parameter, so that a long run of one does not crowd out the others."""
    if len(rows) <= MOST_ROWS:
        return rows
    groups, kept = sorted(by_parameter(rows).values(), key=len), set[int]()
    for n, group in enumerate(groups):
        share = (MOST_ROWS - len(kept)) // (len(groups) - n)
        kept.update(map(id, sorted(group, key=_year, reverse=True)[:share]))
    return [row for row in rows if id(row) in kept]


def _year(row: Json) -> float:
    year = row.get("at", {}).get("year")
    return year if isinstance(year, int) else math.inf


def by_parameter(rows: Sequence[Json]) -> dict[str, list[Json]]:
    groups: dict[str, list[Json]] = {}
    for row in rows:
        groups.setdefault(row.get("parameter", ""), []).append(row)
    return groups


@dataclass
class Report:
    heading: str
    """The kind of work."""
    title: str = ""
    subtitle: str = ""
    data: str = ""
    """The size of the study, in a line."""
    alarm: str = ""
    """Why the result must not be used, if that is so."""
    answer: list[str] = field(default_factory=list)
    cards: list[Card] = field(default_factory=list)
    warnings: list[Json] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """About plots that are missing."""
    provenance: list[tuple[str, str]] = field(default_factory=list)
    models: list[tuple[str, str]] = field(default_factory=list)
    """Each model's role, and its spec as JSON."""
