"""Settles what one cell cannot: a table's decimal mark, and the order of day and month."""

from collections.abc import Sequence

from tagreturn.readers.columns.dates import in_doubt, possible_orders, read_date
from tagreturn.readers.columns.table import Table
from tagreturn.readers.reading import Place, Reading, hint, printable
from tagreturn.readers.tables import cells as read
from tagreturn.readers.tables.cells import Cell, doubtful_mark, shown

_COUNTS = ("released", "recovered", "count", "harvested", "alive")
_OTHER = {".": ",", ",": "."}
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_ENOUGH_DATES = 8

_Found = dict[Cell, Place]


def _distinct(table: Table, indices: Sequence[int]) -> _Found:
    """Each distinct cell of these columns, and where it first stands."""
    found: _Found = {}
    for index in indices:
        cells = table.cells[index]
        for row, cell in sorted(zip(cells.first_rows().tolist(), cells.values, strict=True), key=lambda pair: pair[0]):
            found.setdefault(cell, table.place.at(int(table.lines[row]), index + 1))
    return found


def _indices(table: Table, roles: Sequence[str]) -> list[int]:
    return [table.roles[role].index for role in roles if table.has(role)]


def decimal_marks(tables: Sequence[Table], reading: Reading) -> dict[Place, str]:
    if reading.options.decimal:
        return {table.place: "." if reading.options.decimal == "point" else "," for table in tables}
    measures = ("age", "length") if reading.options.size_classes else ("age",)
    numbers: dict[tuple[str, str | None], _Found] = {}
    released: set[Cell] = set()
    for table in tables:
        indices = [*_indices(table, (*_COUNTS, *measures)), *(period.index for period in table.header.periods)]
        numbers.setdefault((table.place.file, table.delimiter), {}).update(_distinct(table, indices))
        released.update(table["released"].values if table.has("released") else ())
    marks = {}
    for (file, delimiter), found in numbers.items():
        alike = [cell for (_, other), cells in numbers.items() if other == delimiter for cell in cells]
        marks[file] = _decimal_mark(found, alike, released, delimiter, reading)
    return {table.place: marks[table.place.file] for table in tables}


def _decimal_mark(
    found: _Found, alike: list[Cell], released: set[Cell], delimiter: str | None, reading: Reading
) -> str:
    doubtful = {cell: mark for cell in found if (mark := doubtful_mark(cell))}
    if not doubtful:
        return "."
    evident = read.decimal_marks(found) or read.decimal_marks(alike)
    if len(evident) == 1:
        return evident.pop()
    cell, mark = next(iter(doubtful.items()))
    if not evident and delimiter == ",":
        return "."
    if not evident and set(doubtful.values()) == {mark}:
        # Releases of 1,048 among counts that are all whole and below a thousand.
        plain = [value for other in alike if not doubtful_mark(other) and (value := read.number(other))]
        if plain and max(plain) < 1000 and all(map(float.is_integer, plain)) and released & doubtful.keys():
            decimals = hint("decimal", "point" if mark == "." else "comma")
            message = f"Numbers such as {shown(cell)} were read as thousands. If they are not, {decimals}."
            reading.warn("thousands_assumed", message, found[cell])
            return _OTHER[mark]
    thousands, fraction = read.number(cell, _OTHER[mark]), read.number(cell, mark)
    raise found[cell].error(
        f"{shown(cell)} is ambiguous: it could be {thousands:g} or {fraction:g}. "
        f"Either {hint('decimal', 'point')}, or {hint('decimal', 'comma')}"
    )


def settle_date_orders(tables: Sequence[Table], reading: Reading) -> None:
    """A table keeps None if its dates read the same in any order."""
    if reading.options.date_order:
        for table in tables:
            table.date_order = reading.options.date_order
        return
    doubts: dict[Place, _Found] = {table.place: {} for table in tables}
    for table in tables:
        found = _distinct(table, _indices(table, ("release_date", "recovery_date", *table.named("later_date"))))
        doubts[table.place] |= {cell: place for cell, place in found.items() if in_doubt(cell)}
        _check_for_swaps(found, doubts[table.place], reading)
    possible = {place: possible_orders(found) for place, found in doubts.items()}
    settled = {
        orders[0] for place, orders in possible.items() if len(orders) == 1 and _differ(doubts[place], "dmy", "mdy")
    }
    for table in tables:
        found, orders = doubts[table.place], possible[table.place]
        if not orders:
            fails = {o: next(cell for cell in found if not read_date(cell, o)) for o in ("dmy", "mdy")}
            raise found[fails["dmy"]].error(
                f"Dates are written in more than one order: '{_day(fails['dmy'])}' here, but '{_day(fails['mdy'])}' "
                f"on line {found[fails['mdy']].line}. Correct them, or {hint('date_order', 'dmy')} or "
                f"{hint('date_order', 'mdy')}, which sets aside the rows that do not fit"
            )
        if len(orders) > 1:
            cell = _differ(found, *orders[:2])[0]
            known = {table.date_order} if table.date_order else settled
            if len(known) != 1 or not known <= set(orders):
                readings = (f"for {read_date(cell, o)} ({_ORDERS[o]}), {hint('date_order', o)}" for o in orders)
                raise found[cell].error(f"The date '{_day(cell)}' is ambiguous: {'; '.join(readings)}")
            orders = list(known)
            other = hint("date_order", next(order for order in possible[table.place] if order != orders[0]))
            message = f"Dates were read {_ORDERS[orders[0]]}, as in the other tables. If not so, {other}."
            reading.warn("date_order_assumed", message, found[cell])
        table.date_order = orders[0] if orders[0] == "ymd" or _differ(found, "dmy", "mdy") else None


def _day(cell: Cell) -> str:
    return printable(read.text_of(cell))


def _differ(found: _Found, one: str, other: str) -> list[Cell]:
    return [cell for cell in found if read_date(cell, one) != read_date(cell, other)]


def _check_for_swaps(found: _Found, written: _Found, reading: Reading) -> None:
    """A spreadsheet in the wrong locale turns 03/04 into a date, wrongly, and leaves 25/04 as text."""
    stored = [day for cell in found if cell not in written and (day := read_date(cell, "ymd"))] if written else []
    if len(stored) >= _ENOUGH_DATES and all(day.day <= 12 for day in stored):
        message = (
            "Some dates are text, and all of the others fall on days 1 to 12. A spreadsheet has probably "
            "swapped their days and months; check them against the original records."
        )
        reading.warn("dates_swapped", message, next(iter(written.values())))
