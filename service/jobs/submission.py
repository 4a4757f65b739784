"""Accepts a job: check it, store it, then ring for a worker."""

from sqlalchemy import Connection

from estimation.limits import check_size
from estimation.spec.base import Spec
from service.context import Context
from service.errors import QueueFull
from service.jobs.inputs import pin
from service.jobs.kinds import Kind
from service.store import jobs, tasks
from service.store.database import after_commit
from service.store.jobs import JobSummary


def checked(context: Context, agency: str, kind: Kind, request: Spec) -> Spec:
    """The request with its inputs pinned. Raises if the job could not run. It holds no lock."""
    check_size("replicates", getattr(request, "replicates", None) or 0, ("replicates",))
    with context.database.read() as db:
        pinned = pin(db, agency, request)
        arguments = context.loader.arguments(db, pinned)
    if kind.check:
        kind.check(**arguments)
    return pinned


def enqueue(context: Context, db: Connection, agency: str, kind: Kind, pinned: Spec) -> JobSummary:
    """Store a checked job in the caller's write."""
    if jobs.count_unfinished(db, agency) >= (most := context.settings.max_queued_jobs):
        detail = f"The agency has its limit of {most:,} jobs queued or running. Wait for some, or cancel them"
        raise QueueFull(detail, headers={"Retry-After": "30"})
    job, queue = jobs.create(db, agency, kind.name, pinned.to_dict()), kind.queue(pinned)
    tasks.enqueue(db, agency, job.id, queue)
    after_commit(db, lambda: context.doorbell.ring(queue))
    return job
