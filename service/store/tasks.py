"""The job protocol: tasks are claimed under a lease, and count only while the attempt is still theirs.

A job starts as one `run` task. A large one answers that with `chunk` tasks, and the last chunk to
finish adds a `combine` task.
"""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from sqlalchemy import Connection, Double, Update, bindparam, func, insert, select, update

from service.jobs.failures import JobError
from service.queues import Queue
from service.store import jobs as job_store
from service.store.database import Clock, Database
from service.store.tables import jobs, new_id, now, tasks

Step = Literal["run", "chunk", "combine"]
Chunk = dict[str, Any]
# The share of a chunked job's progress that is left for combining.
_COMBINING = 0.02

# Every job runs these, and building a statement takes longer than running it.
_IN_QUEUE = (tasks.c.queue == bindparam("in_queue"), tasks.c.state == "queued")
_LEASE_END = Clock() + bindparam("lease", type_=Double)
_ATTEMPT = update(tasks).where(tasks.c.id == bindparam("task"), tasks.c.attempt == bindparam("held"))
_MINE = _ATTEMPT.where(tasks.c.state == "running")
_RENEW, _GIVE_BACK = _MINE.values(due=_LEASE_END), _MINE.values(state="queued", due=Clock())
_TAKE = _ATTEMPT.where(*_IN_QUEUE, tasks.c.due <= Clock()).values(state="running", due=_LEASE_END)
_ADD = insert(tasks).values(state="queued", attempt=0, losses=0, due=Clock())
_FRONT = select(func.min(tasks.c.turn)).where(*_IN_QUEUE)
_LAST_OF_AGENCY = select(func.max(tasks.c.turn)).where(
    tasks.c.agency_id == bindparam("agency"), tasks.c.queue == bindparam("in_queue"), tasks.c.step == "run"
)
_TURNS = select(_FRONT.scalar_subquery(), _LAST_OF_AGENCY.scalar_subquery())
_NEXT = (
    select(*tasks.c["id", "job_id", "agency_id", "step", "chunk", "attempt"], jobs.c.kind, jobs.c.started_at)
    .join_from(tasks, jobs)
    .where(*_IN_QUEUE, tasks.c.due <= Clock())
    .order_by(tasks.c.turn, tasks.c.id)
    .limit(1)
)


@dataclass(frozen=True)
class Claim:
    id: str
    job_id: str
    agency_id: str
    kind: str
    queue: Queue
    step: Step
    chunk: Chunk | None
    attempt: int
    seconds_running: float
    """Since the job's first task started."""


def enqueue(db: Connection, agency: str, job_id: str, queue: Queue) -> None:
    """Agencies take turns: a task goes one behind its agency's last, or else to the front."""
    front, last = db.execute(_TURNS, {"agency": agency, "in_queue": queue}).one()
    _add(db, agency, job_id, queue, "run", max(front or 0, 0 if last is None else last + 1), [None])


def claim(database: Database, queue: Queue, lease: float) -> Claim | None:
    """Take the task whose turn it is, if there is one."""
    while True:
        with database.write(durable=False) as db:
            task = db.execute(_NEXT, {"in_queue": queue}).first()
            if task is None:
                return None
            job_store.lock(db, task.job_id)
            taking = {"task": task.id, "held": task.attempt, "in_queue": queue, "lease": lease}
            if not db.execute(_TAKE, taking | {"attempt": task.attempt + 1}).rowcount:
                continue
            started = task.started_at or now()
            if task.step == "run":
                job_store.change(db, task.job_id, status="running", started_at=started)
            chunk, elapsed = task.chunk and json.loads(task.chunk), (now() - started).total_seconds()
            return Claim(
                task.id,
                task.job_id,
                task.agency_id,
                task.kind,
                queue,
                task.step,
                chunk,
                task.attempt + 1,
                elapsed,
            )


def renew(db: Connection, claim: Claim, lease: float, progress: float) -> bool:
    """False if the job was cancelled, or the task was given to another worker."""
    if not _change(db, claim, _RENEW, lease=lease):
        return False
    if claim.step == "run":
        _advance(db, claim.job_id, progress)
    return True


def succeed(db: Connection, claim: Claim, result: str) -> None:
    if _change(db, claim, state="done"):
        job_store.end(db, claim.job_id, "succeeded", result=result)


def fail(db: Connection, claim: Claim, error: JobError) -> None:
    if _change(db, claim, state="done"):
        job_store.end(db, claim.job_id, "failed", error=error)


