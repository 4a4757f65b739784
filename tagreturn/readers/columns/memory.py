"""What a study's earlier files settled. A later file may be too short to show it again."""

from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import sha256

from estimation.spec.base import Spec
from tagreturn.readers.columns.calendar import Calendar
from tagreturn.readers.columns.headers import MAPPED, REMEMBERED, Column
from tagreturn.readers.columns.table import Table
from tagreturn.readers.columns.tag_columns import ReleaseDays
from tagreturn.readers.options import ImportOptions
from tagreturn.readers.result import Holding
from tagreturn.readers.tables.cells import squashed


class KnownTable(Spec):
    headers: str
    """A digest, since a header may be personal data."""
    roles: tuple[tuple[str, str], ...]
    """Pairs of a column's digest and its role."""
    holds: tuple[Holding, ...]
    date_order: str | None = None


class Memory(Spec):
    """It is stored with a study's records, so its fields are a released format."""

    tables: tuple[KnownTable, ...] = ()
    durations: tuple[float, ...] = ()
    """Of the seasons of a year."""
    dated: bool = False

    def learn(self, tables: Sequence[Table], calendar: Calendar) -> "Memory":
        known = {one.headers: one for one in self.tables}
        for table in filter(None, tables):
            key = _headers(table)
            before = known.get(key) or KnownTable(headers=key, roles=(), holds=())
            # A plain 'date' is kept as that: the same headers may list releases one day and returns the next.
            columns = [(role, table.roles[role]) for role in table.used_roles if not role.startswith("more_dates")]
            roles = {(_column(table, c.index), role if c.role == "gear" else c.role) for role, c in columns}
            roles |= {(_column(table, index), "ignore") for index in table.refused - {c.index for _, c in columns}}
            settled = {column for column, _ in roles}
            known[key] = KnownTable(
                headers=key,
                roles=tuple(sorted(roles | {pair for pair in before.roles if pair[0] not in settled})),
                holds=tuple(sorted({*before.holds, *table.holds})),
                date_order=table.date_order or before.date_order,
            )
        return Memory(tables=tuple(known.values()), durations=tuple(calendar.durations), dated=calendar.dated)

    def recall(self, table: Table) -> None:
        """Before roles are settled. The option `columns` outranks what is remembered."""
        known = next((one for one in self.tables if one.headers == _headers(table)), None)
        orders = {one.date_order for one in self.tables} - {None}
        table.date_order = (known and known.date_order) or (orders.pop() if len(orders) == 1 else None)
        if known is None:
            return
        header, table.held_before = table.header, frozenset(known.holds)
        indices = {_column(table, n): n for n in table.cells}
        given = {column.index for column in header.columns if column.rank == MAPPED}
        recalled = [
            Column(n, header.names[n], role, REMEMBERED)
            for column, role in known.roles
            if (n := indices.get(column)) is not None and n not in given
        ]
        header.columns = [c for c in header.columns if all(c.index != other.index for other in recalled)] + recalled

    def restore(self, calendar: Calendar) -> None:
        calendar.durations, calendar.dated = list(self.durations) or calendar.durations, self.dated

    def held_elsewhere(self, table: Table) -> set[Holding]:
        """What tables with other headers held."""
        return {held for one in self.tables if one.headers != _headers(table) for held in one.holds}


@dataclass(frozen=True)
class Earlier:
    """A study that files are added to."""

    memory: Memory
    release_days: ReleaseDays
    given: ImportOptions
    """The options that came with these files, and so must apply to them. Those of the first import need not."""


def _digest(text: str) -> str:
    return sha256(text.encode()).hexdigest()[:16]


def _headers(table: Table) -> str:
    return _digest(" ".join(sorted(table.signature)) or str(len(table.header.names)))


def _column(table: Table, index: int) -> str:
    names = list(map(squashed, table.header.names))
    return _digest(names[index] if names[index] and names.count(names[index]) == 1 else f"#{index + 1}")
