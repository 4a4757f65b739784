"""Reads what a report is about from the store, as far as the agency may see it."""

import json
from contextlib import suppress

from sqlalchemy import Connection

from service.errors import Conflict, NotFound
from service.store import assessments, documents, jobs, runs
from service.store.paging import PageRequest
from tagreturn.reports.kinds.history import run_record
from tagreturn.reports.parts import Subject

WITHDRAWN = {
    "code": "study_unavailable",
    "message": "The study can no longer be read. This report has no residual plots, and cannot say whether the study "
    "covers the whole of its first and last years.",
}


def of_job(db: Connection, agency: str, id: str) -> Subject:
    job = jobs.find(db, agency, id)
    if job.status != "succeeded":
        raise Conflict(f"The job's status is {job.status}. Only a job that has succeeded has a result to show")
    request, result = (json.loads(jobs.content(db, id, part)) for part in ("request", "result"))
    notices = []
    for field in request.keys() & {"study", "design"}:
        if "id" in (given := request[field]):
            try:
                version = documents.find(db, agency, "study", given["id"], given["version"])
                request[field] = json.loads(documents.content(db, version.id, version.version))
            except NotFound:
                notices.append(WITHDRAWN)
    return Subject(job.kind, result, request, job.model_dump(mode="json"), notices)


def of_assessment(db: Connection, agency: str, id: str, limit: int) -> Subject:
    """Its newest `limit` runs."""
    assessment = assessments.find(db, agency, id)
    records, latest, version = [], None, None
    for run in runs.listing(db, assessment.id, PageRequest(limit)).items:
        result = None
        if run.status == "succeeded" and latest is None:
            latest = of_job(db, agency, run.id)
            result = latest.result
        elif run.status == "succeeded":
            result = json.loads(jobs.content(db, run.id, "result"))
        records.append(run_record(run.model_dump(mode="json"), result))
    # A study that is held at a version, or was swapped for another, has no newer data to speak of.
    if latest and assessment.study == {"id": latest.result["provenance"]["study"]["id"]}:
        with suppress(NotFound):
            version = documents.find(db, agency, "study", assessment.study["id"]).version
    history = {"id": assessment.id, "name": assessment.name, "latest_study_version": version, "runs": records}
    return Subject("assessment", history, latest=latest)
