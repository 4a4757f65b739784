"""Tells tables of releases from tables of recoveries. One table may be both."""

from collections.abc import Sequence

import numpy as np

from tagreturn.readers.columns.date_columns import days_in, find_first_dates, find_second_dates
from tagreturn.readers.columns.dates import is_year, read_period
from tagreturn.readers.columns.event_lists import split_events
from tagreturn.readers.columns.memory import Earlier
from tagreturn.readers.columns.names import words_in
from tagreturn.readers.columns.overlap import Days, share_found, tag_codes
from tagreturn.readers.columns.roles import give_side, mostly
from tagreturn.readers.columns.table import Table, by_signature
from tagreturn.readers.columns.tag_columns import find_tags
from tagreturn.readers.columns.titles import side_named
from tagreturn.readers.reading import Reading, hint
from tagreturn.readers.tables.cells import number, squashed

_COMPARED = 500


def find_sides(tables: Sequence[Table], reading: Reading, earlier: Earlier | None) -> list[Table]:
    """Afterwards every time has a side: `year` has become `release_year` or `recovery_year`."""
    days = days_in(tables, reading)
    find_tags(tables, earlier.release_days if earlier else None)
    find_first_dates(tables, days)
    whole, tables = tables, []
    for table in whole:
        others = [other for other in whole if other and other.signature != table.signature]
        elsewhere = any(other.timed("recovery") or side_named(other) == "recovery" for other in others)
        elsewhere |= bool(earlier and "returns" in earlier.memory.held_elsewhere(table))
        tables += split_events(table, elsewhere, reading)
    find_second_dates(tables, days, reading)
    for table in tables:
        others_recover = any(t.timed("recovery") for t in tables if t.signature != table.signature)
        _pair_times(table, days, others_recover or bool(earlier and table.held_before == {"releases"}))
    _give_sides(tables, days, earlier)
    _settle_the_rest([table for table in tables if table or not _is_bare(table)], reading, earlier)
    by_id = any(t.has("release", "id", "tag") for t in tables if not t.timed("recovery"))
    for table in tables:
        unmatched = table.timed("recovery") and not (by_id or table.timed("release"))
        if unmatched and table.has("release") and mostly(table["release"].sample, read_period):
            table.rename("release", "release_year")
    tables = [table for table in tables if not _is_bare(table)]
    _drop_stray_counts(tables, earlier is not None)
    return tables


def _is_bare(table: Table) -> bool:
    return not (table.timed("release") or table.timed("recovery"))


def _pair_times(table: Table, days: Days, others_recover: bool) -> None:
    """Beside 'release year', a plain 'year' is the year of recovery, and the other way round."""
    both = table.has("released") and table.has("recovered") and not table.timed("release")
    if both and table.has("release") and mostly(table["release"].sample, is_year):
        table.rename("release", "release_year")
    if table.has("days_at_large", "years_at_large") and not table.timed("release") and table.has("date", "year"):
        # A list of returns gives the time at large on every row, and its date is that of the return.
        at_large = table["days_at_large" if table.has("days_at_large") else "years_at_large"]
        give_side(table, "recovery" if table and at_large.filled.mean() > 0.8 else "release")
    for unit in ("date", "year"):
        if table.has(unit) and table.has(f"recovery_{unit}") and not table.timed("release"):
            # A date that is not before the return's is when it was reported or entered.
            if not (table.has("tag") and days.follows(table[unit], table[f"recovery_{unit}"])):
                give_side(table, "release")
        elif table.has(unit) and table.has(f"release_{unit}") and not (table.timed("recovery") or others_recover):
            give_side(table, "recovery")
    for side, other in (("release", "recovery"), ("recovery", "release")):
        if table.timed(side) and not table.timed(other):
            for unit in (
                "month",
                "day",
                "season",
                *(["year"] if table.has(f"{side}_date") and table.has("month") else []),
            ):
                table.rename(unit, f"{side}_{unit}")
    unpaired = not (table.timed("recovery") or table.has("release_date") or others_recover)
    if table.timed("release") and unpaired and table.has("recovered", "fate"):
        table.rename("date", "recovery_date")


