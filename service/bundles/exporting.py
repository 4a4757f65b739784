"""Makes the bundle of a finished job."""

import json
from typing import Any

from sqlalchemy import Connection

from estimation.results import Provenance
from service.bundles.format import Bundle, BundledJob
from service.bundles.rerunning import RERUN
from service.bundles.upgrading import upgraded
from service.errors import Conflict, NotFound
from service.jobs.inputs import written_out
from service.jobs.kinds import KINDS
from service.store import jobs


def export(db: Connection, agency: str, id: str) -> Bundle:
    """A rerun's bundle is that of the job that it computed again, with the result that it got here."""
    job = jobs.find(db, agency, id)
    if job.status in jobs.UNFINISHED:
        raise Conflict(f"The job is {job.status}. It has a bundle once it has ended")
    kind, inputs = job.kind, json.loads(jobs.content(db, id, "request"))
    result = json.loads(jobs.content(db, id, "result"))
    ending = job.model_dump(mode="json", include=set(BundledJob.model_fields))
    if kind == RERUN.name:
        if result and not result["recomputed"]:
            raise Conflict("The bundled job's inputs were refused here too, so there is nothing new to export")
        kind, result = inputs["job"]["kind"], result and result["recomputed"]
        inputs = upgraded(KINDS[kind], inputs["inputs"], inputs["versions"])
    request = KINDS[kind].requests.validate_python(inputs)
    try:
        inputs = written_out(db, agency, request)
    except NotFound:
        raise NotFound("The bundle would hold a study whose owner has withdrawn access to it") from None
    provenance: dict[str, Any] = (
        result["provenance"] if result else Provenance(seed=getattr(request, "seed", None)).to_dict()
    )
    return Bundle.sealed(
        job=ending | {"kind": kind},
        inputs=inputs,
        seed=provenance["seed"],
        versions={provenance["engine"]["name"]: provenance["engine"]["version"], **provenance["libraries"]},
        result=result,
    )
