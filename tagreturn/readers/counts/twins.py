"""Guards tables that repeat a release's number tagged on several rows."""

from collections.abc import Sequence
from itertools import combinations

from tagreturn.readers.columns.names import is_personal
from tagreturn.readers.columns.table import Table, by_signature
from tagreturn.readers.reading import hint
from tagreturn.readers.study.draft import Batch, Draft
from tagreturn.readers.tables.cells import Level


def check_no_blank_twins(draft: Draft) -> None:
    """An age or a group that is left blank on one of those rows would count the release twice."""
    alike: dict[tuple[object, ...], list[Batch]] = {}
    for batch, tally in draft.releases.items():
        if tally.total:
            alike.setdefault((batch.time, batch.id, tally.total), []).append(batch)
    for batches in alike.values():
        known = {batch: _known(batch) for batch in batches}
        fullest = max(map(len, known.values()))
        for batch in (batch for batch in batches if len(known[batch]) < fullest):
            if twin := next((other for other in batches if known[batch] < known[other]), None):
                name = min(known[twin] - known[batch])[0]
                raise draft.releases[batch].place.error(
                    f"This row has no {name}, but the same time and number tagged as {draft.releases[twin].place}. If "
                    f"they are one release, fill in the {name}; if they are two, give each its own release id"
                )


def check_no_hidden_group(table: Table, batches: list[Batch | None]) -> None:
    """Rows that differ only in an unknown column may be two releases of one size, or two parts of one."""
    if not table.has("recovered", "count", "harvested"):
        return
    spare = [n for n in table.spare_columns() if not is_personal(table.header.names[n])]
    ignored = [table.cells[column.index] for column in table.header.columns if column.role == "ignore"]
    known = ignored + [table[role] for role in table.roles if role not in ("recovered", "count", "harvested", "alive")]
    keys = list(zip(batches, *known, strict=True))
    for index in spare if len(set(keys)) < len(keys) else ():
        cells = table.cells[index]
        if cells.size < len(cells) and len(set(zip(keys, cells, strict=True))) > len(set(keys)):
            choices = (hint("columns", table.assignment(role, index)) for role in ("group", "component", "ignore"))
            raise table.heading(index).error(
                "Some rows differ only in this column. If it tells releases apart, {}; if fleets, {}; if neither, "
                "{}".format(*choices)
            )


def check_no_overlap(tables: Sequence[Table]) -> None:
    """Counts do not say which tags they are of, so those that two exports share would be counted twice."""
    for parts in by_signature(table for table in tables if table.has("released", "recovered", "count")):
        rows = [set(zip(*(table[role] for role in sorted(table.roles)), strict=True)) for table in parts]
        for (one, own), (other, theirs) in combinations(zip(parts[:50], rows, strict=False), 2):
            if len(own & theirs) >= max(3, 0.7 * min(len(own), len(theirs))):
                raise other.place.error(
                    f"This table repeats the counts of {one.place}, which would be added up. Send one"
                )


def _known(batch: Batch) -> set[tuple[str, Level]]:
    return {*batch.groups, *([] if batch.age is None else [("age", batch.age)])}
