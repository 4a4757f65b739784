"""One row for each tag: releases and returns, in one table or apart. No cell is ever echoed."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import islice
from typing import NamedTuple

from estimation.spec.study import Fate
from tagreturn.readers.columns.finding import Table
from tagreturn.readers.columns.roles import UNITS, report_unused
from tagreturn.readers.columns.sides import is_flag
from tagreturn.readers.columns.values import Traits, Values, When
from tagreturn.readers.result import Reason
from tagreturn.readers.study.draft import Batch, Draft
from tagreturn.readers.study.tally import Days
from tagreturn.readers.tables.cells import Cell, Level, identity, is_missing, squashed, yes_or_no

_ROUNDED = re.compile(r"\d[.,]\d+e\+\d+")
# Databases and spreadsheets write an empty date as their day zero.
_NO_RETURN = re.compile(r"(?:not|never|no)(?:yet)?re[ct]\w*|(?:still)?at(?:large|liberty)|0+|19000100|18991230")
_MOST_UNKNOWN_FATES = 0.25
_ENOUGH_ROWS = 20
_TIMES = {side: [f"{side}_{unit}" for unit in UNITS] for side in ("release", "recovery")}


class _Release(NamedTuple):
    """Shared by all of the tags that went out on one day with the same traits."""

    batch: Batch
    day: int | None


class _Return(NamedTuple):
    when: When
    fate: Fate | None
    component: Level | None
    table: Table
    row: int


def read_tags(releases: Sequence[Table], returns: Sequence[Table], draft: Draft) -> None:
    combined = any(table is releases[0] for table in returns)
    for table in releases:
        _drop_traits_known_only_on_return(table, combined)
    for table in () if combined else returns:
        if not table.has("tag", "id"):
            raise table.place.error("No column gives the tag number. Name it with the option 'columns', as tag=Header")
        if table.has("count", "recovered") and not all(
            is_flag(table, r) for r in ("count", "recovered") if table.has(r)
        ):
            raise releases[0].place.error(
                "The recoveries are counts, but no column here gives the number tagged. Name it with the "
                "option 'columns', as released=Header"
            )
        for role in (*_TIMES["release"], "age", "length", *table.groups):
            table.roles.pop(role, None)
    tables = list(releases) if combined else [*releases, *returns]
    tags = _Tags(Values(tables, draft), draft, combined)
    for table in releases:
        tags.read_releases(table)
    for table in returns:
        tags.read_returns(table)
    tags.finish()
    for table in tables:
        roles = [
            "tag" if table.has("tag") else "id",
            "age",
            *table.groups,
            *_TIMES["release"],
            *_TIMES["recovery"],
            "event",
        ]
        roles += ["fate", "harvested", "alive", "component", "recovered"] if table.timed("recovery") else []
        roles += ["length"] if draft.reading.options.size_classes else []
        report_unused(table, {table.roles[role].index for role in roles if table.has(role)}, draft.reading)


def _drop_traits_known_only_on_return(table: Table, combined: bool) -> None:
    """Grouping by one of these would put every recovery into a group with no other tags."""
    if not combined:
        return
    returned = table["recovery_date" if table.has("recovery_date") else "recovery_year"]
    at_large = list(islice((n for n, cell in enumerate(returned) if _means_no_return(cell)), 10_000))
    for role in ("age", *table.groups):
        if (
            at_large
            and table.has(role)
            and not table.roles[role].mapped
            and all(is_missing(table[role][n]) for n in at_large)
        ):
            del table.roles[role]


def _means_no_return(cell: Cell) -> bool:
    return is_missing(cell) or yes_or_no(cell) is False or bool(_NO_RETURN.fullmatch(squashed(cell)))


def _keys(table: Table, rows: Sequence[int]) -> Iterator[object]:
    """None stands for an unreadable tag. Without tag numbers, a row stands for its tag."""
    if not table.has("tag", "id"):
        yield from ((table.place, n) for n in rows)
        return
    for cell in map(table["tag" if table.has("tag") else "id"].__getitem__, rows):
        tag = identity(cell)
        # The cell itself where it will do, so that a million strings are not held twice.
        yield None if is_missing(tag) or ("e+" in tag and _ROUNDED.fullmatch(tag)) else cell if tag == cell else tag


def _rows_with_returns(table: Table) -> list[int]:
    when = table["recovery_date" if table.has("recovery_date") else "recovery_year"]
    flags = table["recovered"] if table.has("recovered") else [""] * len(table)
    absent, ticked = set(filter(_means_no_return, set(when))), set(filter(yes_or_no, set(flags)))
    # Beside 'Recaptured: no', a date is the last on which the tag could have been seen.
    denied = {flag for flag in set(flags) if yes_or_no(flag) is False and ticked}
    pairs = enumerate(zip(when, flags, strict=True))
    return [n for n, (cell, flag) in pairs if flag in ticked or not (cell in absent or flag in denied)]


class _Tags:
    def __init__(self, values: Values, draft: Draft, combined: bool) -> None:
        self.values, self.draft, self.reading, self.combined = values, draft, draft.reading, combined
        self.released: dict[object, _Release | None] = {}
        """None for a tag whose release was set aside."""
        self.returned: dict[object, _Return] = {}
        self.first_rows: dict[Batch, tuple[Table, int]] = {}
        self.faulty_rows: set[tuple[int, int]] = set()
        self.today, self.this_year = date.today().toordinal() + 1, date.today().year

    def _objection(self, when: When | None) -> Reason | None:
        if when is None:
            return "unreadable_date"
        if when.day and when.day > self.today:
            return "future_date"
        if when.time[0] > self.this_year + 1:
            return "future_date"
        if self.draft.after_ends(when.day):
            return "after_ends"
        last = self.reading.options.last_year
        return "after_last_year" if last and when.time[0] > last else None

    def read_releases(self, table: Table) -> None:
        times, traits = self.values.times(table, "release"), self.values.traits(table, per_tag=True)
        shared: dict[tuple[When, Traits], _Release] = {}
        reasons = Counter[Reason]()
        returned = set(_rows_with_returns(table) if self.combined else ())
        for n, (tag, when, trait) in enumerate(zip(_keys(table, range(len(table))), times, traits, strict=True)):
            reason = "unreadable_tag" if tag is None else self._objection(when) or (None if trait else "no_class")
            if reason or when is None or trait is None:
                reasons[reason or "no_class"] += 1
                # A second return of one tag may stand on a row of its own, with the release left blank.
                if not (self.combined and self.released.get(tag)):
                    self.reading.set_aside(table.at(n), reason or "no_class")
                    self.faulty_rows.add((id(table), n))
                    self.released.setdefault(tag, None)
            elif self.released.get(tag):
                reasons["duplicate"] += 1
                if n not in returned:
                    self.reading.set_aside(table.at(n), "duplicate")
            else:
                if (when, trait) not in shared:
                    shared[when, trait] = _Release(Batch(when.time, *trait), when.day)
                    self.first_rows.setdefault(shared[when, trait].batch, (table, n))
                self.released[tag] = shared[when, trait]
        self._check_layout(table, reasons)

    def _check_layout(self, table: Table, reasons: Counter[Reason]) -> None:
        """When most rows fail in one way, it is the column that is misread."""
        tag, time = "tag" if table.has("tag") else "id", self.values.time_cells(table, "release")[0]
        problems: dict[Reason, tuple[str, str]] = {
            "duplicate": (
                tag,
                "repeat a tag number. If rows are counts of tags, name their column with the option "
                "'columns', as released=Header",
            ),
            "unreadable_tag": (
                tag,
                "have no readable tag number. Save the column as text, so that a spreadsheet does not round it",
            ),
            "unreadable_date": (
                time,
                "have no readable release date. Write dates as 2022-04-03, or set the option 'date_order'",
            ),
        }
        for reason, (role, problem) in problems.items():
            if reasons[reason] == len(table) > 0 or (len(table) >= _ENOUGH_ROWS and 2 * reasons[reason] > len(table)):
                raise table.place.at(table.place.line, table.roles[role].index + 1).error(f"Most rows {problem}")

    def read_returns(self, table: Table) -> None:
        times = self.values.times(table, "recovery")
        fates, components = self.values.fates(table, flags=True), self.values.components(table)
        role = next((role for role in ("fate", "harvested", "alive") if table.has(role)), None)
        rows: Sequence[int] = range(len(table))
        if self.combined:
            rows = [n for n in _rows_with_returns(table) if (id(table), n) not in self.faulty_rows]
        total, unknown, strange = len(rows), 0, []
        for n, tag in zip(rows, _keys(table, rows), strict=True):
            when = times[n]
            if role and fates[n] is None and not is_missing(table[role][n]):
                strange.append(n)
            if reason := self._return_objection(tag, when):
                self.reading.set_aside(table.at(n), reason)
                unknown += reason in ("unknown_tag", "unreadable_tag", "unreadable_date")
            elif when:
                self._keep_earliest(tag, _Return(when, fates[n], components[n], table, n))
        if unknown == total >= _ENOUGH_ROWS:
            raise table.place.error(
                "No return has both a readable date and a tag that is among the releases. Check that the tag "
                "numbers are written alike, or name their column with the option 'columns', as tag=Header"
            )
        if self.combined and total == len(table) >= _ENOUGH_ROWS:
            raise table.place.error(
                "Every tag here came back, so this is a list of returns. Send the list of all releases with it"
            )
        if len(strange) > max(1, _MOST_UNKNOWN_FATES * total):
            raise table.at(strange[0], role).error(
                "This is not a known fate, nor are many others. Say what the codes mean with the option "
                "'fate_codes', as code=harvested or code=released, or leave the column out with the option "
                "'columns', as ignore=Header"
            )

    def _return_objection(self, tag: object, when: When | None) -> Reason | None:
        if tag is None:
            return "unreadable_tag"
        if tag not in self.released:
            return "unknown_tag"
        if (release := self.released[tag]) is None:
            return "release_set_aside"
        if when and (when.time < release.batch.time or (when.day and release.day and when.day < release.day)):
            return "return_before_release"
        return self._objection(when)

    def _keep_earliest(self, tag: object, found: _Return) -> None:
        kept = self.returned.setdefault(tag, found)
        if kept is not found:
            first, second = sorted((kept, found), key=lambda r: (r.when.time, r.when.day or 0, r.fate is None))
            self.returned[tag] = first
            self.reading.set_aside(second.table.at(second.row), "duplicate")

    def finish(self) -> None:
        least = self.reading.options.min_days_at_large
        counts = Counter(filter(None, self.released.values()))
        kept: list[tuple[_Release, _Return, Fate]] = []
        for tag, found in self.returned.items():
            release, place = self.released[tag], found.table.at(found.row)
            assert release
            if least and not (found.when.day and release.day):
                raise place.error("The option 'min_days_at_large' needs the day of each release and return")
            if least and (found.when.day or 0) - (release.day or 0) < least:
                counts[release] -= 1
                self.reading.set_aside(place, "too_soon")
            elif found.fate is None:
                self.reading.set_aside(place, "unknown_fate")
            else:
                kept.append((release, found, found.fate))
        for (batch, day), count in counts.items():
            table, row = self.first_rows[batch]
            self.draft.release(batch, count, table.at(row), day)
        for (batch, day), found, fate in kept:
            place, days = found.table.at(found.row), Days(day, found.when.day)
            self.draft.recover(batch, found.when.time, 1, place, fate, found.component, days)
        if least:
            self.reading.warn(
                "early_returns_dropped",
                "The option 'min_days_at_large' drops early returns, but a fit still counts the other tags as open "
                "to capture on those days, so F comes out too low. Leave it out, and give the model mixing_days.",
            )
        if self.reading.options.pool_dates:
            self._advise_on_pooling()

    def _advise_on_pooling(self) -> None:
        """Without dates, tags count as released at a period's start and watched to the last one's end."""
        calendar, year = self.draft.calendar, 365
        days = Counter(release.day for release in self.released.values() if release and release.day)
        if not days:
            return
        half = int(year * min(calendar.durations) / 2)

        def period(day: int) -> tuple[int, int]:
            return calendar.on(date.fromordinal(day))

        if 2 * sum(count for day, count in days.items() if period(day - half) == period(day)) > days.total():
            self.reading.warn(
                "late_releases",
                "Most tags were released in the second half of their period, but models take them to be out for "
                "all of it. Start the periods at tagging with the option 'year_start' or 'seasons'.",
            )
        latest = max([*days, *(found.when.day or 0 for found in self.returned.values())])
        if period(latest) == period(latest + half) and not self.reading.options.last_year:
            self.reading.warn(
                "last_period_incomplete",
                "The records end in the first half of the last period. If its returns are not all in, its F will "
                "be too low: leave it out with the option 'last_year'.",
            )