def _give_sides(tables: Sequence[Table], days: Days, earlier: Earlier | None) -> None:
    if not (bare := list(filter(_is_bare, tables))):
        return
    by_dates = _sides_by_dates(tables, days)
    for table in bare:
        stored = earlier and _side_by_stored(table, days, earlier)
        if side := _side_by_columns(table) or stored or by_dates.get(table) or side_named(table):
            give_side(table, side)
    for parts in by_signature(tables):
        # The parts of one list, if the other side has other headers.
        held = {"returns" if part.timed("recovery") else "releases" for part in parts if not _is_bare(part)}
        held |= {"releases" if one == "releases" else "returns" for one in parts[0].held_before}
        elsewhere = {
            "returns" if t.timed("recovery") else "releases" for t in tables if not (t in parts or _is_bare(t))
        }
        elsewhere |= earlier.memory.held_elsewhere(parts[0]) if earlier else set()
        for part in filter(_is_bare, parts) if len(held) == 1 and elsewhere - held else ():
            give_side(part, "release" if "releases" in held else "recovery")
        for part in filter(_is_bare, parts) if "releases" in elsewhere and not held else ():
            when = part.roles[role].name if (role := _time_role(part)) else ""
            if part.has("fate") or "caught" in words_in(when):
                give_side(part, "recovery")


def _side_by_columns(table: Table) -> str | None:
    if table.has("recovered", "harvested"):
        return None if table.has("released") and not table.has("harvested") else "recovery"
    return "release" if table.has("released") else None


def _time_role(table: Table) -> str | None:
    roles = (f"{side}{unit}" for side in ("release_", "recovery_", "") for unit in ("date", "year"))
    return next(filter(table.has, roles), None)


def _sides_by_dates(tables: Sequence[Table], days: Days) -> dict[Table, str]:
    """Most tags of a list of returns have an earlier date in another list, which is one of releases."""
    dated = {
        table: days.of(table[role]) for table in tables if table and table.has("tag") and (role := _time_role(table))
    }
    if len(dated) < 2:
        return {}
    tags = dict(zip(dated, tag_codes([table["tag"] for table in dated]), strict=True))
    size, never = max(codes.max() for codes in tags.values()) + 2, np.iinfo(np.int32).max
    earliest, first_list = np.full(size, never), np.full(size, -1)
    for n, (table, when) in enumerate(dated.items()):
        own, rows = np.full(size, never), (when > 0) & (tags[table] >= 0)
        np.minimum.at(own, tags[table][rows], when[rows])
        first_list[own < earliest], earliest = n, np.minimum(own, earliest)
    sides, leaders = {}, set()
    for n, (table, when) in enumerate(dated.items()):
        rows = (when > 0) & (tags[table] >= 0)
        later = rows & (when > earliest[tags[table]]) & (first_list[tags[table]] != n)
        if later.any() and 2 * later.sum() >= rows.sum():
            sides[table] = "recovery"
            leaders |= set(first_list[tags[table][later]].tolist())
    return {table: "release" for n, table in enumerate(dated) if n in leaders} | sides


