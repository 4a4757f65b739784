"""Whether a table's rows are single tags or counts of them."""

from collections.abc import Sequence

from tagreturn.readers.columns.table import Table
from tagreturn.readers.tables.cells import number, squashed


def drop_stray_counts(tables: Sequence[Table], adds_to_study: bool) -> None:
    """In a list of tags, a column such as 'Number' or 'No. tagged' does not count animals."""
    counts = [(table, role) for table in tables for role in ("count", "released") if table.has(role)]
    recoveries = [table for table in tables if table.timed("recovery")]
    if not (counts and (recoveries or adds_to_study) and all(table.has("tag") for table in tables)):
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
