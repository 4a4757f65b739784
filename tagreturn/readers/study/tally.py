"""The count of one release or of one cell of recoveries, kept apart by day."""

import math
from itertools import chain
from typing import NamedTuple

from tagreturn.readers.reading import Place


class Days(NamedTuple):
    """The ordinals of dates, where the day is known."""

    released: int | None = None
    recovered: int | None = None


class Tally:
    """Counts that add up to the same total in any order, and where the first was read."""

    __slots__ = ("counts", "place")

    def __init__(self, place: Place) -> None:
        self.place = place
        self.counts: dict[Days, list[float]] = {}

    def add(self, count: float, days: Days) -> None:
        self.counts.setdefault(days, []).append(count)

    def raise_to(self, total: float) -> None:
        self.counts = {next(iter(self.counts)) if len(self.counts) == 1 else Days(): [total]}

    @property
    def total(self) -> float:
        return math.fsum(chain.from_iterable(self.counts.values()))
