"""Whether a table's rows are single tags or counts of them."""

from collections.abc import Sequence

import numpy as np

from tagreturn.readers.columns.roles import is_flag
from tagreturn.readers.columns.table import Table
from tagreturn.readers.tables.cells import number, squashed


def drop_stray_counts(tables: Sequence[Table], adds_to_study: bool) -> None:
    """In a list of tags, a column such as 'Number' or 'No. tagged' does not count animals."""
    recoveries = [table for table in tables if table.timed("recovery")]
    releases = [table for table in tables if table not in recoveries] or [t for t in tables if t.timed("release")]
    out = [(table, role) for table in releases for role in ("count", "released") if table.has(role)]
    returns = (table for table in recoveries if table not in releases)
    back = [(t, role) for t in returns for role in ("count", "recovered") if t.has(role) and not is_flag(t, role)]
    if not ((recoveries or adds_to_study) and all(table.has("tag") for table in tables)):
        return
    # Batches that share a code come back many times each.
    if any(t.roles[role].mapped for t, role in (*out, *back)) or any(
        4 * t["tag"].size < 3 * len(t) for t in recoveries
    ):
        return
    dated = all(table.has("release_date") for table in releases)
    if not out:
        stray = adds_to_study or sum(map(len, releases)) >= 2 * sum(len(table) for table, _ in back)
    else:
        stray = not back and all((role == "count" and dated) or _is_days_total(table, role) for table, role in out)
    if stray or all(number(cell) in (1, 2, 3, 4) for table, role in (*out, *back) for cell in table[role].sample):
        for table, role in (*out, *back):
            table.refuse(role)


def _is_days_total(table: Table, role: str) -> bool:
    """Whether each row gives the number of rows that have its date."""
    if not table.has("release_date"):
        return False
    days = table["release_date"].codes
    return bool((table[role].array(lambda cell: number(cell) or 0, float) == np.bincount(days)[days]).mean() >= 0.8)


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
