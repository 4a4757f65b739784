"""Long tables: counts of releases, and counts of recoveries that each name their release."""

from collections import defaultdict
from collections.abc import Sequence

from estimation.spec.study import Fate
from tagreturn.readers.columns.finding import Table
from tagreturn.readers.columns.names import is_personal
from tagreturn.readers.columns.roles import UNITS, report_unused
from tagreturn.readers.columns.sides import find_released_alive
from tagreturn.readers.columns.values import Traits, Values
from tagreturn.readers.reading import printable
from tagreturn.readers.study.draft import Batch, Draft
from tagreturn.readers.study.tally import Days
from tagreturn.readers.tables.cells import identity, is_missing, text_of, whole_number

_IDS = ("release", "tag", "id")
_USED = (*_IDS, "released", "recovered", "count", "harvested", "alive", "age", "fate", "component", "event")


def read_long(releases: Sequence[Table], recoveries: Sequence[Table], draft: Draft) -> None:
    combined = any(table is releases[0] for table in recoveries)
    tables = list(releases) if combined else [*releases, *recoveries]
    for table in recoveries:
        find_released_alive(table, combined)
    values = Values(tables, draft)
    if combined:
        for table in tables:
            batches = _read_combined(table, values, draft)
            _check_no_hidden_group(table, batches)
            _recover(table, batches, _release_days(table, values), values, draft)
    else:
        _read_apart(releases, recoveries, values, draft)
    for table in tables:
        roles = [*_USED, *table.groups, *(f"{side}_{unit}" for side in ("release", "recovery") for unit in UNITS)]
        roles += ["length"] if values.options.size_classes else []
        report_unused(table, {table.roles[role].index for role in roles if table.has(role)}, draft.reading)
        counts = [role for role in ("released", "recovered", "count") if table.has(role)]
        values.check_totals(
            table, [table.roles[role].index for role in counts if not (combined and role == "released")]
        )


def _id_role(table: Table) -> str | None:
    return next((role for role in _IDS if table.has(role)), None)


def _batches(table: Table, values: Values, id_role: str | None) -> list[Batch | None]:
    times, traits = values.sound_times(table, "release"), values.sound_traits(table)
    batches: list[Batch | None] = []
    for n, when in enumerate(times):
        cell = table[id_role][n] if id_role else None
        if cell is not None and is_missing(cell):
            values.reading.fault(table.at(n, id_role), "The release has no id")
        label = None if cell is None else whole_number(cell) if identity(cell).isdigit() else None
        named = printable(text_of(cell), 150) if cell is not None and label is None else label
        batches.append(Batch(when.time, *traits[n], named) if when else None)
    return batches


def _release_days(table: Table, values: Values) -> list[int | None]:
    return [when.day if when else None for when in values.times(table, "release")]


def _no_column(table: Table, what: str, role: str) -> Exception:
    return table.place.error(
        f"No column gives {what}. If one does, name it with the option 'columns', as {role}=Header"
    )


def _read_combined(table: Table, values: Values, draft: Draft) -> list[Batch | None]:
    """One table, in which the number tagged is given once for each release or repeated on its every row."""
    if not table.has("released"):
        if not (table.has("count") and table.has("recovered", "harvested")):
            raise table.place.error(
                "This table holds recoveries, but not the numbers tagged. Send the releases with it, or name "
                "their column with the option 'columns', as released=Header"
            )
        table.roles["released"] = table.roles.pop("count")
    batches = _batches(table, values, "release" if table.has("release") else None)
    exact = list(
        zip(
            *values.time_cells(table, "release")[1], *(table[r] for r in ("age", "length") if table.has(r)), strict=True
        )
    )
    first: dict[object, tuple[int, float]] = {}
    days = _release_days(table, values)
    for n, (batch, cell) in enumerate(zip(batches, table["released"], strict=True)):
        if batch and not is_missing(cell):
            count = values.count(table, cell, table.at(n, "released"))
            row, before = first.setdefault((batch, exact[n]), (n, count))
            if row == n:
                draft.release(batch, count, table.at(n, "released"), days[n])
            elif count not in (before, 0):
                draft.reading.fault(
                    table.at(n, "released"),
                    f"This release has {count:.10g} tags here, but {before:.10g} on line {table.lines[row]}. If "
                    "they are two, name the column that tells them apart with the option 'columns', as group=Header",
                )
    for n, batch in enumerate(batches):
        if batch and batch not in draft.releases:
            draft.reading.fault(table.at(n, "released"), "No row of this release gives the number tagged")
    draft.reading.stop_if_faulty()
    return batches


def _check_no_hidden_group(table: Table, batches: list[Batch | None]) -> None:
    """Rows that differ only in an unknown column may be two releases of one size, or two parts of one."""
    if not table.has("recovered", "count", "harvested"):
        return
    spare = [n for n in table.spare_columns() if not is_personal(table.header.names[n])]
    ignored = [table.cells[column.index] for column in table.header.columns if column.role == "ignore"]
    known = ignored + [table[role] for role in table.roles if role not in ("recovered", "count", "harvested", "alive")]
    keys = list(zip(batches, *known, strict=True))
    for index in spare if len(set(keys)) < len(keys) else ():
        cells = table.cells[index]
        if len(set(cells)) < len(cells) and len(set(zip(keys, cells, strict=True))) > len(set(keys)):
            raise table.place.at(table.place.line, index + 1).error(
                "Some rows differ only in this column. With the option 'columns', say whether it tells releases "
                f"apart (group=#{index + 1}), or only recoveries (component=#{index + 1} or ignore=#{index + 1})"
            )


