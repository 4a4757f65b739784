"""Keeps a claimed task's lease alive, and tells the work when to stop."""

import logging
import threading
import time
from contextvars import copy_context
from typing import Self

from sqlalchemy.exc import SQLAlchemyError

from service.context import Context
from service.jobs.failures import JobError
from service.store import tasks
from service.store.tasks import Claim

# Also how soon progress shows and a cancellation is noticed.
_BEAT_SECONDS = 0.5

log = logging.getLogger(__name__)


class Revoked(Exception):
    """The job was cancelled or ran out of time, or the task now belongs to another worker."""


class OutOfTime(Exception):
    pass


class ShuttingDown(Exception):
    pass


def out_of_time(context: Context) -> JobError:
    limit = context.settings.max_job_seconds
    return JobError(code="time_limit", message=f"The job ran past the limit of {limit:g} seconds.")


class Lease:
    """A thread renews the lease, so that one long computation cannot lose it."""

    def __init__(self, context: Context, claim: Claim) -> None:
        self._context, self._claim = context, claim
        self._deadline = time.monotonic() + context.settings.max_job_seconds - claim.seconds_running
        self._progress = 0.0
        self._revoked = False
        self._over = threading.Event()

    def __enter__(self) -> Self:
        threading.Thread(target=copy_context().run, args=(self._beat,), name="lease", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._over.set()

    def report(self, progress: float) -> None:
        """The engine's progress callback. Threads cannot be killed, so stopping is by raising here."""
        self._progress = min(progress, 0.99)
        if self._revoked:
            raise Revoked
        if time.monotonic() > self._deadline:
            raise OutOfTime
        if self._context.stopping.is_set():
            raise ShuttingDown

    def _beat(self) -> None:
        seconds = self._context.settings.lease_seconds
        while not self._revoked and not self._over.wait(min(_BEAT_SECONDS, seconds / 4)):
            try:
                with self._context.database.write(durable=False) as db:
                    if time.monotonic() > self._deadline:
                        # So that the job ends on time even inside one long computation.
                        tasks.fail(db, self._claim, out_of_time(self._context))
                    self._revoked = not tasks.renew(db, self._claim, seconds, self._progress)
            except SQLAlchemyError as error:
                log.warning("Could not renew the lease (%s)", type(error).__name__)
