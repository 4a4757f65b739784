"""The rows that hold studies' tag records. Whatever changes them first locks the study."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from sqlalchemy import Connection, delete, insert, select, update

from service.store.tables import ledger_blocks, ledgers

_AT_ONCE = 1000


class Head(NamedTuple):
    revision: int
    state: str


class Block(NamedTuple):
    number: int
    uncounted: int
    content: bytes


def head(db: Connection, id: str) -> Head | None:
    """None for a study that keeps no records."""
    row = db.execute(select(ledgers.c.revision, ledgers.c.state).filter_by(document_id=id)).first()
    return None if row is None else Head(*row)


def revision(db: Connection, id: str) -> int | None:
    return db.execute(select(ledgers.c.revision).filter_by(document_id=id)).scalar()


def counts(db: Connection, id: str) -> bytes:
    return bytes(db.execute(select(ledgers.c.counts).filter_by(document_id=id)).scalar_one())


def create(db: Connection, agency: str, id: str, state: str, counts: bytes) -> None:
    db.execute(insert(ledgers).values(document_id=id, agency_id=agency, revision=1, state=state, counts=counts))


def change(db: Connection, id: str, state: str, counts: bytes | None = None) -> None:
    columns = {"revision": ledgers.c.revision + 1, "state": state} | ({} if counts is None else {"counts": counts})
    db.execute(update(ledgers).filter_by(document_id=id).values(columns))


def block_numbers(db: Connection, id: str, only_uncounted: bool = False) -> list[int]:
    query = select(ledger_blocks.c.number).filter_by(document_id=id)
    return list(db.execute(query.where(ledger_blocks.c.uncounted > 0) if only_uncounted else query).scalars())


def blocks(db: Connection, id: str, numbers: Iterable[int]) -> Iterator[list[bytes]]:
    """The contents of those that exist, some at a time."""
    query = select(ledger_blocks.c.content).filter_by(document_id=id)
    wanted = iter(numbers)
    while some := list(islice(wanted, _AT_ONCE)):
        yield list(db.execute(query.where(ledger_blocks.c.number.in_(some))).scalars())


def put_blocks(db: Connection, agency: str, id: str, new: Sequence[Block]) -> None:
    """Each replaces the block with its number."""
    for start in range(0, len(new), _AT_ONCE):
        some = new[start : start + _AT_ONCE]
        replaced = ledger_blocks.c.number.in_([block.number for block in some])
        db.execute(delete(ledger_blocks).filter_by(document_id=id).where(replaced))
        db.execute(insert(ledger_blocks), [{"document_id": id, "agency_id": agency, **one._asdict()} for one in some])
