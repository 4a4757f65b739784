"""Recovery matrices: a row for each release, and a column for each period of recovery."""

from collections.abc import Sequence

from tagreturn.readers.columns.dates import FIRST_CALENDAR_YEAR, PeriodName
from tagreturn.readers.columns.finding import Table
from tagreturn.readers.columns.roles import report_unused
from tagreturn.readers.columns.values import Values
from tagreturn.readers.counts.matrix_rows import MatrixRow, column_fates, fill_down, name_key_columns, tell_apart
from tagreturn.readers.study.calendar import Time
from tagreturn.readers.study.draft import Batch, Draft
from tagreturn.readers.study.tally import Days
from tagreturn.readers.tables.cells import Cell, is_missing, level, number, shown, text_of

_KEYS = ("release_year", "release_date", "release_month", "release_season", "release", "age", "fate", "component")


def read_matrices(tables: Sequence[Table], draft: Draft) -> None:
    """A table without recovery columns may stand among them, to give the numbers tagged."""
    reading = draft.reading
    for table in tables:
        name_key_columns(table)
    tables = [fill_down(table, reading) for table in tables]
    values = Values(tables, draft)
    rows = [row for table in tables for row in _rows(table, values)]
    reading.stop_if_faulty()
    tell_apart(tables, rows, reading)
    _release(rows, values, draft)
    by_table: dict[int, list[MatrixRow]] = {id(table): [] for table in tables}
    for row in rows:
        by_table[id(row.table)].append(row)
    for table in tables:
        if table.header.periods and table:
            _recover(table, by_table[id(table)], values, draft)
        counts = [period.index for period in table.header.periods]
        counts += [table.roles["released"].index] if table.has("released") else []
        values.check_totals(table, counts)
        keys = (table.roles[role].index for role in (*_KEYS, *table.groups) if table.has(role))
        report_unused(table, {*counts, *keys}, reading)


def _rows(table: Table, values: Values) -> list[MatrixRow]:
    times, traits = values.sound_times(table, "release"), values.sound_traits(table)
    fates, components = values.fates(table), values.components(table)
    rows = []
    for n, when in enumerate(times):
        if fates[n] is None:
            values.unknown_fate(table, n)
        if when:
            label = level(table["release"][n]) if table.has("release") else None
            batch = Batch(when.time, *traits[n], label)
            age = table["age"][n] if table.has("age") and values.options.age_classes else ""
            fate = fates[n] if table.has("fate") else None
            rows.append(MatrixRow(table, n, batch, fate, components[n], age, when.day))
    return rows


def _release(rows: list[MatrixRow], values: Values, draft: Draft) -> None:
    """A release that has a row for each fate or fleet is still one release."""
    first: dict[tuple[Batch, Cell], tuple[MatrixRow, float]] = {}
    for row in rows:
        table, key = row.table, (row.batch, row.exact_age)
        if not table.has("released") or (key in first and is_missing(table["released"][row.n])):
            continue
        place = table.at(row.n, "released")
        cells = [table["released"][row.n], *(table.cells[period.index][row.n] for period in table.header.periods)]
        # A year without tagging is often left blank, or dashed, all the way along.
        untagged = len(cells) > 1 and all(map(_is_nothing, cells))
        count = 0 if untagged else values.count(table, cells[0], place)
        if key not in first:
            first[key] = row, count
            draft.release(row.batch, count, place, row.day)
        elif count != first[key][1]:
            other = first[key][0].table.at(first[key][0].n)
            draft.reading.fault(place, f"This release has {count:.10g} tags here, but {first[key][1]:.10g} at {other}")
    for row in rows:
        if row.batch not in draft.releases:
            raise row.table.at(row.n).error(
                "No column gives the number tagged for this row. If one does, name it with the option "
                "'columns', as released=Header"
            )
    draft.reading.stop_if_faulty()


def _is_filler(cell: Cell) -> bool:
    return is_missing(cell) or number(cell) == -1 or text_of(cell).lower() == "x"


def _is_nothing(cell: Cell) -> bool:
    return _is_filler(cell) or number(cell) == 0


