"""The routes that need no key: for probes, Prometheus and editors."""

import asyncio
from typing import Any, Literal

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from pydantic import BaseModel

from estimation import __version__
from service.api.dependencies import Shared
from service.api.problems import documented
from service.errors import NotReady
from service.schemas import SchemaName, json_schema
from service.store import schema

_READY_SECONDS = 2

router = APIRouter(tags=["operation"])


class Health(BaseModel):
    status: Literal["ok"]
    version: str


@router.get("/healthz")
async def health() -> Health:
    """The process is alive."""
    return Health(status="ok", version=__version__)


@router.get("/readyz", responses=documented(503))
async def readiness(context: Shared) -> Health:
    """It can take requests: the database answers and has this version's schema. It does not need the broker."""
    if context.stopping.is_set():
        raise NotReady("The server is stopping")
    try:
        # Not on the requests' threads, which a hung database may have filled.
        current = await asyncio.wait_for(asyncio.to_thread(schema.is_current, context.database), _READY_SECONDS)
    except TimeoutError:
        raise NotReady(f"The database did not answer within {_READY_SECONDS} seconds") from None
    if not current:
        raise NotReady("The database's schema is not this version's")
    return await health()


@router.get("/metrics", response_class=PlainTextResponse)
def read_metrics(request: Request) -> Response:
    """In Prometheus's text format."""
    return Response(request.app.state.metrics.text(), media_type=CONTENT_TYPE_PLAIN_0_0_4)


@router.get("/schemas/{name}.json", responses=documented(404, 422))
def read_schema(name: SchemaName) -> dict[str, Any]:
    """The JSON Schema of a format."""
    return json_schema(name)
