"""What follows from a job's end. It is stored in the same transaction, so it too happens exactly once."""

import json
from typing import Any

from pydantic import BaseModel
from sqlalchemy import Connection, Row, bindparam, select, update

from service.assessments.changes import LargeMove, RunChanges, changes_between
from service.assessments.unusual_years import UnusualYear
from service.store import deliveries
from service.store.tables import assessments, job_contents, runs

_RUN = select(runs).where(runs.c.job_id == bindparam("job"))


def follow(db: Connection, agency: str, id: str, result: str | None, job: BaseModel) -> None:
    """`job` is as its agency now sees it."""
    run = db.execute(_RUN, {"job": id}).first()
    changes = _changes(db, run, result) if run and result else None
    if changes:
        db.execute(update(runs).filter_by(job_id=id).values(changes=changes.to_dict()))
    for webhook_id, event in deliveries.subscribers(db, agency):
        data = job.model_dump(mode="json")
        if event == "job.finished":
            deliveries.add(db, agency, webhook_id, event, data)
        elif run:
            about = {name: getattr(run, name) for name in ("assessment_id", "number", "trigger", "study_version")}
            deliveries.add(db, agency, webhook_id, event, data | about | {"flagged": changes and changes.flagged})


def _changes(db: Connection, run: Row[*tuple[Any, ...]], result: str) -> RunChanges | None:
    query = select(runs.c.number, runs.c.changes, job_contents.c.result)
    query = query.join(job_contents, job_contents.c.job_id == runs.c.job_id)
    earlier = (runs.c.assessment_id == run.assessment_id, runs.c.number < run.number)
    query = query.where(*earlier, job_contents.c.result.is_not(None)).order_by(runs.c.number.desc()).limit(1)
    if (previous := db.execute(query).first()) is None:
        return None
    definition = db.execute(select(assessments.c.definition).filter_by(id=run.assessment_id)).scalar_one()
    limits = LargeMove.parse(definition["large_move"])
    listed = [UnusualYear.model_validate(one) for one in (previous.changes or {}).get("unusual_years", ())]
    return changes_between(previous.number, json.loads(previous.result), json.loads(result), limits, listed)
