"""Jobs as their owners see them: created, read, listed and ended.

Whatever changes a job or its tasks first locks the job's row, so a job ends exactly once.
"""

import json
from collections.abc import Collection
from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field, field_validator
from sqlalchemy import Connection, bindparam, delete, func, insert, literal, select, update

from service.errors import Conflict, NotFound
from service.jobs.failures import JobError
from service.store import endings, totals
from service.store.paging import Page, PageRequest, is_id, page
from service.store.tables import job_contents, jobs, new_id, now, tasks

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
UNFINISHED = ("queued", "running")

# Every job runs these, and building a statement takes longer than running it.
_THIS, _OWNED = jobs.c.id == bindparam("job"), jobs.c.agency_id == bindparam("agency")
_CONTENTS = job_contents.c.job_id == bindparam("job")
_ADD, _ADD_CONTENTS = insert(jobs), insert(job_contents)
_FIND, _CHANGE = select(jobs).where(_THIS, _OWNED), update(jobs).where(_THIS)
_END = _CHANGE.returning(*jobs.c)
_LOCK = select(jobs.c.status).where(_THIS).with_for_update(key_share=True)
_READ = {part: select(job_contents.c[part]).where(_CONTENTS) for part in ("request", "result")}
_KEEP_RESULT = update(job_contents).where(_CONTENTS)
_DROP_TASKS = delete(tasks).where(tasks.c.job_id == bindparam("job"))
# With a list of plain values, the statement would be written out again each time.
_COUNT_UNFINISHED = select(func.count()).where(_OWNED, jobs.c.status.in_(list(map(literal, UNFINISHED))))


class JobSummary(BaseModel):
    id: str
    kind: str
    status: Status
    progress: float = Field(description="From 0 to 1.")
    error: JobError | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None

    @field_validator("error", mode="before")
    @classmethod
    def _stored_as_text(cls, value: object) -> object:
        return json.loads(value) if isinstance(value, str) else value


def create(db: Connection, agency: str, kind: str, request: dict[str, Any]) -> JobSummary:
    row = {"id": new_id(), "kind": kind, "status": "queued", "progress": 0, "created_at": now()}
    row |= {"error": None, "started_at": None, "finished_at": None}
    db.execute(_ADD, {"agency_id": agency, **row})
    text = json.dumps(request, separators=(",", ":"))
    db.execute(_ADD_CONTENTS, {"job_id": row["id"], "agency_id": agency, "request": text})
    return JobSummary.model_validate(row)


def find(db: Connection, agency: str, id: str) -> JobSummary:
    if not is_id(id) or (row := db.execute(_FIND, {"job": id, "agency": agency}).mappings().first()) is None:
        raise NotFound("There is no job with this id")
    return JobSummary.model_validate(dict(row))


def content(db: Connection, id: str, part: Literal["request", "result"]) -> str:
    """The JSON of a job that `find` has returned. A result that is not there yet is null."""
    return str(db.execute(_READ[part], {"job": id}).scalar_one() or "null")


def listing(
    db: Connection, agency: str, status: Status | None, kind: str | None, paging: PageRequest
) -> Page[JobSummary]:
    filters = {name: value for name, value in (("status", status), ("kind", kind)) if value}
    return page(db, select(jobs).filter_by(agency_id=agency, **filters), jobs.c.id, paging, JobSummary)


def count_unfinished(db: Connection, agency: str) -> int:
    return db.scalar(_COUNT_UNFINISHED, {"agency": agency}) or 0


def finished_among(db: Connection, ids: Collection[str]) -> list[str]:
    return list(db.scalars(select(jobs.c.id).where(jobs.c.id.in_(ids), jobs.c.finished_at.is_not(None))))


def lock(db: Connection, id: str) -> bool:
    """Hold the job until this transaction ends. False if it is over already."""
    return db.scalar(_LOCK, {"job": id}) in UNFINISHED


def change(db: Connection, id: str, **columns: Any) -> None:
    db.execute(_CHANGE, {"job": id, **columns})


def end(db: Connection, id: str, status: Status, *, result: str | None = None, error: JobError | None = None) -> None:
    """Every job ends here. The caller holds its lock."""
    final = {"status": status, "finished_at": now(), "error": error and error.model_dump_json()}
    row = db.execute(_END, {"job": id} | final | ({"progress": 1} if result else {})).mappings().one()
    if result:
        db.execute(_KEEP_RESULT, {"job": id, "result": result})
    db.execute(_DROP_TASKS, {"job": id})
    job = JobSummary.model_validate(dict(row))
    endings.follow(db, row["agency_id"], id, result, job)
    seconds = (row["finished_at"] - job.created_at).total_seconds()
    # Last, because other jobs that end now wait for this row.
    totals.add(db, row["agency_id"], job.kind, error.code if error else status, seconds)


def cancel(db: Connection, agency: str, id: str) -> JobSummary:
    """A worker that is running the job notices at its next heartbeat."""
    find(db, agency, id)
    if lock(db, id):
        end(db, id, "cancelled")
    job = find(db, agency, id)
    if job.status != "cancelled":
        raise Conflict(f"The job has {job.status} already")
    return job
