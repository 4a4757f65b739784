"""Answers one ring: claims a task, runs it and stores what came of it."""

import json
import logging
import time
from collections.abc import Callable
from functools import partial

from sqlalchemy import Connection

from estimation import InvalidInput
from estimation.progress import ProgressCallback
from estimation.results import Result
from estimation.spec.base import Spec
from service import logs
from service.bundles.rerunning import RUNNABLE
from service.context import Context
from service.jobs.failures import JobError
from service.jobs.inputs import with_origins
from service.queues import Queue
from service.store import jobs, tasks
from service.store.database import UNAVAILABLE, is_full
from service.store.tasks import Claim
from worker.lease import Lease, OutOfTime, Revoked, ShuttingDown, out_of_time

# Stores a task's outcome, and returns the number of tasks that this added, if any.
Outcome = Callable[[Connection, Claim], int | None]
_RETRY_SECONDS = 0.5

log = logging.getLogger(__name__)


def work(context: Context, queue: Queue) -> None:
    if context.stopping.is_set():
        return
    try:
        if claim := tasks.claim(context.database, queue, context.settings.lease_seconds):
            with logs.about(job_id=claim.job_id, agency=claim.agency_id, step=claim.step, attempt=claim.attempt):
                _run(context, claim)
    except UNAVAILABLE as error:
        log.warning("The database cannot be used; the sweeper will offer the task again (%s)", type(error).__name__)


def _run(context: Context, claim: Claim) -> None:
    start = time.monotonic()
    with Lease(context, claim) as lease:
        added, ended = _store_or_fail(context, claim, _attempt(context, claim, lease.report))
    if ended:
        context.on_job_end(claim.job_id)
    context.doorbell.ring(claim.queue, added)
    with logs.about(seconds=round(time.monotonic() - start, 4)):
        log.log(logging.INFO if ended else logging.DEBUG, "The %s %s", claim.kind, "has ended" if ended else "goes on")


def _attempt(context: Context, claim: Claim, progress: ProgressCallback) -> Outcome:
    try:
        return _compute(context, claim, progress)
    except (Revoked, ShuttingDown):
        return tasks.give_back
    except UNAVAILABLE:
        raise
    except OutOfTime:
        error = out_of_time(context)
    except InvalidInput as invalid:
        error = JobError.invalid(invalid)
    except MemoryError:
        error = JobError(code="out_of_memory", message="The job needs more memory than its worker has.")
    except Exception:
        log.exception("The engine failed")
        error = JobError(code="internal_error", message="The engine failed. The worker's log has the details.")
    log.warning("The %s failed (%s)", claim.kind, error.code)
    return partial(tasks.fail, error=error)


def _compute(context: Context, claim: Claim, progress: ProgressCallback) -> Outcome:
    progress(0)
    if prepared := context.handover.take(claim.job_id):
        with context.turns.take():
            return _success(prepared.rest(progress), prepared.request)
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
    return _success(result, request)


def _success(result: Result, request: Spec) -> Outcome:
    return partial(tasks.succeed, result=with_origins(result, request).model_dump_json())


def _store_or_fail(context: Context, claim: Claim, outcome: Outcome) -> tuple[int, bool]:
    """An outcome that cannot be stored fails its job with the reason, which takes less room."""
    try:
        return _store(context, claim, outcome)
    except Exception as cause:
        if is_full(cause):
            error = JobError(code="storage_full", message="The database's disk had no room for the result.")
        elif isinstance(cause, UNAVAILABLE):
            raise
        else:
            error = JobError(code="internal_error", message="The result could not be stored. See the worker's log.")
        log.exception("The result could not be stored")
    return _store(context, claim, partial(tasks.fail, error=error))


def _store(context: Context, claim: Claim, outcome: Outcome) -> tuple[int, bool]:
    """The number of tasks added, and whether the job is over. It outlasts a short loss of the database."""
    deadline = time.monotonic() + context.settings.lease_seconds
    while True:
        try:
            with context.database.write() as db:
                return outcome(db, claim) or 0, not jobs.lock(db, claim.job_id)
        except UNAVAILABLE:
            if time.monotonic() > deadline or context.stopping.wait(_RETRY_SECONDS):
                raise