def _side_by_stored(table: Table, days: Days, earlier: Earlier) -> str | None:
    """Whether most of its rows are later than their tags' stored releases, or repeat them."""
    if not (table and table.has("tag") and table.has("date")):
        return None
    rows = np.flatnonzero(table["tag"].filled)[:: len(table) // _COMPARED + 1]
    keys = table["tag"].keys.take(table["tag"].codes[rows]).to_pylist()
    stored = earlier.release_days(keys)
    pairs = zip(keys, days.of(table["date"])[rows].tolist(), strict=True)
    lags = [day - stored[key] for key, day in pairs if day and stored.get(key)]
    later = sum(lag > 0 for lag in lags)
    if lags and 2 * later >= len(keys):
        return "recovery"
    return "release" if lags.count(0) > max(later, len(keys) / 10) else None


def _settle_the_rest(tables: Sequence[Table], reading: Reading, earlier: Earlier | None) -> None:
    bare = list(filter(_is_bare, tables))
    for table in bare:
        if not table.has("date", "year"):
            spare = (n for n in table.spare_columns() if mostly(table.cells[n].sample, read_period))
            raise table.place.error("No column gives a year or a date" + table.offer("year", spare))
    has_releases = any(table.timed("release") and not table.timed("recovery") for table in tables)
    has_recoveries = any(table.timed("recovery") for table in tables)
    lists = by_signature(bare) if len(bare) > 2 else [[table] for table in bare]
    sizes = [sum(map(_tags_in, parts)) for parts in lists]
    if len(bare) == len(tables) and len(lists) == 2 and sizes[0] != sizes[1] and not earlier:
        first = lists[sizes[1] > sizes[0]]
        for table in bare:
            give_side(table, "release" if table in first else "recovery")
        reading.warn("sides_assumed", "The table with more tags was read as the releases.", first[0].place)
    elif len(lists) == 1 and has_releases != has_recoveries and not earlier and not _is_apart(bare, tables):
        for table in bare:
            give_side(table, "recovery" if has_releases else "release")
    elif bare:
        unit = "date" if bare[0].has("date") else "year"
        out, back = (
            bare[0].assignment(f"{side}_{unit}", bare[0].roles[unit].index) for side in ("release", "recovery")
        )
        raise bare[0].place.error(
            "It is not clear whether this table holds releases or recoveries. Send both together. If it holds "
            f"releases, {hint('columns', out)}; if recoveries, {hint('columns', back)}"
        )


def _is_apart(bare: Sequence[Table], tables: Sequence[Table]) -> bool:
    """Whether a list has the headers of one that is known, and none of its tags. It may then be more of the same."""
    alike = [table for table in tables if table not in bare and table.signature == bare[0].signature]
    return bool(alike) and bare[0].has("tag") and not any(share_found(a["tag"], b["tag"]) for a in bare for b in alike)


def _tags_in(table: Table) -> float:
    return (
        float(table["count"].array(lambda cell: number(cell) or 0, float).sum()) if table.has("count") else len(table)
    )


def _drop_stray_counts(tables: Sequence[Table], lists_tags: bool) -> None:
    """In a list of tags, a column such as 'Number' or 'No. tagged' does not count animals."""
    counts = [(table, role) for table in tables for role in ("count", "released") if table.has(role)]
    recoveries = [table for table in tables if table.timed("recovery")]
    if not (counts and (recoveries or lists_tags) and all(table.has("tag") for table in tables)):
        return
    if any(table.roles[role].mapped for table, role in counts):
        return
    one_or_two = all(number(cell) in (1, 2) for table, role in counts for cell in table[role].sample)
    one_each = all(not table.has("count", "recovered") or table.timed("release") for table in recoveries)
    dated = all(table.has("release_date") for table in tables if table.timed("release"))
    # Batches that share a code come back many times each.
    distinct = all(4 * table["tag"].size >= 3 * len(table) for table in recoveries)
    if distinct and (one_or_two or (one_each and dated and all(role == "count" for _, role in counts))):
        for table, role in counts:
            table.refuse(role)


def lists_tags(table: Table) -> bool:
    """Whether a table of releases has a row for each tag, and not counts of them."""
    if counts := list(filter(table.has, ("released", "count"))):
        ones = all(number(cell) == 1 for role in counts for cell in table[role].values)
        return table.has("tag") and ones and not table.has("harvested")
    if table.has("tag") or (table.has("release_date") and table.timed("recovery")):
        return True
    return table.has("recovery_year") and not table.has("recovered") and not table["recovery_year"].filled.all()


def find_released_alive(table: Table, also_releases: bool) -> None:
    """Beside 'harvested', a column headed 'released' counts animals that were let go again."""
    if table.has("harvested") and not table.has("alive"):
        for column in table.header.columns:
            chosen = table.has("released") and table.roles["released"].index == column.index
            if column.role == "released" and "rel" in squashed(column.name) and not (chosen and also_releases):
                table.roles["alive"] = column
                if chosen:
                    del table.roles["released"]
