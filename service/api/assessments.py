"""Assessments and their runs."""

import json
from typing import Annotated

from fastapi import Body, Path, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import create_model
from sqlalchemy import Connection

from estimation import ComparisonResult, FitResult, Study
from service.api.bodies import with_stored
from service.api.changes import Changing
from service.api.dependencies import Agency, Paging, Shared, new_router
from service.api.examples import examples
from service.api.jobs import Answering, job_model, submission_options
from service.api.problems import documented
from service.assessments import running
from service.assessments.definition import AssessmentRequest
from service.context import Context
from service.errors import Conflict
from service.jobs.requests import StudyReference
from service.store import agencies, assessments, documents, jobs, runs, tables
from service.store.assessments import Assessment
from service.store.documents import Prepared
from service.store.jobs import JobSummary
from service.store.paging import Page
from service.store.runs import RunSummary

_PAGE_BYTES = 8 * 2**20

router = new_router("assessments")
Definition = Annotated[AssessmentRequest, Body(openapi_examples=examples("assessment"))]
Run = create_model("Run", __base__=RunSummary, result=(FitResult | ComparisonResult | None, ...))


@router.post("/assessments", status_code=201, responses=documented(409))
def create_assessment(
    body: Definition, context: Shared, agency: Agency, change: Changing, response: Response
) -> Assessment:
    """Define it, and run it at once."""

    def write(db: Connection, study: Prepared | None) -> Assessment:
        assessment = assessments.create(db, agency, _with_stored_study(db, agency, body, study))
        agencies.check_count(db, agency, tables.assessments, context.settings.max_assessments)
        running.start(context, db, agency, assessment, "created")
        return assessment

    created = change.check_and_store(Assessment, lambda: _checked(context, agency, body), write)
    response.headers["Location"] = f"/v1/assessments/{created.id}"
    return created


@router.get("/assessments")
def list_assessments(context: Shared, agency: Agency, paging: Paging, archived: bool = False) -> Page[Assessment]:
    """Newest first. With `archived`, the archived ones instead."""
    with context.database.read() as db:
        return assessments.listing(db, agency, archived, paging)


@router.get("/assessments/{id}")
def read_assessment(id: str, context: Shared, agency: Agency) -> Assessment:
    with context.database.read() as db:
        return assessments.find(db, agency, id)


@router.put("/assessments/{id}", responses=documented(409))
def replace_assessment(id: str, body: Definition, context: Shared, agency: Agency, change: Changing) -> Assessment:
    """Replace its definition. Unless it is paused, it runs at once if its inputs are now different."""

    def write(db: Connection, study: Prepared | None) -> Assessment:
        current = _in_use(db, agency, id)
        assessment = assessments.replace(db, agency, current, _with_stored_study(db, agency, body, study))
        if not assessment.paused_at:
            running.start(context, db, agency, assessment, "edited")
        return assessment

    return change.check_and_store(Assessment, lambda: _checked(context, agency, body), write)


@router.post("/assessments/{id}/pause")
def pause_assessment(id: str, agency: Agency, change: Changing) -> Assessment:
    """Run it only on demand."""
    return change.store(Assessment, lambda db: assessments.mark(db, agency, id, "paused_at", True))


@router.post("/assessments/{id}/resume")
def resume_assessment(id: str, agency: Agency, change: Changing) -> Assessment:
    """Undo pausing. One run makes up for all that were missed."""
    return change.store(Assessment, lambda db: assessments.mark(db, agency, id, "paused_at", False))


@router.delete("/assessments/{id}")
def archive_assessment(id: str, agency: Agency, change: Changing) -> Assessment:
    """Stop it and take it off the list. Its runs can still be read."""
    return change.store(Assessment, lambda db: assessments.mark(db, agency, id, "archived_at", True))


@router.post("/assessments/{id}/restore", responses=documented(409))
def restore_assessment(id: str, context: Shared, agency: Agency, change: Changing) -> Assessment:
    """Undo archiving."""

    def write(db: Connection) -> Assessment:
        assessment = assessments.mark(db, agency, id, "archived_at", False)
        agencies.check_count(db, agency, tables.assessments, context.settings.max_assessments)
        return assessment

    return change.store(Assessment, write)


@router.post("/assessments/{id}/runs", **submission_options(job_model("RunJob", FitResult, ComparisonResult), 409))
async def start_run(id: str, context: Shared, agency: Agency, change: Changing, answer: Answering) -> Response:
    """Run it now, even if nothing has changed."""

    def write(db: Connection) -> JobSummary:
        job = running.start(context, db, agency, _in_use(db, agency, id), "on_demand")
        assert job is not None
        return job

    job = await run_in_threadpool(change.store, JobSummary, write)
    return await answer.submitted(job, change.repeated)


@router.get("/assessments/{id}/runs", response_model=Page[Run])
def list_runs(id: str, context: Shared, agency: Agency, paging: Paging) -> Response:
    """Newest first, with their results. A page of large results may hold fewer than `limit`."""
    with context.database.read() as db:
        found = runs.listing(db, assessments.find(db, agency, id).id, paging)
        items, size, cursor = [], 0, found.next_cursor
        for run in found.items:
            items.append(_with_result(db, run))
            size += len(items[-1])
            if size > _PAGE_BYTES and run is not found.items[-1]:
                cursor = str(run.number)
                break
    text = f'{{"items":[{",".join(items)}],"next_cursor":{json.dumps(cursor)}}}'
    return Response(text, media_type="application/json")


@router.get("/assessments/{id}/runs/{number}", response_model=Run)
def read_run(id: str, number: Annotated[int, Path(ge=0, lt=2**31)], context: Shared, agency: Agency) -> Response:
    with context.database.read() as db:
        run = runs.find(db, assessments.find(db, agency, id).id, number)
        return Response(_with_result(db, run), media_type="application/json")


def _with_result(db: Connection, run: RunSummary) -> str:
    return with_stored(run, "result", jobs.content(db, run.id, "result") if run.status == "succeeded" else "null")


def _in_use(db: Connection, agency: str, id: str) -> Assessment:
    assessment = assessments.lock(db, agency, id)
    if assessment.archived_at:
        raise Conflict("The assessment is archived. Restore it first")
    return assessment


def _checked(context: Context, agency: str, definition: AssessmentRequest) -> Prepared | None:
    """The study to store, if it was given inline."""
    running.check(context, agency, definition)
    return documents.prepared(definition.study) if isinstance(definition.study, Study) else None


def _with_stored_study(
    db: Connection, agency: str, definition: AssessmentRequest, study: Prepared | None
) -> AssessmentRequest:
    if study is None:
        return definition
    return definition.model_copy(update={"study": StudyReference(id=documents.create(db, agency, "study", study).id)})
