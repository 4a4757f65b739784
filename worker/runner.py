"""Answers one ring: claims a task, runs it and stores what came of it."""

import json
import logging
import time
from collections.abc import Callable
from functools import partial

from sqlalchemy import Connection
from sqlalchemy.exc import InterfaceError, OperationalError, TimeoutError

from estimation import InvalidInput
from estimation.progress import ProgressCallback
from service.broker import Queue
from service.bundles.rerunning import RUNNABLE
from service.context import Context
from service.jobs.inputs import with_origins
from service.store import jobs, tasks
from service.store.jobs import JobError
from service.store.tasks import Claim
from worker.lease import Lease, OutOfTime, Revoked, ShuttingDown

# Stores a task's outcome, and returns the number of tasks that this added, if any.
Outcome = Callable[[Connection, Claim], int | None]
_DATABASE_DOWN = (InterfaceError, OperationalError, TimeoutError)
_RETRY_SECONDS = 0.5

log = logging.getLogger(__name__)


def work(context: Context, queue: Queue) -> None:
    if context.stopping.is_set():
        return
    try:
        claim = tasks.claim(context.database, queue, context.settings.lease_seconds)
        if claim is None:
            return
        with Lease(context, claim) as lease:
            added = _store(context, claim, _attempt(context, claim, lease.report))
    except _DATABASE_DOWN as error:
        log.warning("The database cannot be used; the sweeper will offer the task again (%s)", type(error).__name__)
        return
    context.on_task_end()
    context.doorbell.ring(queue, added or 0)


def _attempt(context: Context, claim: Claim, progress: ProgressCallback) -> Outcome:
    try:
        return _compute(context, claim, progress)
    except (Revoked, ShuttingDown):
        return tasks.give_back
    except _DATABASE_DOWN:
        raise
    except OutOfTime:
        limit = context.settings.max_job_seconds
        error = JobError(code="time_limit", message=f"The job ran past the limit of {limit:g} seconds.")
    except InvalidInput as invalid:
        error = JobError.invalid(invalid)
    except MemoryError:
        error = JobError(code="out_of_memory", message="The job needs more memory than its worker has.")
    except Exception:
        log.exception("Job %s failed", claim.job_id)
        error = JobError(code="internal_error", message="The engine failed. The worker's log has the details.")
    return partial(tasks.fail, error=error)


def _compute(context: Context, claim: Claim, progress: ProgressCallback) -> Outcome:
    progress(0)
    kind = RUNNABLE[claim.kind]
    with context.database.read() as db:
        request = kind.requests.validate_python(json.loads(jobs.content(db, claim.job_id, "request")))
        arguments = context.loader.arguments(db, request)
    if kind.chunked is None:
        result = kind.run(**arguments, progress=progress)
    else:
        job = kind.chunked(**arguments)
        if claim.chunk is not None:
            return partial(tasks.fan_in, output=job.run_chunk(claim.chunk, progress))
        if claim.step == "combine":
            result = job.combine(tasks.outputs(context.database, claim.job_id), progress)
        elif len(chunks := job.chunks(lambda _: progress(0))) > 1:
            return partial(tasks.fan_out, chunks=chunks)
        else:
            result = job.combine(((chunk, job.run_chunk(chunk, progress)) for chunk in chunks), progress)
    return partial(tasks.succeed, result=with_origins(result, request).model_dump_json())


def _store(context: Context, claim: Claim, outcome: Outcome) -> int | None:
    """Outlast a short loss of the database, rather than compute the task again."""
    deadline = time.monotonic() + context.settings.lease_seconds
    while True:
        try:
            with context.database.write() as db:
                return outcome(db, claim)
        except _DATABASE_DOWN:
            if time.monotonic() > deadline or context.stopping.wait(_RETRY_SECONDS):
                raise
