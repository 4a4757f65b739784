"""Tells tables of releases from tables of recoveries. One table may be both."""

import re
from collections.abc import Sequence
from itertools import islice

from tagreturn.readers.columns.dates import read_date, read_period
from tagreturn.readers.columns.finding import Table
from tagreturn.readers.columns.roles import UNITS, event_sides, is_year, mostly, rename, sample
from tagreturn.readers.reading import Reading
from tagreturn.readers.tables.cells import Cell, identity, is_missing, number, shown, squashed, yes_or_no

_COMPARED = 2000
_NAMES = {"recovery": re.compile("recap|recov|return"), "release": re.compile("releas|tagged|tagging|marked|deploy")}


def find_sides(tables: Sequence[Table], reading: Reading) -> tuple[list[Table], list[Table]]:
    """Afterwards every time has a side: `year` has become `release_year` or `recovery_year`."""
    tables = [part for table in tables for part in _split_events(table, reading)]
    for table in tables:
        _pair_times(table, others_recover=any(t.timed("recovery") for t in tables if t is not table))
    bare = [table for table in tables if not (table.timed("release") or table.timed("recovery"))]
    for table in bare:
        if side := _side_by_columns(table) or _side_by_name(table):
            _give_side(table, side)
    _settle_the_rest(tables, reading)
    recoveries = [table for table in tables if table.timed("recovery")]
    releases = [table for table in tables if table.timed("release") and not table.timed("recovery")]
    for table in recoveries:
        by_id = any(t.has("release", "id", "tag") for t in releases)
        if (
            table.has("release")
            and not (by_id or table.timed("release"))
            and mostly(sample(table["release"]), read_period)
        ):
            rename(table, "release", "release_year")
    _drop_stray_counts(releases or recoveries, recoveries)
    # A sheet of returns often repeats the release date; it lists the releases only if nothing else does.
    return releases or [table for table in recoveries if table.timed("release")], recoveries


def _drop_stray_counts(releases: Sequence[Table], recoveries: Sequence[Table]) -> None:
    """In a list of tags, a column such as 'Number' or 'No. of tags' does not count animals."""
    tables = [*releases, *recoveries]
    counted = [table for table in tables if table.has("count")]
    if not (counted and recoveries and all(table.has("tag") for table in tables)):
        return
    if any(table.roles["count"].mapped for table in counted) or any(table.has("released") for table in releases):
        return
    one_or_two = all(number(cell) in (1, 2) for table in counted for cell in set(table["count"]))
    one_each = all(
        not table.has("count", "recovered") or any(table is other for other in releases) for table in recoveries
    )
    # Batches that share a code come back many times each.
    distinct = all(4 * len(set(table["tag"])) >= 3 * len(table) for table in recoveries)
    if distinct and (one_or_two or (one_each and all(table.has("release_date") for table in releases))):
        for table in counted:
            table.roles.pop("count", None)


def _give_side(table: Table, side: str) -> None:
    for unit in UNITS:
        rename(table, unit, f"{side}_{unit}")


def _split_events(table: Table, reading: Reading) -> list[Table]:
    # One list of captures, in which 'Recapture' is yes or no.
    flagged = table.has("tag") and table.has("recovered") and table.has("date") and is_flag(table, "recovered")
    if flagged and not (table.has("event") or table.timed("release") or table.timed("recovery")):
        events: list[Cell] = ["recovery" if yes_or_no(cell) else "release" for cell in table["recovered"]]
        if len(set(events)) > 1:
            table.cells[table.roles["recovered"].index] = events
            rename(table, "recovered", "event")
    if not table.has("event"):
        return [table]
    side_of = event_sides(set(table["event"]))
    rows: dict[str | None, list[int]] = {"release": [], "recovery": [], None: []}
    for n, cell in enumerate(table["event"]):
        rows[side_of[cell]].append(n)
    if _is_status(table, rows["release"], rows["recovery"]):
        del table.roles["event"]
        return [table]
    for n in rows[None]:
        reading.fault(table.at(n, "event"), f"{shown(table['event'][n])} is neither 'release' nor 'recovery'")
    releases, recoveries = table.subset(rows["release"]), table.subset(rows["recovery"])
    if not table.timed("recovery"):
        _give_side(recoveries, "recovery")
    _give_side(releases, "release")
    for role in (*(f"recovery_{unit}" for unit in UNITS), "recovered", "fate", "component"):
        releases.roles.pop(role, None)
    return [releases, recoveries]


def _is_status(table: Table, releases: list[int], recoveries: list[int]) -> bool:
    """Whether each tag has one row, with both of its dates, and the column only says how it stands."""
    if not (table.timed("release") and table.timed("recovery")):
        return False
    if not table.has("tag"):
        return not table.has("released", "recovered", "count")
    listed = {identity(table["tag"][n]) for n in releases}
    return 2 * sum(identity(table["tag"][n]) in listed for n in recoveries) < len(recoveries)


