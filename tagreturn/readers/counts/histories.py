"""Encounter histories in LDLD form, as MARK and RMark hold them."""

import re
from collections.abc import Sequence

from tagreturn.readers.columns.dates import PeriodName
from tagreturn.readers.columns.table import Table
from tagreturn.readers.columns.values import Traits, Values
from tagreturn.readers.reading import Place
from tagreturn.readers.study.draft import Batch, Draft
from tagreturn.readers.tables.cells import text_of

# Each occasion has two digits: L, released alive; D, recovered dead before the next occasion.
_DEAD_RECOVERY = re.compile(r"((?:00)*+)1(0*+)(1?)0*+")


class Histories:
    def __init__(self, draft: Draft, first: int = 1) -> None:
        self.draft, self.first = draft, first
        self._length: int | None = None

    def add(self, history: str, count: float, traits: Traits, place: Place) -> None:
        draft = self.draft
        if problem := self._problem(history, count):
            draft.reading.fault(place, problem)
        elif match := _DEAD_RECOVERY.fullmatch(history):
            batch = Batch(self._time(len(match[1]), place), *traits)
            draft.release(batch, count, place)
            draft.watch(self._time(len(history) - 1, place), place)
            if match[3]:
                draft.recover(batch, self._time(match.start(3), place), count, place)

    def _time(self, position: int, place: Place) -> tuple[int, int]:
        return self.draft.calendar.named(PeriodName(self.first + position // 2), place)

    def _problem(self, history: str, count: float) -> str | None:
        self._length = self._length or len(history)
        if not re.fullmatch("[01]+", history):
            return "A history of dead recoveries holds only 0 and 1. If a spreadsheet made it a number, save it as text"
        if len(history) != self._length:
            return f"This history has {len(history)} digits, but the first has {self._length}. Check for lost zeros"
        if len(history) % 2:
            return "An LDLD history has two digits for each occasion, but this has an odd number"
        if count < 0:
            return "A negative frequency marks a loss on capture, which a tag-recovery study cannot hold"
        if count and not (_DEAD_RECOVERY.fullmatch(history) and history[::2].count("1") == 1):
            return (
                "This is not an LDLD history of a dead recovery, which has one release and at most one recovery "
                "after it. Live recaptures and known fates cannot be imported"
            )
        return None


def read_history_tables(tables: Sequence[Table], draft: Draft) -> None:
    values, histories = Values(tables, draft.reading), Histories(draft)
    for table in tables:
        table.use(("history", "count", *values.trait_roles(table)), "releases", "returns")
        traits = values.sound_traits(table)
        for n, cell in enumerate(table["history"]):
            count = values.count(table, table["count"][n], table.at(n, "count")) if table.has("count") else 1
            histories.add(text_of(cell), count, traits[n], table.at(n, "history"))
