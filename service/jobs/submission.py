"""Accepts a job: check it, store it, then ring for a worker."""

from sqlalchemy import Connection

from estimation.limits import check_size
from estimation.spec.base import Spec
from service.context import Context
from service.errors import QueueFull
from service.jobs.inputs import pin
from service.jobs.kinds import Kind
from service.jobs.prepared import Prepared, Rest
from service.store import jobs, tasks
from service.store.database import after_commit
from service.store.jobs import JobSummary


def checked(context: Context, agency: str, kind: Kind, request: Spec) -> tuple[Spec, Rest | None]:
    """The request with its inputs pinned, and any work begun. Raises if the job could not run. It holds no lock."""
    check_size("replicates", getattr(request, "replicates", None) or 0, ("replicates",))
    with context.database.read() as db:
        pinned = pin(db, agency, request)
        arguments = context.loader.arguments(db, pinned)
    if kind.prepare:
        with context.turns.take():
            return pinned, kind.prepare(**arguments)
    if kind.check:
        kind.check(**arguments)
    return pinned, None


def enqueue(
    context: Context, db: Connection, agency: str, kind: Kind, pinned: Spec, rest: Rest | None = None
) -> JobSummary:
    """Store a checked job in the caller's write."""
    if jobs.count_unfinished(db, agency) >= (most := context.settings.max_queued_jobs):
        detail = f"The agency has its limit of {most:,} jobs queued or running. Wait for some, or cancel them"
        raise QueueFull(detail, headers={"Retry-After": "30"})
    job, queue = jobs.create(db, agency, kind.name, pinned.to_dict()), kind.queue(pinned)
    tasks.enqueue(db, agency, job.id, queue)
    if rest and not context.settings.redis_url:
        context.handover.leave(job.id, Prepared(pinned, rest))
    after_commit(db, lambda: context.doorbell.ring(queue))
    return job