def _read_apart(releases: Sequence[Table], recoveries: Sequence[Table], values: Values, draft: Draft) -> None:
    # A column headed 'id' or 'tag' may number the rows, so it yields to a release year.
    by_id = all(map(_id_role, releases)) and all(t.has("release") or not t.timed("release") for t in recoveries)
    by_id = by_id and all(map(_id_role, recoveries))
    if not by_id:
        _pool_what_recoveries_lack(releases, recoveries, draft)
    known: dict[object, list[Batch]] = defaultdict(list)
    timed = all(table.timed("release") for table in recoveries)
    for table in releases:
        role, id_role = "released" if table.has("released") else "count", _id_role(table) if by_id else None
        if not table.has(role):
            raise _no_column(table, "the number tagged", "released")
        days = _release_days(table, values)
        for n, batch in enumerate(_batches(table, values, id_role)):
            count = values.count(table, table[role][n], table.at(n, role))
            if batch is None:
                continue
            same = known[identity(table[id_role][n]) if id_role else batch if timed else Traits(*batch[1:3])]
            if id_role and same:
                draft.reading.fault(table.at(n, id_role), "This release id is given twice")
            elif batch in same and not table.has("release_date", "release_month"):
                draft.reading.warn("releases_added", "Rows for the same release were added up.", table.at(n))
            same += [] if batch in same else [batch]
            draft.release(batch, count, table.at(n, role), days[n])
    draft.reading.stop_if_faulty()
    for table in recoveries:
        keys: Sequence[object]
        link = _id_role(table) if by_id else None
        if link:
            keys = list(map(identity, table[link]))
        else:
            keys = _batches(table, values, None) if timed else values.sound_traits(table)
        for n, key in enumerate(keys):
            if len(known.get(key, ())) > 1:
                raise _no_column(table, "the release that each recovery belongs to", "release_year=Header or release")
            if key is not None and key not in known:
                which = "with this id" if link else "with this row's year, age and groups"
                draft.reading.fault(table.at(n, link), f"There is no release {which}")
        days = _release_days(table, values) if timed and not link else [None] * len(table)
        _recover(table, [known[key][0] if key in known else None for key in keys], days, values, draft)


def _pool_what_recoveries_lack(releases: Sequence[Table], recoveries: Sequence[Table], draft: Draft) -> None:
    tables = [*releases, *recoveries]
    for role in sorted({role for table in tables for role in ("age", "length", *table.groups) if table.has(role)}):
        if not all(table.has(role) for table in tables):
            if role != "length" and any(table.has(role) for table in releases):
                message = f"The recoveries give no {role.removeprefix('group:')}, so the releases were pooled over it."
                draft.reading.warn("releases_pooled", message)
            for table in tables:
                table.roles.pop(role, None)


def _count_columns(table: Table) -> list[tuple[str | None, Fate | None]]:
    if table.has("harvested", "alive") and not table.has("fate"):
        pairs: list[tuple[str | None, Fate | None]] = [("harvested", "harvested"), ("alive", "released")]
        return [pair for pair in pairs if table.has(pair[0] or "")]
    if table.has("recovered", "count"):
        return [("recovered" if table.has("recovered") else "count", None)]
    one_each = table.has("tag") and table.has("release", "release_year", "release_date")
    if not (one_each or table.has("recovery_date")):
        raise _no_column(table, "the number recovered", "recovered")
    return [(None, None)]


def _recover(
    table: Table, batches: Sequence[Batch | None], released: Sequence[int | None], values: Values, draft: Draft
) -> None:
    columns = _count_columns(table)
    when = values.time_cells(table, "recovery")[1][0]
    # A release that was never seen again has a row with neither a period nor a count.
    rows = [
        n
        for n in range(len(table))
        if not (
            is_missing(when[n])
            and all(r and (is_missing(table[r][n]) or values.number(table, table[r][n]) == 0) for r, _ in columns)
        )
    ]
    if columns == [(None, None)]:
        draft.reading.warn("one_tag_a_row", "There is no count, so each row was read as one tag.", table.place)
        rows = _without_repeated_tags(table, rows, draft)
    times, fates, components = (
        values.sound_times(table, "recovery", rows),
        values.fates(table),
        values.components(table),
    )
    for n in rows:
        batch, time = batches[n], times[n]
        for role, given in columns if batch and time else ():
            if role and batch and time and time.time < batch.time and is_missing(table[role][n]):
                continue
            place = table.at(n, role)
            count = values.count(table, table[role][n], place, recovered=True) if role else 1
            if (fate := given or fates[n]) is None and count:
                values.unknown_fate(table, n)
            elif batch and time:
                draft.recover(
                    batch, time.time, count, place, fate or "harvested", components[n], Days(released[n], time.day)
                )


def _without_repeated_tags(table: Table, rows: list[int], draft: Draft) -> list[int]:
    if not (table.has("tag") and table.has("release", "release_year", "release_date")):
        return rows
    first: dict[object, int] = {}
    for n in rows:
        if first.setdefault(n if is_missing(table["tag"][n]) else identity(table["tag"][n]), n) != n:
            draft.reading.set_aside(table.at(n), "duplicate")
    return list(first.values())
