"""Assembles the HTTP application."""

from typing import Any, Literal

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline
from pydantic import BaseModel

from estimation import __version__
from service.api import (
    access,
    assessments,
    bundles,
    imports,
    jobs,
    problems,
    reports,
    simulated_studies,
    studies,
    templates,
    webhooks,
)
from service.api.documents import document_router
from service.api.waiting import Waiters
from service.context import Context
from service.schemas import SchemaName, json_schema

_DESCRIPTION = """
Fishing mortality, natural mortality and tag reporting from tag-recovery studies.

Store a study, submit a job, and read its result. Send `Prefer: wait=30` to get the result in the same
answer. Errors are `application/problem+json`, with a JSON pointer to each fault.
"""


class Health(BaseModel):
    status: Literal["ok"]
    version: str


def create_app(context: Context) -> FastAPI:
    app = FastAPIOffline(
        title="tagreturn",
        version=__version__,
        description=_DESCRIPTION,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"validatorUrl": None, "defaultModelsExpandDepth": 0},
    )
    app.state.context, app.state.waiters = context, Waiters(context)
    problems.install(app)
    if origins := context.settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=origins,
            allow_methods=["GET", "POST", "PUT", "DELETE"],
            allow_headers=["Authorization", "Idempotency-Key", "If-Match", "Prefer"],
            expose_headers=["Content-Disposition", "ETag", "Location", "Retry-After"],
        )

    @app.get("/healthz", tags=["operation"])
    async def health() -> Health:
        """The process is alive."""
        return Health(status="ok", version=__version__)

    @app.get("/schemas/{name}.json", tags=["operation"], responses=problems.documented(404, 422))
    def read_schema(name: SchemaName) -> dict[str, Any]:
        """The JSON Schema of a format. Like this document, it needs no key."""
        return json_schema(name)

    app.include_router(document_router("study", "studies"))
    app.include_router(document_router("model", "models"))
    for routes in (
        studies,
        simulated_studies,
        imports,
        templates,
        jobs,
        bundles,
        assessments,
        reports,
        webhooks,
        access,
    ):
        app.include_router(routes.router)
    _declare_problems(app)
    return app


def _declare_problems(app: FastAPI) -> None:
    """Routes refer to `Problem` under its own media type, so FastAPI does not collect its schema."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        schema = problems.Problem.model_json_schema(ref_template="#/components/schemas/{model}")
        document["components"]["schemas"] |= {**schema.pop("$defs"), "Problem": schema}
        return document

    app.openapi = openapi  # type: ignore[method-assign]