def give_back(db: Connection, claim: Claim) -> None:
    """For a worker that is shutting down. It does not count as a loss."""
    _change(db, claim, _GIVE_BACK)


def fan_out(db: Connection, claim: Claim, chunks: Sequence[Chunk]) -> int:
    """Returns the number of tasks added. Their turns start at the front, so a small job passes a large one."""
    if not _change(db, claim, state="done"):
        return 0
    _add(db, claim.agency_id, claim.job_id, claim.queue, "chunk", _front(db, claim.queue), chunks)
    return len(chunks)


def fan_in(db: Connection, claim: Claim, output: bytes) -> int:
    """Store a chunk's output. Returns the number of tasks added: 1 after the last chunk."""
    if not _change(db, claim, state="done", output=output):
        return 0
    by_state = select(tasks.c.state, func.count()).where(tasks.c.job_id == claim.job_id).group_by(tasks.c.state)
    counts = {state: count for state, count in db.execute(by_state)}  # noqa: C416
    # The task that made the chunks is among the done ones.
    done, total = counts["done"] - 1, sum(counts.values()) - 1
    _advance(db, claim.job_id, done / total * (1 - _COMBINING))
    if done < total:
        return 0
    _add(db, claim.agency_id, claim.job_id, claim.queue, "combine", _front(db, claim.queue) - 1, [None])
    return 1


def outputs(database: Database, job_id: str) -> Iterator[tuple[Chunk, bytes]]:
    """The chunks' outputs in order, one at a time. They stop early if the job ends meanwhile."""
    chunks = select(tasks.c.id).where(tasks.c.job_id == job_id, tasks.c.step == "chunk").order_by(tasks.c.number)
    with database.read() as db:
        ids = db.scalars(chunks).all()
    for id in ids:
        with database.read() as db:
            row = db.execute(select(tasks.c.chunk, tasks.c.output).where(tasks.c.id == id)).first()
        if row is None:
            return
        yield json.loads(row.chunk), row.output


def reclaim(database: Database, max_attempts: int, back_off: float) -> list[str]:
    """Queue again the tasks whose leases ran out, or fail their jobs. Returns those jobs' ids."""
    expired = (tasks.c.state == "running", tasks.c.due < Clock())
    with database.read() as db:
        lost = db.execute(select(tasks.c.id, tasks.c.job_id, tasks.c.losses).where(*expired)).all()
    for task in lost:
        with database.write() as db:
            job_store.lock(db, task.job_id)
            again = {
                "state": "queued",
                "losses": task.losses + 1,
                "due": Clock() + back_off * (2**task.losses - 1),
            }
            still = update(tasks).where(tasks.c.id == task.id, tasks.c.losses == task.losses, *expired)
            if db.execute(still.values(again)).rowcount and task.losses + 1 >= max_attempts:
                message = (
                    f"Its worker was lost on each of {max_attempts} attempts. The job may need more memory "
                    "than the workers have, or the database more disk; see their logs."
                )
                job_store.end(db, task.job_id, "failed", error=JobError(code="worker_lost", message=message))
    return [task.job_id for task in lost]


def overdue(db: Connection, queue: Queue, seconds: float) -> int:
    """How many tasks have been ready to start for longer than this."""
    waiting = (tasks.c.queue == queue, tasks.c.state == "queued", tasks.c.due < Clock() - seconds)
    return db.scalar(select(func.count()).where(*waiting)) or 0


def _front(db: Connection, queue: Queue) -> int:
    return db.scalar(_FRONT, {"in_queue": queue}) or 0


def _add(
    db: Connection,
    agency: str,
    job_id: str,
    queue: Queue,
    step: Step,
    turn: int,
    chunks: Sequence[Chunk | None],
) -> None:
    common = {"agency_id": agency, "job_id": job_id, "queue": queue, "step": step}
    rows: list[dict[str, Any]] = [
        {"id": new_id(), "number": n, "turn": turn + n, "chunk": None if chunk is None else json.dumps(chunk)}
        for n, chunk in enumerate(chunks)
    ]
    db.execute(_ADD, [common | row for row in rows])


def _change(db: Connection, claim: Claim, statement: Update = _MINE, **values: Any) -> bool:
    job_store.lock(db, claim.job_id)
    return bool(db.execute(statement, {"task": claim.id, "held": claim.attempt, **values}).rowcount)


def _advance(db: Connection, job_id: str, progress: float) -> None:
    db.execute(update(jobs).where(jobs.c.id == job_id, jobs.c.progress < progress).values(progress=progress))
