"""The webhook outbox. A message is stored with the event that it tells of, and sent at least once."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field
from sqlalchemy import Connection, bindparam, insert, select, update

from service.store.database import Clock
from service.store.paging import Page, PageRequest, page
from service.store.tables import deliveries, new_id, now, webhooks
from service.store.webhooks import Event

_READY = (deliveries.c.status == "pending", deliveries.c.due <= Clock(), webhooks.c.archived_at.is_(None))
_SUBSCRIBERS = select(webhooks.c.id, webhooks.c.events).filter_by(agency_id=bindparam("agency"), archived_at=None)


class Attempt(BaseModel):
    started_at: datetime
    response_status: int | None = None
    error: str | None = Field(None, description="Null if the receiver accepted the message.")


class Delivery(BaseModel):
    id: str = Field(description="Sent as `webhook-id` on every attempt.")
    payload: dict[str, Any]
    status: Literal["pending", "delivered", "failed", "cancelled"]
    attempts: list[Attempt]
    created_at: datetime


@dataclass(frozen=True)
class Message:
    """A delivery that one sender has claimed."""

    id: str
    url: str
    secret: str
    payload: dict[str, Any]
    attempts: list[dict[str, Any]]
    claims: int


def subscribers(db: Connection, agency: str) -> list[tuple[str, Event]]:
    return [(id, event) for id, events in db.execute(_SUBSCRIBERS, {"agency": agency}) for event in events]


def add(db: Connection, agency: str, webhook_id: str, event: Event, data: dict[str, Any]) -> None:
    payload = {"type": event, "timestamp": data["finished_at"], "data": data}
    row = {"id": new_id(), "agency_id": agency, "webhook_id": webhook_id, "payload": payload, "created_at": now()}
    db.execute(insert(deliveries).values(**row, status="pending", attempts=[], claims=0, due=Clock()))


def waiting_webhooks(db: Connection) -> list[str]:
    return list(db.scalars(select(webhooks.c.id).join_from(deliveries, webhooks).where(*_READY).distinct()))


def claim(db: Connection, webhook_id: str, lease: float) -> Message | None:
    """The oldest message that is due. If its sender is lost, it falls due again when the lease ends."""
    shown = (deliveries.c[name] for name in ("id", "payload", "attempts", "claims"))
    query = select(*shown, webhooks.c.url, webhooks.c.secret).join_from(deliveries, webhooks)
    query = query.where(deliveries.c.webhook_id == webhook_id, *_READY).order_by(deliveries.c.due).limit(1)
    row = db.execute(query.with_for_update(of=deliveries, skip_locked=True)).mappings().first()
    if row is None:
        return None
    message = Message(**{**row, "claims": row["claims"] + 1})
    db.execute(update(deliveries).filter_by(id=message.id).values(claims=message.claims, due=Clock() + lease))
    return message


def record(db: Connection, message: Message, attempt: Attempt, waits: Sequence[float]) -> None:
    """`waits` are the seconds before each retry."""
    outcome: dict[str, Any]
    if attempt.error is None:
        outcome = {"status": "delivered"}
    elif len(message.attempts) < len(waits):
        outcome = {"due": Clock() + waits[len(message.attempts)]}
    else:
        outcome = {"status": "failed"}
    mine = update(deliveries).filter_by(id=message.id, claims=message.claims)
    db.execute(mine.values(attempts=[*message.attempts, attempt.model_dump(mode="json")], **outcome))


def listing(db: Connection, webhook_id: str, paging: PageRequest) -> Page[Delivery]:
    return page(db, select(deliveries).filter_by(webhook_id=webhook_id), deliveries.c.id, paging, Delivery)
