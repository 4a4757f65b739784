"""Checks an assessment's definition, and starts its runs."""

import hashlib
import json

from sqlalchemy import Connection

from estimation import Fault, InvalidInput
from estimation.errors import Path
from estimation.spec.options import ComparisonOptions
from service.assessments.definition import AssessmentRequest
from service.context import Context
from service.errors import NotFound
from service.jobs import submission
from service.jobs.failures import JobError
from service.jobs.kinds import KINDS
from service.jobs.requests import Reference
from service.store import assessments, documents, jobs, runs
from service.store.assessments import Assessment
from service.store.jobs import JobSummary
from service.store.runs import Trigger


def check(context: Context, agency: str, definition: AssessmentRequest) -> None:
    """Raises as a submission of its run would, with paths into the definition."""
    kind, request = definition.job()
    try:
        submission.checked(context, agency, KINDS[kind], request)
    except InvalidInput as error:
        raise InvalidInput(Fault(_placed(fault.path), fault.message) for fault in error.faults) from None
    except NotFound as missing:
        raise NotFound(missing.detail, _placed(missing.path or ())) from None


def start(context: Context, db: Connection, agency: str, assessment: Assessment, trigger: Trigger) -> JobSummary | None:
    """Queue a run, unless nobody asked for it and the last run has the same inputs.

    The caller holds the assessment's lock. A model that no longer suits the study makes the run fail in its
    worker, where it is seen and announced. Raises `NotFound` if access to the study was withdrawn.
    """
    definition = assessment.definition()
    study = documents.find(db, agency, "study", assessment.study["id"], assessment.study.get("version"))
    models = [
        documents.find(db, agency, "model", model.id, model.version) if isinstance(model, Reference) else model
        for model in definition.models
    ]
    assessments.change(db, assessment.id, seen_version=study.version)
    inputs = [study.id, study.digest, [model.digest for model in models], assessment.options]
    fingerprint = hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()
    if trigger != "on_demand" and runs.is_current(db, assessment.id, fingerprint):
        return None
    # The versions just read, not any that another transaction has added since.
    held = {
        "study": definition.study.model_copy(update={"version": study.version}),
        "models": tuple(
            given.model_copy(update={"version": found.version}) if isinstance(found, documents.Version) else given
            for given, found in zip(definition.models, models, strict=True)
        ),
    }
    kind, request = definition.model_copy(update=held).job()
    job = submission.enqueue(context, db, agency, KINDS[kind], request)
    runs.add(db, agency, assessment.id, job.id, trigger, study.version, fingerprint)
    return job


def give_up(db: Connection, agency: str, assessment: Assessment, trigger: Trigger) -> Assessment:
    """For a study that can no longer be read: one failed run says so, and the assessment is paused."""
    kind, request = assessment.definition().job()
    job = jobs.create(db, agency, kind, request.to_dict())
    runs.add(db, agency, assessment.id, job.id, trigger)
    message = "The study's owner has withdrawn access, so the assessment is paused."
    jobs.end(db, job.id, "failed", error=JobError(code="access_withdrawn", message=message))
    return assessments.mark(db, agency, assessment.id, "paused_at", True)


def _placed(path: Path) -> Path:
    if path[:1] == ("model",):
        return ("models", 0, *path[1:])
    return ("options", *path) if path and path[0] in ComparisonOptions.model_fields else path
