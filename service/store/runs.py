"""The runs of an assessment: jobs with a number, a cause, and what changed since the run before."""

from typing import Any, Literal

from pydantic import Field
from sqlalchemy import Connection, Select, func, insert, select

from service.assessments.changes import RunChanges
from service.errors import NotFound
from service.store.jobs import JobSummary
from service.store.paging import Page, PageRequest, page
from service.store.tables import jobs, runs

Trigger = Literal["created", "edited", "new_data", "schedule", "on_demand"]


class RunSummary(JobSummary):
    """`id` is the job's, so `jobs.content` gives the result."""

    assessment_id: str
    number: int
    trigger: Trigger
    study_version: int | None = Field(description="Null if the study could no longer be read.")
    changes: RunChanges | None = Field(description="Null until it succeeds, and for the first that does.")


def add(
    db: Connection,
    agency: str,
    assessment_id: str,
    job_id: str,
    trigger: Trigger,
    study_version: int | None = None,
    fingerprint: str | None = None,
) -> None:
    """The caller holds the assessment's lock."""
    last = db.scalar(select(func.max(runs.c.number)).where(runs.c.assessment_id == assessment_id)) or 0
    row = {"job_id": job_id, "agency_id": agency, "assessment_id": assessment_id, "trigger": trigger}
    db.execute(insert(runs).values(**row, number=last + 1, study_version=study_version, fingerprint=fingerprint))


def is_current(db: Connection, assessment_id: str, fingerprint: str) -> bool:
    """Whether the last run has these inputs, and has a result or may yet get one."""
    query = select(runs.c.fingerprint, jobs.c.status).join_from(runs, jobs).where(runs.c.assessment_id == assessment_id)
    last = db.execute(query.order_by(runs.c.number.desc()).limit(1)).first()
    return last is not None and last.fingerprint == fingerprint and last.status not in ("failed", "cancelled")


def find(db: Connection, assessment_id: str, number: int) -> RunSummary:
    """A run of an assessment that `assessments.find` has returned; so too in `listing`."""
    if (row := db.execute(_of(assessment_id).where(runs.c.number == number)).mappings().first()) is None:
        raise NotFound(f"The assessment has no run {number}")
    return RunSummary.model_validate(dict(row))


def listing(db: Connection, assessment_id: str, paging: PageRequest) -> Page[RunSummary]:
    return page(db, _of(assessment_id), runs.c.number, paging, RunSummary)


def _of(assessment_id: str) -> Select[*tuple[Any, ...]]:
    shown = (runs.c[name] for name in ("assessment_id", "number", "trigger", "study_version", "changes"))
    return select(jobs, *shown).join_from(runs, jobs).where(runs.c.assessment_id == assessment_id)
