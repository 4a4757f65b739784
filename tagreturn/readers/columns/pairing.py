"""Gives a plain 'date' or 'year' its side, from the other times in its own table."""

from tagreturn.readers.columns.dates import is_year
from tagreturn.readers.columns.names import words_in
from tagreturn.readers.columns.order import Order
from tagreturn.readers.columns.overlap import Days
from tagreturn.readers.columns.roles import give_side, mostly
from tagreturn.readers.columns.table import AT_LARGE, Table
from tagreturn.readers.columns.titles import side_named
from tagreturn.readers.tables.cells import is_missing
from tagreturn.readers.tables.coded import Cells


def pair_times(table: Table, order: Order, others_recover: bool) -> None:
    """Beside 'release year', a plain 'year' is the year of recovery, and the other way round."""
    days = order.days
    if table and table.has("tag") and table.has("date") and table.has("recovery_date", "recovery_year"):
        _prefer_day_caught(table, order)
    elif table and table.has("tag") and table.has("date") and table.has("release_date"):
        _find_second_release(table, order)
    both = table.has("released") and table.has("recovered") and not table.timed("release")
    if both and table.has("release") and mostly(table["release"].sample, is_year):
        table.rename("release", "release_year")
    for role in filter(table.has, AT_LARGE):
        if table.has("release_date") and table.has("date") and not table.roles[role].mapped:
            del table.roles[role]
        elif not table.timed("release"):
            # A list of returns gives the time at large on every row, and its date is that of the return.
            give_side(table, "recovery" if table and table[role].filled.mean() > 0.8 else "release")
    if table.has("tag") and table.has("date") and table.has("release_year") and not table.has("release_date"):
        apart = not days.same_years(table["date"], table["release_year"]) or speaks_of_returns(table, "date")
        # A short later file may hold only tags that came back in their first year.
        apart = table.held_before != {"releases"} if table.held_before else apart
        table.rename("date", "recovery_date" if apart and not table.timed("recovery") else "release_date")
    for unit in ("date", "year"):
        if table.has(unit) and table.has(f"recovery_{unit}") and not table.timed("release"):
            # A date that is not before the return's is when it was reported or entered.
            if not (table.has("tag") and days.follows(table[unit], table[f"recovery_{unit}"])):
                give_side(table, "release")
        elif table.has(unit) and table.has(f"release_{unit}") and not table.timed("recovery"):
            tagged = table.has("tag") and table[unit].sample
            if (tagged and _is_return(table, unit, days, others_recover)) or not (tagged or others_recover):
                give_side(table, "recovery")
    for side, other in (("release", "recovery"), ("recovery", "release")):
        # A plain year stands in where the date beside it is missing.
        if table.has("year") and table.has(f"{side}_date") and days.same_years(table[f"{side}_date"], table["year"]):
            table.rename("year", f"{side}_year")
        if table.timed(side) and not table.timed(other):
            for unit in ("month", "day", "season"):
                table.rename(unit, f"{side}_{unit}")
    unpaired = not (table.timed("recovery") or table.has("release_date") or others_recover)
    if table.timed("release") and unpaired and table.has("recovered", "fate"):
        table.rename("date", "recovery_date")


def _prefer_day_caught(table: Table, order: Order) -> None:
    """A plain date that follows the tag's release is that of its capture, which comes before any report."""
    if table.has("recovery_date") and (
        table.roles["recovery_date"].mapped or order.days.follows(table["date"], table["recovery_date"])
    ):
        return
    known = table.held_before and "releases" not in table.held_before and table.roles["date"].mapped
    if not table.timed("release") and (known or 2 * order.is_later(table, "date").sum() > len(table)):
        for role in filter(table.has, ("recovery_date", "recovery_year")):
            if role == "recovery_date" and not table["date"].filled.all():
                table.derive("date", table["date"].or_else(table[role]), table.roles["date"])
            del table.roles[role]
        table.rename("date", "recovery_date")


def _find_second_release(table: Table, order: Order) -> None:
    """On a list of returns, 'Date released' may be the day on which the catch was let go again."""
    out, column = table["release_date"], table.roles["release_date"]
    same_day = (order.days.of(out) == order.days.of(table["date"]))[out.filled].all()
    if same_day and not table.has("fate") and 2 * order.is_later(table, "date").sum() > len(table):
        table.derive("fate", Cells.of(out.map(lambda cell: "harvested" if is_missing(cell) else "released")), column)
        del table.roles["release_date"]
        table.rename("date", "recovery_date")


def speaks_of_returns(table: Table, unit: str) -> bool:
    return table.has("fate") or "caught" in words_in(table.roles[unit].name) or side_named(table) == "recovery"


def _is_return(table: Table, unit: str, days: Days, others_recover: bool) -> bool:
    """Beside the time of release, another that every tag has may be that of its capture, or of its entry."""
    if table[unit].filled.mean() < 0.85 or table[unit].error_rows():
        return True
    follows = days.follows(table[unit], table[f"release_{unit}"])
    return follows and (speaks_of_returns(table, unit) or not others_recover)
