"""Assembles the HTTP application."""

import asyncio
from typing import Any

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline

from estimation import __version__
from service.api import (
    access,
    assessments,
    bundles,
    imports,
    jobs,
    operation,
    problems,
    records,
    reports,
    simulated_studies,
    studies,
    templates,
    webhooks,
)
from service.api.documents import document_router
from service.api.observing import Observer
from service.api.rates import Rates
from service.api.waiting import Waiters
from service.context import Context
from service.metrics import Metrics

_DESCRIPTION = """
Fishing mortality, natural mortality and tag reporting from tag-recovery studies.

Store a study, submit a job, and read its result. Send `Prefer: wait=30` to get the result in the same
answer. Errors are `application/problem+json`, with a JSON pointer to each fault.
"""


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
    app.state.rates, app.state.metrics = Rates(context.settings.max_requests_per_second), Metrics(context)
    app.state.large_body_turn = asyncio.Lock()
    problems.install(app)
    app.add_middleware(Observer, metrics=app.state.metrics)
    if origins := context.settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=origins,
            allow_methods=["GET", "POST", "PUT", "DELETE"],
            allow_headers=["Authorization", "Idempotency-Key", "If-Match", "Prefer", "X-Request-ID"],
            expose_headers=["Content-Disposition", "ETag", "Location", "Retry-After", "X-Request-ID"],
        )
    app.include_router(operation.router)
    app.include_router(document_router("study", "studies"))
    app.include_router(document_router("model", "models"))
    for routes in (
        studies,
        simulated_studies,
        imports,
        records,
        templates,
        jobs,
        bundles,
        assessments,
        reports,
        webhooks,
        access,
    ):
        app.include_router(routes.router)
    _mend_openapi(app)
    return app


def _mend_openapi(app: FastAPI) -> None:
    """Routes refer to `Problem` under its own media type, so FastAPI does not collect its schema."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        if app.openapi_schema:
            return app.openapi_schema
        document = generate()
        schema = problems.Problem.model_json_schema(ref_template="#/components/schemas/{model}")
        document["components"]["schemas"] |= {**schema.pop("$defs"), "Problem": schema}
        _drop_nested_discriminators(document)
        return document

    app.openapi = openapi  # type: ignore[method-assign]


def _drop_nested_discriminators(node: Any) -> None:
    """For a union inside a union, pydantic maps a tag to a schema, where OpenAPI allows only a reference."""
    if isinstance(node, dict):
        if not all(isinstance(target, str) for target in node.get("discriminator", {}).get("mapping", {}).values()):
            del node["discriminator"]
        node = list(node.values())
    for child in node if isinstance(node, list) else ():
        _drop_nested_discriminators(child)
