"""Where an agency wants to be told that jobs and runs have ended."""

import base64
import secrets
from collections.abc import Iterable
from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field
from sqlalchemy import Connection, insert, select, update

from service.errors import NotFound
from service.store.paging import Page, PageRequest, is_id, page
from service.store.tables import deliveries, new_id, now, webhooks

Event = Literal["job.finished", "run.finished"]


class Webhook(BaseModel):
    id: str
    url: str
    events: list[Event]
    created_at: datetime
    archived_at: datetime | None


class NewWebhook(Webhook):
    secret: str = Field(description="Verifies the signatures. It is not shown again.")


def create(db: Connection, agency: str, url: str, events: Iterable[Event]) -> NewWebhook:
    secret = "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()
    webhook = NewWebhook(
        id=new_id(), url=url, events=sorted(set(events)), created_at=now(), archived_at=None, secret=secret
    )
    db.execute(insert(webhooks).values(agency_id=agency, **dict(webhook)))
    return webhook


def find(db: Connection, agency: str, id: str) -> Webhook:
    query = select(webhooks).filter_by(id=id, agency_id=agency)
    if not is_id(id) or (row := db.execute(query).mappings().first()) is None:
        raise NotFound("There is no webhook with this id")
    return Webhook(**row)


def listing(db: Connection, agency: str, archived: bool, paging: PageRequest) -> Page[Webhook]:
    state = webhooks.c.archived_at.is_not(None) if archived else webhooks.c.archived_at.is_(None)
    return page(db, select(webhooks).where(webhooks.c.agency_id == agency, state), webhooks.c.id, paging, Webhook)


def archive(db: Connection, agency: str, id: str) -> Webhook:
    moment = find(db, agency, id).archived_at or now()
    db.execute(update(webhooks).filter_by(id=id).values(archived_at=moment))
    db.execute(update(deliveries).filter_by(webhook_id=id, status="pending").values(status="cancelled"))
    return find(db, agency, id)
