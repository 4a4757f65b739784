"""Finds records in a stored ledger, reading only the blocks that can hold them."""

from collections.abc import Callable, Sequence

import numpy as np
from sqlalchemy import Connection

from estimation.arrays import Bools
from service.errors import Conflict
from service.ledger.blocks import Entries
from service.ledger.codes import Codes
from service.ledger.counts import CountColumns
from service.ledger.keys import Keys, blocks_of, keys_of
from service.ledger.records import TagRecords
from service.ledger.state import LedgerState
from service.store import ledgers
from tagreturn.readers.tables.identifiers import match_keys, texts

# Tags that lead to one another for longer than this are quicker read all at once.
_LONGEST_CHAIN = 8
_NO_LEDGER = (
    "This study keeps no tag records. It has them only if it was stored by an import of lists of numbered tags, "
    "with store=true"
)


class Ledger:
    """`db` must show one moment throughout: it is a snapshot, or holds the study's lock."""

    def __init__(self, db: Connection, id: str) -> None:
        if (head := ledgers.head(db, id)) is None:
            raise Conflict(_NO_LEDGER)
        self._db, self._id = db, id
        self.revision, self.state = head.revision, LedgerState.model_validate_json(head.state)
        self.codes = Codes(self.state.codes)

    def counts(self) -> CountColumns:
        return CountColumns.unpacked(ledgers.counts(self._db, self._id))

    def related(self, keys: Keys) -> TagRecords:
        """The records of these tags, and of every tag that a second tag leads to from them."""
        known = wanted = np.unique(keys)
        parts = []
        for _ in range(_LONGEST_CHAIN):
            found = self._filed_under(wanted)
            parts.append(found.records(self.codes))
            if not len(wanted := np.setdiff1d(found.other_keys(), known)):
                return _in_order(parts)
            known = np.union1d(known, wanted)
        return self.every()

    def every(self, pick: Callable[[TagRecords], Bools] | None = None, only_uncounted: bool = False) -> TagRecords:
        """`only_uncounted` promises that `pick` wants no record that counts, so that most blocks can be passed over."""
        parts = []
        for some in ledgers.blocks(self._db, self._id, ledgers.block_numbers(self._db, self._id, only_uncounted)):
            records = Entries.read(some).records(self.codes)
            parts.append(records.only(pick(records)) if pick else records)
        return _in_order(parts)

    def entries(self, blocks: Sequence[int]) -> Entries:
        found = ledgers.blocks(self._db, self._id, blocks)
        return Entries.read(content for some in found for content in some)

    def release_days(self, tag_keys: Sequence[str]) -> dict[str, int]:
        """As the readers ask: the earliest day of release of those tags that have one, or 0 where it is not known."""
        records = self.related(keys_of(texts(filter(None, tag_keys))))
        events = records.only(records.in_force & records.are("released")).events
        days, wanted = dict[str, int](), set(tag_keys) - {""}
        for tags in (events.tag, events.second_tag):
            for key, when in zip(match_keys(tags).to_pylist(), events.when, strict=True):
                if key in wanted:
                    days[key] = min(filter(None, (days.get(key), when and when.day)), default=0)
        return days

    def _filed_under(self, keys: Keys) -> Entries:
        """`keys` are sorted."""
        parts = []
        for some in ledgers.blocks(self._db, self._id, np.unique(blocks_of(keys)).tolist()):
            entries = Entries.read(some)
            filed = entries.fields["key"]
            parts.append(entries.only(keys.take(np.searchsorted(keys, filed), mode="clip") == filed))
        return Entries.joined(parts)


def _in_order(parts: Sequence[TagRecords]) -> TagRecords:
    """Of arrival, which decides between rows that linking cannot tell apart."""
    records = TagRecords.joined(parts)
    return records.take(np.argsort(records.number))
