"""Decides what the rows of an upload do to the stored records of their tags.

A row is dropped only where that cannot change the counts, so the records in force always give the study that one
import of them would. A row that contradicts a stored one is held apart, and looked at again whenever its tag changes.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import compress

import numpy as np

from estimation.arrays import Bools, Ints
from service.ledger.comparing import agree, comparable, peers, repeats, says_no_more
from service.ledger.records import TagRecords
from tagreturn.readers.options import ImportOptions
from tagreturn.readers.records.linking import link


@dataclass(frozen=True)
class Merged:
    records: TagRecords
    """As they are to be stored, but for the outcomes of those in force, which linking gives."""
    added: Bools
    """Which of those came with the upload and are in force."""
    conflicts: tuple[TagRecords, TagRecords]
    """Rows that were sent, and beside each the stored record that it contradicts."""


def merged(stored: TagRecords, sent: TagRecords, options: ImportOptions, correct: bool = False) -> Merged:
    """`stored` holds all that is related to what was sent. `options` have no cutoff: a late row can contradict too."""
    merge = _Merge(stored, sent, options, correct)
    merge.compare_details()
    if correct:
        merge.replace_contradicted()
    merge.hold_contradicting()
    return merge.result()


class _Merge:
    """Each mask has the stored records first, and then the rows sent."""

    def __init__(self, stored: TagRecords, sent: TagRecords, options: ImportOptions, correct: bool) -> None:
        self.all, self.options, self.correct = TagRecords.joined([stored, sent]), options, correct
        new, repeated = repeats(stored, sent.events)
        self.stored = np.arange(len(self.all)) < len(stored)
        self.kept = np.append(np.ones(len(stored), bool), new)
        self.repeated = np.append(repeated, np.zeros(len(sent), bool))
        self.settled = np.zeros(len(self.all), bool)
        """New rows that fill in a stored record, and take its place."""
        self.undated: tuple[Ints, Ints] = np.zeros(0, np.intp), np.zeros(0, np.intp)
        """New rows, and beside each a stored one without a date that it makes needless once it is in force."""
        self.conflicts: dict[int, int] = {}

    def compare_details(self) -> None:
        """Of two rows of one event, only the fuller is kept."""
        events = self.all.events
        rows, others = peers(events, self.stored, self.kept & ~self.stored)
        in_force, held = self.all.in_force[others], self.all.have("conflict")[others]
        same_date = events.when.codes[rows] == events.when.codes[others]
        fuller = in_force & says_no_more(events, rows, others)
        self.kept[rows[fuller]], self.repeated[others[fuller & same_date]] = False, True
        poorer = self.kept[rows] & says_no_more(events, others, rows)
        self.settled[rows[poorer & in_force & same_date]] = True
        if not self.correct:
            taken_out = same_date & ~in_force & ~held & (self.kept & ~self.settled)[rows]
            self._keep_out(rows[taken_out], others[taken_out])
        poorer &= self.kept[rows]
        self.kept[others[poorer & (held | (in_force & same_date))]] = False
        undated = poorer & in_force & ~same_date
        self.undated = rows[undated], others[undated]

    def _keep_out(self, rows: Ints, withdrawn: Ints) -> None:
        """An old export must not undo a withdrawal or a correction."""
        agreeing = map(agree, *(comparable(self.all.events, some) for some in (rows, withdrawn)))
        for row, other in compress(zip(rows.tolist(), withdrawn.tolist(), strict=True), agreeing):
            self.kept[row], self.conflicts[row] = False, other

    def replace_contradicted(self) -> None:
        """A correction replaces its tag's records of the same kind, but for those of another use of the tag."""
        rows = np.flatnonzero(self.kept & self.all.in_force)
        records, (animal, run) = self.all.take(rows), self._linked(rows)
        correcting = (~self.stored | self.repeated)[rows] & (animal >= 0)
        released, when = records.are("released"), records.events.when.codes

        def beside_correction(*columns: Ints | Bools) -> Bools:
            group = np.unique(np.column_stack(columns), axis=0, return_inverse=True)[1].ravel()
            return np.isin(group, group[correcting])

        # A release that is later than its tag's return is the mistake, and no second use.
        doubted = released & np.isin(animal, animal[records.have("return_before_release")])
        doubted |= ~records.have(None, "seen_alive", "too_soon", "after_ends", "after_last_year") & ~records.are("seen")
        replaced = beside_correction(run) | beside_correction(animal, released, when)
        replaced |= doubted & beside_correction(animal, records.events.kind.codes)
        self.all = self.all.marked(np.isin(np.arange(len(self.all)), rows[replaced & ~correcting]), "corrected")

    def hold_contradicting(self) -> None:
        held = self.all.have("conflict")
        rows = np.flatnonzero(self.kept & (self.all.in_force | held))
        run = self._linked(rows)[1]
        dated = self.all.events.when.where(bool)[rows]
        doubtful = dated & (held | ~(self.stored | self.settled))[rows] & (np.bincount(run)[run] > 1)
        near = dated & np.isin(run, run[doubtful])
        events = dict(zip(rows[near].tolist(), comparable(self.all.events, rows[near]), strict=True))
        standing = self.stored & ~held & ~self.all.have("duplicate")
        # An upload that has both rows is taken as one import would take it. A held row has no such excuse.
        rivals = {False: standing & ~self.repeated, True: standing | ~self.stored}
        members: dict[tuple[bool, int], list[int]] = defaultdict(list)
        for of_held, rival in rivals.items():
            for place in np.flatnonzero(near & rival[rows]).tolist():
                members[of_held, int(run[place])].append(int(rows[place]))
        contradicting = np.zeros(len(self.all), bool)
        for row, own in zip(rows[doubtful].tolist(), run[doubtful].tolist(), strict=True):
            others = (n for n in members[bool(held[row]), own] if not agree(events[row], events[n]))
            if (other := next(others, None)) is not None:
                contradicting[row] = True
                self.conflicts |= {} if held[row] else {row: other}
        self.all = self.all.marked(held, None).marked(contradicting, "conflict")

    def result(self) -> Merged:
        added = self.kept & ~self.stored & self.all.in_force
        dated, undated = self.undated
        self.kept[undated[added[dated]]] = False
        sent, stored = np.array(sorted(self.conflicts.items()), np.intp).reshape(-1, 2).T
        conflicts = self.all.marked(~self.stored, "conflict").take(sent), self.all.take(stored)
        return Merged(self.all.only(self.kept), added[self.kept], conflicts)

    def _linked(self, rows: Ints) -> tuple[Ints, Ints]:
        """Each row's animal, and a number that it shares with the rows that would be its duplicates."""
        links = link(self.all.events.take(rows), self.options)
        return links.animal, np.where(links.have("duplicate"), links.partner, np.arange(len(rows)))