def _pair_times(table: Table, others_recover: bool) -> None:
    """Beside 'release year', a plain 'year' is the year of recovery, and the other way round."""
    both = table.has("released") and table.has("recovered") and not table.timed("release")
    if both and table.has("release") and mostly(sample(table["release"]), is_year):
        rename(table, "release", "release_year")
    for unit in ("date", "year"):
        if table.has(unit) and table.has(f"recovery_{unit}") and not table.timed("release"):
            _give_side(table, "release")
        elif table.has(unit) and table.has(f"release_{unit}") and not (table.timed("recovery") or others_recover):
            _give_side(table, "recovery")
    for side, other in (("release", "recovery"), ("recovery", "release")):
        if table.timed(side) and not table.timed(other):
            for unit in ("month", "day", "season"):
                rename(table, unit, f"{side}_{unit}")
    unpaired = not (table.timed("recovery") or table.has("release_date") or others_recover)
    if table.timed("release") and unpaired and table.has("recovered", "fate"):
        rename(table, "date", "recovery_date")


def _side_by_columns(table: Table) -> str | None:
    if table.has("recovered", "harvested"):
        return None if table.has("released") and not table.has("harvested") else "recovery"
    return "release" if table.has("released") else None


def _side_by_name(table: Table) -> str | None:
    for text in (table.place.sheet or "", table.title, table.place.file):
        sides = [side for side, pattern in _NAMES.items() if pattern.search(text.lower())]
        if len(sides) == 1:
            return sides[0]
    return None


def _settle_the_rest(tables: Sequence[Table], reading: Reading) -> None:
    bare = [table for table in tables if not (table.timed("release") or table.timed("recovery"))]
    has_releases = any(table.timed("release") and not table.timed("recovery") for table in tables)
    has_recoveries = any(table.timed("recovery") for table in tables)
    if len(bare) == len(tables) == 2 and (lead := _earlier(*bare) or _tags_in(bare[0]) - _tags_in(bare[1])):
        first, second = bare if lead > 0 else bare[::-1]
        _give_side(first, "release")
        _give_side(second, "recovery")
        message = "The table with earlier dates, or else with more tags, was read as the releases."
        reading.warn("sides_assumed", message, first.place)
    elif len(bare) == 1 and has_releases != has_recoveries:
        _give_side(bare[0], "recovery" if has_releases else "release")
    elif bare:
        unit = "date" if bare[0].has("date") else "year"
        raise bare[0].place.error(
            "It is not clear whether this table holds releases or recoveries. Send both together, and if need "
            f"be say which is which with the option 'columns', as release_{unit}=Header or recovery_{unit}=Header"
        )
    for table in bare:
        if not (table.timed("release") or table.timed("recovery")):
            raise table.place.error("No column gives a year or a date. Name it with the option 'columns'")


def _earlier(one: Table, other: Table) -> int:
    """How many more of the tags in both tables have their earlier date in the first than in the second."""
    if not all(table.has("tag") and table.has("date") for table in (one, other)):
        return 0
    dates = dict(islice(zip(map(identity, other["tag"]), other["date"], strict=True), _COMPARED))
    pairs = ((cell, dates.get(identity(tag))) for tag, cell in zip(one["tag"], one["date"], strict=True))
    lead = 0
    for mine, theirs in islice(((mine, theirs) for mine, theirs in pairs if theirs), _COMPARED):
        for order in ("dmy", "mdy"):
            if (first := read_date(mine, order)) and (second := read_date(theirs, order)):
                lead += (first < second) - (first > second)
    return lead


def _tags_in(table: Table) -> float:
    return sum(number(cell) or 0 for cell in table["count"]) if table.has("count") else len(table)


def lists_tags(table: Table) -> bool:
    """Whether a table of releases has a row for each tag, and not counts of them."""
    counts = [cell for role in ("released", "count") if table.has(role) for cell in set(table[role])]
    if table.has("released", "count"):
        return table.has("tag") and all(number(cell) == 1 for cell in counts) and not table.has("harvested")
    return table.has("tag", "id") or (table.has("release_date") and table.has("recovery_date"))


def is_flag(table: Table, role: str) -> bool:
    return all(is_missing(cell) or yes_or_no(cell) is not None for cell in set(table[role]))


def find_released_alive(table: Table, also_releases: bool) -> None:
    """Beside 'harvested', a column headed 'released' counts animals that were let go again."""
    if table.has("harvested") and not table.has("alive"):
        for column in table.header.columns:
            chosen = table.has("released") and table.roles["released"].index == column.index
            if column.role == "released" and "rel" in squashed(column.name) and not (chosen and also_releases):
                table.roles["alive"] = column
                if chosen:
                    del table.roles["released"]
