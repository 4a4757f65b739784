"""Submitting, reading, listing and cancelling jobs."""

from functools import reduce
from operator import or_
from typing import Annotated, Any

from fastapi import Body, Depends, Header, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import create_model
from sqlalchemy.exc import SQLAlchemyError

from estimation.spec.base import Name, Spec
from service.api.bodies import spliced
from service.api.changes import Change, Changing
from service.api.dependencies import Agency, Paging, Shared, look_up, new_router
from service.api.examples import examples
from service.api.problems import documented
from service.api.uploads import end_turn
from service.api.waiting import seconds_to_wait
from service.bundles.rerunning import RUNNABLE
from service.context import Context
from service.jobs import submission
from service.jobs.kinds import Kind
from service.store import jobs
from service.store.jobs import UNFINISHED, JobSummary, Status
from service.store.paging import Page

router = new_router("jobs")


def job_model(name: str, *results: Any) -> type[JobSummary]:
    return create_model(name, __base__=JobSummary, result=(reduce(or_, results) | None, ...))


Job = job_model("Job", *(kind.result for kind in RUNNABLE.values()))


class Answer:
    """Answers with a job, after waiting for it as long as the client prefers."""

    def __init__(self, request: Request, context: Context, agency: str, seconds: float) -> None:
        self._request, self._context, self._agency, self._seconds = request, context, agency, seconds

    async def submitted(self, job: JobSummary, repeated: bool) -> Response:
        """A repeated submission's job may be further on than the first answer said."""
        stored, self._request.state.job_id = "null", job.id
        # The job is accepted whatever happens now, and the client must learn its id.
        try:
            if repeated:
                job, stored = await look_up(self._context, self._read, job.id)
            if self._seconds and job.status in UNFINISHED:
                job, stored = await self._after_waiting(job)
        except SQLAlchemyError:
            pass
        status = 202 if job.status in UNFINISHED else 200
        return spliced(job, "result", stored, status, {"Location": f"/v1/jobs/{job.id}"})

    async def current(self, id: str) -> Response:
        job, stored = await look_up(self._context, self._read, id)
        self._request.state.job_id = job.id
        if self._seconds and job.status in UNFINISHED:
            job, stored = await self._after_waiting(job)
        return spliced(job, "result", stored)

    async def _after_waiting(self, job: JobSummary) -> tuple[JobSummary, str]:
        end_turn(self._request)
        await self._request.app.state.waiters.wait(job.id, self._seconds)
        return await look_up(self._context, self._read, job.id)

    def _read(self, id: str) -> tuple[JobSummary, str]:
        with self._context.database.read() as db:
            job = jobs.find(db, self._agency, id)
            return job, jobs.content(db, id, "result") if job.status == "succeeded" else "null"


async def _answer(
    request: Request,
    context: Shared,
    agency: Agency,
    prefer: Annotated[str | None, Header(description="`wait=N` waits up to N seconds for the job to end.")] = None,
) -> Answer:
    seconds = seconds_to_wait(request.headers.getlist("prefer"), context.settings.max_wait_seconds)
    return Answer(request, context, agency, seconds)


Answering = Annotated[Answer, Depends(_answer)]


def submission_options(model: type[JobSummary], *errors: int) -> dict[str, Any]:
    """How a route that starts a job is documented."""
    ended = {"model": model, "description": "The job ended within `Prefer: wait=N`."}
    return {
        "status_code": 202,
        "response_model": model,
        "response_description": "Accepted. `Location` names the job.",
        "responses": {200: ended, **documented(*errors)},
    }


def _add_submission_route(kind: Kind) -> None:
    posted = Annotated[kind.request, Body(openapi_examples=examples(kind.name))]  # type: ignore[name-defined]
    model = job_model(f"{kind.name.title()}Job", kind.result)

    def accept(context: Context, agency: str, change: Change, request: Spec) -> JobSummary:
        return change.check_and_store(
            JobSummary,
            lambda: submission.checked(context, agency, kind, request),
            lambda db, checked: submission.enqueue(context, db, agency, kind, *checked),
        )

    @router.post(f"/{kind.path}", name=f"submit_{kind.name}", summary=kind.summary, **submission_options(model))
    async def submit(body: posted, context: Shared, agency: Agency, change: Changing, answer: Answering) -> Response:
        job = await run_in_threadpool(accept, context, agency, change, body)
        return await answer.submitted(job, change.repeated)


for _kind in RUNNABLE.values():
    _add_submission_route(_kind)


@router.get("/jobs")
def list_jobs(
    context: Shared,
    agency: Agency,
    paging: Paging,
    status: Status | None = None,
    kind: Annotated[Name | None, Query(description=", ".join(RUNNABLE))] = None,
) -> Page[JobSummary]:
    """Newest first, without their results."""
    with context.database.read() as db:
        return jobs.listing(db, agency, status, kind, paging)


@router.get("/jobs/{id}", response_model=Job)
async def read_job(id: str, answer: Answering) -> Response:
    return await answer.current(id)


@router.post("/jobs/{id}/cancel", response_model=Job, responses=documented(409))
def cancel_job(id: str, agency: Agency, change: Changing) -> Response:
    """Stop a job that is queued or running."""
    return spliced(change.store(JobSummary, lambda db: jobs.cancel(db, agency, id)), "result", "null")
