"""Webhooks and their delivery logs."""

from typing import Annotated, get_args

from fastapi import Response
from pydantic import Field
from sqlalchemy import Connection

from estimation import Fault, InvalidInput
from estimation.spec.base import Spec
from service.api.changes import Changing
from service.api.dependencies import Agency, Paging, Shared, new_router
from service.api.problems import documented
from service.store import agencies, deliveries, tables, webhooks
from service.store.deliveries import Delivery
from service.store.paging import Page
from service.store.webhooks import Event, NewWebhook, Webhook
from service.webhooks import targets

router = new_router("webhooks", admin=True)


class WebhookRequest(Spec):
    url: Annotated[str, Field(max_length=2000, pattern=r"^[^\x00-\x20]+$")]
    events: tuple[Event, ...] = Field(get_args(Event), min_length=1)


@router.post("/webhooks", status_code=201, responses=documented(409))
def create_webhook(
    body: WebhookRequest, context: Shared, agency: Agency, change: Changing, response: Response
) -> NewWebhook:
    """Have a signed message posted to a URL when the agency's jobs or runs end."""
    try:
        targets.check(body.url, context.settings.webhook_allowed_networks)
    except targets.BadTarget as refusal:
        raise InvalidInput([Fault(("url",), str(refusal))]) from None

    def write(db: Connection) -> NewWebhook:
        webhook = webhooks.create(db, agency, body.url, body.events)
        agencies.check_count(db, agency, tables.webhooks, context.settings.max_webhooks)
        return webhook

    created = change.store(NewWebhook, write)
    response.headers["Location"] = f"/v1/webhooks/{created.id}"
    return created


@router.get("/webhooks")
def list_webhooks(context: Shared, agency: Agency, paging: Paging, archived: bool = False) -> Page[Webhook]:
    """Newest first. With `archived`, the archived ones instead."""
    with context.database.read() as db:
        return webhooks.listing(db, agency, archived, paging)


@router.get("/webhooks/{id}")
def read_webhook(id: str, context: Shared, agency: Agency) -> Webhook:
    with context.database.read() as db:
        return webhooks.find(db, agency, id)


@router.delete("/webhooks/{id}")
def archive_webhook(id: str, agency: Agency, change: Changing) -> Webhook:
    """Send it nothing more. Its log can still be read."""
    return change.store(Webhook, lambda db: webhooks.archive(db, agency, id))


@router.get("/webhooks/{id}/deliveries")
def list_deliveries(id: str, context: Shared, agency: Agency, paging: Paging) -> Page[Delivery]:
    """Its messages, newest first, with every attempt to send each."""
    with context.database.read() as db:
        return deliveries.listing(db, webhooks.find(db, agency, id).id, paging)
