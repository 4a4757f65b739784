"""The answers to requests that carried an `Idempotency-Key`. They never expire."""

from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, and_, select, update

from service.errors import KeyReused
from service.store.database import insert_new
from service.store.tables import idempotency_keys, now


class Ticket(NamedTuple):
    agency_id: str
    key: str
    fingerprint: str
    """Of the request's method, path, query and body."""


def claim(db: Connection, ticket: Ticket) -> str | None:
    """None if the key is new, and else its answer. It waits for a twin that is still being stored."""
    is_new = insert_new(db, idempotency_keys, {**ticket._asdict(), "created_at": now()})
    return None if is_new else answer(db, ticket)


def answer(db: Connection, ticket: Ticket) -> str | None:
    row = db.execute(select(idempotency_keys).where(_row_of(ticket))).first()
    if row and row.fingerprint != ticket.fingerprint:
        raise KeyReused("This Idempotency-Key was used for a different request. Give each request its own")
    return row.answer if row else None


def remember(db: Connection, ticket: Ticket, text: str) -> None:
    db.execute(update(idempotency_keys).where(_row_of(ticket)).values(answer=text))


def _row_of(ticket: Ticket) -> ColumnElement[bool]:
    return and_(idempotency_keys.c.agency_id == ticket.agency_id, idempotency_keys.c.key == ticket.key)
