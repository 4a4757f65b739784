"""One list of all captures, in which a column says which rows are releases."""

from collections.abc import Sequence

import numpy as np

from estimation.arrays import Ints
from tagreturn.readers.columns.overlap import tag_codes
from tagreturn.readers.columns.roles import UNITS, event_sides, give_side, is_flag
from tagreturn.readers.columns.table import Table
from tagreturn.readers.reading import Reading, hint
from tagreturn.readers.tables.cells import fate_named, shown, text_of, yes_or_no
from tagreturn.readers.tables.coded import Cells


def split_events(table: Table, parts: Sequence[Table], returns_elsewhere: bool, reading: Reading) -> list[Table]:
    """`parts` are all those of its list. `returns_elsewhere` says whether another list of the study holds returns."""
    flagged = _is_flagged(table)
    if flagged:
        events = table["recovered"].map(lambda cell: "recovery" if yes_or_no(cell) else "release")
        table.cells[table.roles["recovered"].index] = Cells.of(events)
        table.rename("recovered", "event")
    if not table.has("event"):
        return [table]
    sides = table["event"].map(event_sides(table["event"].values, known=True).__getitem__)
    out, back = (np.flatnonzero(sides.where(lambda own, side=side: own == side)) for side in ("release", "recovery"))  # type: ignore[misc]
    if _is_status(table, out, back):
        table.cells[table.roles["event"].index] = Cells.of(sides.map(lambda side: "yes" if side == "recovery" else ""))
        table.rename("event", "recovered")
        table.roles.pop("event", None)
        return [table]
    for n in np.flatnonzero(sides.where(lambda side: side is None)).tolist():
        if table.filtered[n]:
            reading.set_aside(table.at(n), "filtered")
        else:
            reading.fault(table.at(n, "event"), _neither(table, n))
    releases, recoveries = table.subset(out), table.subset(back)
    if not table.timed("recovery"):
        give_side(recoveries, "recovery")
    give_side(releases, "release")
    for role in (*(f"recovery_{unit}" for unit in UNITS), "recovered", "fate", "component", "days_at_large"):
        releases.roles.pop(role, None)
    # The crew lets go what it catches again, where the harvest has a sheet or a word of its own.
    words = (cell for part in parts if part.has("event") for cell in part["event"].sample if len(text_of(cell)) > 1)
    named = {cell: fate for cell in words if (fate := fate_named(cell)) in ("harvested", "seen")}
    elsewhere = flagged and returns_elsewhere and "returns" not in table.held_before
    if elsewhere or "harvested" in named.values() or "sightings" in table.held_before:
        recoveries.outcome = "seen"
    if named and not recoveries.has("fate", "harvested", "alive"):
        plain = recoveries.outcome or "harvested"
        recoveries.cells[table.roles["event"].index] = Cells.of(recoveries["event"].map(lambda c: named.get(c, plain)))
        recoveries.roles["fate"] = recoveries.roles["event"]
    return [releases, recoveries]


def _is_flagged(table: Table) -> bool:
    """Whether 'Recapture' is yes or no beside one plain date."""
    if not (table.has("tag") and table.has("recovered") and table.has("date", "year")) or table.has("event"):
        return False
    if table.timed("recovery") or not (table["recovered"].sample and is_flag(table, "recovered")):
        return False
    return not table.timed("release")


def _is_status(table: Table, releases: Ints, recoveries: Ints) -> bool:
    """Whether each tag has one row, with both of its dates, and the column only says how it stands."""
    if not (table.timed("release") and table.timed("recovery")):
        return False
    if not table.has("tag"):
        return not table.has("released", "recovered", "count")
    dated = table["release_date" if table.has("release_date") else "release_year"].filled
    tags = tag_codes([table["tag"]])[0]
    return bool(2 * (np.isin(tags[recoveries], tags[releases]) | ~dated[recoveries]).sum() < len(recoveries))


def _neither(table: Table, row: int) -> str:
    cell, label = table["event"][row], table.label(table.roles["event"].index)
    message = f"{shown(cell)} is neither 'release' nor 'recovery'. "
    if shown(cell) == "This cell" or '"' in text_of(cell):
        return message + "Say which it is with the option 'values', or leave such rows out with the option 'where'"
    return message + (
        f"If it is a recovery, {hint('values', f'{label}:{text_of(cell)}=recovery')}; to leave such rows out, "
        f"{hint('where', f'{label}!={text_of(cell)}')}"
    )
