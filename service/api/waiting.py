"""`Prefer: wait`. One poller serves all waiting clients, who hold neither a thread nor a connection."""

import asyncio
import re
from collections import defaultdict, deque
from contextlib import suppress

from fastapi.concurrency import run_in_threadpool
from sqlalchemy.exc import SQLAlchemyError

from service.context import Context
from service.store import jobs

_WAIT = re.compile(r'(?:^|,)\s*wait\s*=\s*"?(\d{1,12}(?:\.\d+)?)', re.IGNORECASE)
_FIRST_POLL, _SLOWEST_POLL = 0.02, 0.25


def seconds_to_wait(prefer: list[str] | None, most: float) -> float:
    """RFC 7240: a preference that cannot be read is ignored."""
    match = _WAIT.search(",".join(prefer or ()))
    return min(float(match[1]), most) if match else 0


class Waiters:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._waiting: dict[str, set[asyncio.Event]] = defaultdict(set)
        self._nudge = asyncio.Event()
        self._poller: asyncio.Task[None] | None = None
        # Workers in this process say when they finish, so polling is only a fallback.
        self._first_poll = _FIRST_POLL if context.settings.redis_url else _SLOWEST_POLL
        self._interval = self._first_poll
        # A quick job may end before its client starts to wait.
        self._lately_ended: deque[str] = deque(maxlen=256)
        self._loop: asyncio.AbstractEventLoop | None = None
        context.on_job_end = self._announce

    async def wait(self, job_id: str, seconds: float) -> None:
        """Until the job ends, the time is up, or the server stops."""
        self._loop, ended = asyncio.get_running_loop(), asyncio.Event()
        if job_id in self._lately_ended:
            return
        self._waiting[job_id].add(ended)
        if self._interval > self._first_poll:
            self._nudge.set()
        self._interval = self._first_poll
        if self._poller is None or self._poller.done():
            self._poller = asyncio.create_task(self._poll())
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await ended.wait()
        finally:
            self._waiting[job_id].discard(ended)
            if not self._waiting[job_id]:
                del self._waiting[job_id]

    async def _poll(self) -> None:
        while self._waiting:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._nudge.wait(), self._interval)
            self._nudge.clear()
            self._interval = min(self._interval * 1.1, _SLOWEST_POLL)
            ids = list(self._waiting)
            for id in ids if self._context.stopping.is_set() else await run_in_threadpool(self._finished, ids):
                self._wake(id)

    def _announce(self, job_id: str) -> None:
        """From a worker's thread."""
        if self._loop and not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self._wake, job_id, True)

    def _wake(self, job_id: str, remember: bool = False) -> None:
        if remember:
            self._lately_ended.append(job_id)
        for ended in self._waiting.get(job_id, ()):
            ended.set()

    def _finished(self, ids: list[str]) -> list[str]:
        with suppress(SQLAlchemyError), self._context.database.read() as db:
            return jobs.finished_among(db, ids)
        return []
