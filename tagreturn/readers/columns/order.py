"""Whether a row's tag had been handled before, in any list. A release comes first, and a return after it."""

from collections.abc import Sequence

import numpy as np

from estimation.arrays import Bools
from tagreturn.readers.columns.overlap import Days, tag_codes
from tagreturn.readers.columns.table import Table
from tagreturn.readers.columns.tag_columns import ReleaseDays


class Order:
    def __init__(self, tables: Sequence[Table], days: Days, stored: ReleaseDays | None) -> None:
        self.tables, self.days, self.stored = [t for t in tables if t and t.has("tag")], days, stored

    def is_later(self, table: Table, unit: str) -> Bools:
        """Of each row's plain `date` or `year`."""
        timed = {t: role for t in self.tables if (role := next(filter(t.has, (f"release_{unit}", unit)), None))}
        timed[table] = unit
        tags = dict(zip(timed, tag_codes([t["tag"] for t in timed]), strict=True))
        earliest = np.full(max(codes.max() for codes in tags.values()) + 2, np.iinfo(np.int32).max)
        for other, role in timed.items():
            when = self.days.of(other[role])
            np.minimum.at(earliest, tags[other][when > 0], when[when > 0])
        before = earliest[tags[table]]
        if self.stored and unit == "date":
            keys = table["tag"].keys.to_pylist()
            known = self.stored(keys)
            before = np.minimum(before, np.array([known.get(key) or before.max() for key in keys])[table["tag"].codes])
        return np.asarray((self.days.of(table[unit]) > before) & (tags[table] >= 0))
