"""Draws one study from a truth, and stores it."""

from typing import Annotated

from fastapi import Body, Response

from estimation import simulate_study
from service.api.dependencies import Agency, Shared, new_router
from service.api.examples import examples
from service.jobs.inputs import pin
from service.jobs.requests import DrawRequest
from service.store import documents
from service.store.documents import Version

router = new_router("studies")


@router.post("/simulated-studies", status_code=201)
def create_simulated_study(
    body: Annotated[DrawRequest, Body(openapi_examples=examples("simulated_study"))],
    context: Shared,
    agency: Agency,
    response: Response,
) -> Version:
    """Draw recoveries for a design from a truth, and store them as a new study."""
    with context.database.read() as db:
        arguments = context.loader.arguments(db, pin(db, agency, body))
    prepared = documents.prepared(simulate_study(**arguments))
    with context.database.write() as db:
        version = documents.create(db, agency, "study", prepared)
    response.headers["Location"] = f"/v1/studies/{version.id}/versions/{version.version}"
    return version