def _recover(table: Table, rows: list[MatrixRow], values: Values, draft: Draft) -> None:
    columns = sorted(table.header.periods, key=lambda column: column.period)
    for index in table.spare_columns():
        name = table.header.names[index]
        if columns[0].index < index < columns[-1].index and name[:1].isdigit():
            raise table.place.at(table.place.line, index + 1).error(f"{shown(name)} is not a year of recovery")
    fates = column_fates(table, columns)
    grid = [[table.cells[column.index][row.n] for column in columns] for row in rows]
    names = [column.period for column in columns]
    first = min(row.batch.time for row in rows)
    if names[0].year < FIRST_CALENDAR_YEAR <= first[0] and first[0] % 100 not in (n.year for n in names if n.year > 1):
        since_release = _counts_from_release(table, rows, grid, first[0])
        meaning = (
            "years since release, the first being the year of release"
            if since_release
            else f"the years from {first[0]} on"
        )
        draft.reading.warn("numbered_columns", f"The numbered columns were read as {meaning}.", table.place)
        if since_release:
            end = first[0] + names[-1].year - names[0].year
            times = [[(row.batch.time[0] + n.year - names[0].year, 0) for n in names] for row in rows]
            times = [[time for time in when if time[0] <= end] for when in times]
        else:
            times = [[(first[0] + n.year - names[0].year, 0) for n in names]] * len(rows)
    else:
        places = (table.place.at(table.place.line, column.index + 1) for column in columns)
        shared = [draft.calendar.named(_in_full(name, first), p) for name, p in zip(names, places, strict=True)]
        _check_no_gaps(table, shared, first, draft)
        times = [shared] * len(rows)
        _move_to_diagonal(table, rows, grid, shared, draft)
    for row, cells, when in zip(rows, grid, times, strict=True):
        for column, fate, cell, time in zip(columns, fates, cells, when, strict=False):
            place = table.place.at(table.lines[row.n], column.index + 1)
            if time >= row.batch.time:
                untagged = _is_filler(cell) and not draft.releases[row.batch].total
                count = 0 if untagged else values.count(table, cell, place, recovered=True)
                draft.recover(
                    row.batch, time, count, place, fate or row.fate or "harvested", row.component, Days(row.day)
                )
            elif not _is_nothing(cell):
                message = f"{shown(cell)} stands under {time[0]}, before this row's release in {row.batch.time[0]}"
                draft.reading.fault(place, f"{message}. Check that the row has not slipped")


def _in_full(name: PeriodName, first: Time) -> PeriodName:
    """91 as 1991, where the releases are dated in full."""
    if name.year >= 100 or first[0] < FIRST_CALENDAR_YEAR:
        return name
    return name._replace(year=first[0] + (name.year - first[0] + 20) % 100 - 20)


def _counts_from_release(table: Table, rows: list[MatrixRow], grid: list[list[Cell]], first: int) -> bool:
    """Whether columns 1, 2, 3 are years since each release, or years of the study. The empty corner tells."""
    later = [(row.batch.time[0] - first, cells) for row, cells in zip(rows, grid, strict=True)]
    left = all(_is_nothing(cell) for lag, cells in later for cell in cells[:lag])
    right = all(_is_filler(cell) for lag, cells in later for cell in cells[::-1][:lag])
    if left or right:
        return right
    raise table.place.error(
        "The recovery columns are numbered, and it is not clear whether they are years of the study or "
        "years since release. Head each with its year, such as 1991"
    )


def _check_no_gaps(table: Table, times: list[Time], first: Time, draft: Draft) -> None:
    indices = {index for index in map(draft.calendar.index, times) if index >= draft.calendar.index(first)}
    if indices and max(indices) - draft.calendar.index(first) >= len(indices):
        message = "Some periods have no recovery column, and were read as having no recoveries."
        draft.reading.warn("missing_periods", message, table.place)


def _move_to_diagonal(
    table: Table, rows: list[MatrixRow], grid: list[list[Cell]], times: list[Time], draft: Draft
) -> None:
    """Rows that start at their own release, as MARK writes them and as aligned text falls apart."""
    lags = [sum(time < row.batch.time for time in times) for row in rows]
    pairs = list(zip(lags, grid, strict=True))
    ragged = all([cell == "" for cell in cells] == [False] * (len(cells) - lag) + [True] * lag for lag, cells in pairs)
    early = any(not _is_nothing(cell) for lag, cells in pairs for cell in cells[:lag])
    if ragged and any(lags) and (early or table.delimiter == " "):
        grid[:] = [[*[""] * lag, *cells][: len(cells)] for lag, cells in pairs]
        message = "Each row is one cell shorter for each later release, so rows were read as starting at their release."
        draft.reading.warn("rows_aligned", message, table.place)
