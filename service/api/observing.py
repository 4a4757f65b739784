"""Gives each request an id, logs and times it, and answers for it if its route fails."""

import logging
import re
import secrets
import time

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service import logs
from service.api.problems import problem
from service.metrics import Metrics

_USABLE_ID = re.compile(r"[A-Za-z0-9._-]{1,64}")
_PROBES = ("/healthz", "/readyz", "/metrics")

log = logging.getLogger(__name__)


class Observer:
    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        given = Headers(scope=scope).get("x-request-id", "")
        id = given if _USABLE_ID.fullmatch(given) else secrets.token_hex(12)
        start, status = time.monotonic(), 0

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, message["headers"] = message["status"], [*message["headers"], (b"x-request-id", id.encode())]
            await send(message)

        with logs.about(request_id=id):
            try:
                await self._app(scope, receive, send_with_id)
            except Exception:
                log.exception("The request failed")
                if not status:
                    answer = problem(500, "internal_error", "The server failed. Its log has the details")
                    await answer(scope, receive, send_with_id)
            self._record(scope, status, time.monotonic() - start)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        self._metrics.count_request(getattr(scope.get("route"), "name", "none"), status, seconds)
        state = scope.get("state", {})
        fields = {"status": status, "seconds": round(seconds, 4)}
        if caller := state.get("caller"):
            fields |= {"agency": caller.agency, "actor": caller.actor}
        if job_id := state.get("job_id"):
            fields["job_id"] = job_id
        # The query is left out: a note or a file's name is the agency's own business.
        with logs.about(**fields):
            level = logging.DEBUG if scope["path"] in _PROBES and status == 200 else logging.INFO
            log.log(level, "%s %s", scope["method"], ascii(scope["path"][:300])[1:-1])
