"""Sends the webhook messages that are due, from threads of its own, so that a slow receiver delays nothing else."""

import logging
import random
import threading

from sqlalchemy.exc import SQLAlchemyError

from service.context import Context
from service.store import deliveries
from service.store.deliveries import Attempt, Message
from service.store.tables import now
from service.webhooks.sending import send

_MOST_THREADS = 16
_MOST_IN_A_TURN = 200

log = logging.getLogger(__name__)
# The webhooks that this process is sending to. Each has one thread at most.
_busy: set[str] = set()


def send_webhooks(context: Context) -> None:
    with context.database.read() as db:
        waiting = [id for id in deliveries.waiting_webhooks(db) if id not in _busy]
    random.shuffle(waiting)
    for id in waiting[: _MOST_THREADS - len(_busy)]:
        _busy.add(id)
        threading.Thread(target=_take_turn, args=(context, id), name="courier", daemon=True).start()


def _take_turn(context: Context, webhook_id: str) -> None:
    try:
        for _ in range(_MOST_IN_A_TURN):
            if context.stopping.is_set() or not _deliver_next(context, webhook_id):
                break
    except SQLAlchemyError as error:
        log.warning("The database cannot be used; the webhook's message stays due (%s)", type(error).__name__)
    finally:
        _busy.discard(webhook_id)


def _deliver_next(context: Context, webhook_id: str) -> bool:
    settings = context.settings
    with context.database.write() as db:
        message = deliveries.claim(db, webhook_id, settings.webhook_timeout_seconds + settings.lease_seconds)
    if message is None:
        return False
    attempt = _attempt(context, message)
    with context.database.write() as db:
        deliveries.record(db, message, attempt, settings.webhook_retry_seconds)
    return attempt.error is None


def _attempt(context: Context, message: Message) -> Attempt:
    try:
        return send(message, context.settings)
    except Exception:
        # Counted as an attempt, or it would be tried for ever.
        log.exception("Delivery %s failed", message.id)
        return Attempt(started_at=now(), error="The server failed to send it. Its log has the details")
