"""The figures behind the metrics. They come from the database, so they cover every worker."""

from bisect import bisect_left
from collections.abc import Sequence
from datetime import datetime
from functools import cache

from sqlalchemy import Connection, Executable, Row, func, select
from sqlalchemy.dialects import postgresql, sqlite

from service.store.tables import deliveries, job_totals, jobs, tasks

BOUNDS = (0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3600, 21_600)
"""Seconds. Stored rows refer to these by position."""


def add(db: Connection, agency: str, kind: str, outcome: str, seconds: float) -> None:
    """`outcome` is `succeeded`, `cancelled`, or the code of the job's error."""
    row = {"agency_id": agency, "kind": kind, "outcome": outcome, "bucket": bisect_left(BOUNDS, seconds)}
    db.execute(_adding(db.dialect.name), row | {"jobs": 1, "seconds": max(seconds, 0)})


def ended(db: Connection) -> Sequence[Row[str, str, int, int, float]]:
    """Kind, outcome and bucket, with the number of jobs and their seconds."""
    groups = (job_totals.c.kind, job_totals.c.outcome, job_totals.c.bucket)
    sums = (func.sum(job_totals.c.jobs), func.sum(job_totals.c.seconds))
    return db.execute(select(*groups, *sums).group_by(*groups)).all()


def unfinished(db: Connection) -> Sequence[Row[str, str, int, datetime]]:
    """Queue and state, with the number of tasks and the time at which their oldest job was submitted."""
    query = select(tasks.c.queue, tasks.c.state, func.count(), func.min(jobs.c.created_at)).join_from(tasks, jobs)
    return db.execute(query.where(tasks.c.state != "done").group_by(tasks.c.queue, tasks.c.state)).all()


def deliveries_with(db: Connection, status: str) -> int:
    return db.scalar(select(func.count()).where(deliveries.c.status == status)) or 0


@cache
def _adding(dialect: str) -> Executable:
    new = sqlite.insert(job_totals) if dialect == "sqlite" else postgresql.insert(job_totals)
    sums = {name: job_totals.c[name] + new.excluded[name] for name in ("jobs", "seconds")}
    return new.on_conflict_do_update(index_elements=list(job_totals.primary_key), set_=sums)
