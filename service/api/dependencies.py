"""What endpoints ask for."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request

from service.api.bodies import JsonRoute
from service.api.problems import documented
from service.context import Context
from service.store.paging import PageRequest
from service.store.tables import DEFAULT_AGENCY


def new_router(tag: str) -> APIRouter:
    return APIRouter(prefix="/v1", tags=[tag], route_class=JsonRoute, responses=documented(400, 404, 413, 422, 503))


async def _context(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


async def _agency() -> str:
    return DEFAULT_AGENCY


async def _paging(
    limit: Annotated[int, Query(ge=1, le=1000)] = 50,
    cursor: Annotated[str | None, Query(description="The `next_cursor` of the page before.")] = None,
) -> PageRequest:
    return PageRequest(limit, cursor)


Shared = Annotated[Context, Depends(_context)]
Agency = Annotated[str, Depends(_agency)]
Paging = Annotated[PageRequest, Depends(_paging)]
