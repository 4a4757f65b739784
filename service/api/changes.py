"""The one way in which a request changes anything: once for each `Idempotency-Key`, and with an audit entry."""

import asyncio
import hashlib
from collections.abc import Callable
from typing import Annotated, TypeVar
from weakref import WeakValueDictionary

from fastapi import Depends, Header, Request
from pydantic import BaseModel
from sqlalchemy import Connection

from estimation import InvalidInput
from service.api.callers import Caller
from service.api.dependencies import Calling, Shared
from service.context import Context
from service.errors import Refusal
from service.store import audit, idempotency
from service.store.idempotency import Ticket

Subject = TypeVar("Subject", bound=BaseModel)
Checked = TypeVar("Checked")
_turns: WeakValueDictionary[tuple[str, str], asyncio.Lock] = WeakValueDictionary()


def turn_at(agency: str, id: str) -> asyncio.Lock:
    """Additions to one study take turns, so that none is worked out twice while it holds the database's lock."""
    return _turns.setdefault((agency, id), asyncio.Lock())


class Change:
    def __init__(self, context: Context, caller: Caller, action: str, ticket: Ticket | None) -> None:
        self._database, self._caller, self._action, self._ticket = context.database, caller, action, ticket
        self.repeated = False

    def store(self, shape: type[Subject], write: Callable[[Connection], Subject]) -> Subject:
        """What `write` returns, or what it returned the first time."""
        with self._database.write() as db:
            if self._ticket and (earlier := idempotency.claim(db, self._ticket)):
                return self._again(shape, earlier)
            subject = write(db)
            audit.record(db, self._caller.agency, self._caller.actor, self._action, subject)
            if self._ticket:
                idempotency.remember(db, self._ticket, subject.model_dump_json(exclude={"token"}))
            return subject

    def check_and_store(
        self, shape: type[Subject], check: Callable[[], Checked], write: Callable[[Connection, Checked], Subject]
    ) -> Subject:
        """The same, after slow work that holds no lock."""
        try:
            checked = check()
        except (InvalidInput, Refusal):
            # A repeat may fail its check only because the first try worked.
            with self._database.read() as db:
                if self._ticket and (earlier := idempotency.answer(db, self._ticket)):
                    return self._again(shape, earlier)
            raise
        return self.store(shape, lambda db: write(db, checked))

    def _again(self, shape: type[Subject], earlier: str) -> Subject:
        self.repeated = True
        return shape.model_validate_json(earlier)


async def _change(
    request: Request,
    context: Shared,
    caller: Calling,
    idempotency_key: Annotated[
        str | None,
        Header(
            pattern=r"^[ -~]{1,255}$",
            description="Repeating a request with the same key changes nothing more, and gives the first answer.",
        ),
    ] = None,
) -> Change:
    ticket = None
    if idempotency_key:
        sent = (request.method, request.url.path, request.url.query, getattr(request.state, "body_digest", ""))
        ticket = Ticket(caller.agency, idempotency_key, hashlib.sha256(ascii(sent).encode()).hexdigest())
    return Change(context, caller, request.scope["route"].name, ticket)


Changing = Annotated[Change, Depends(_change)]
