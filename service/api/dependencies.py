"""What endpoints ask for, and the router that guards them."""

from collections.abc import Callable, Coroutine
from typing import Annotated, Any, TypeVar

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.security import HTTPBearer

from service.api.bodies import JsonRoute
from service.api.callers import Caller, admit
from service.api.problems import documented
from service.api.uploads import end_turn
from service.context import Context
from service.store.keys import Role
from service.store.paging import PageRequest

# Posts that a read key may send, since they store nothing unless asked to.
_STORES_NOTHING = ("/v1/imports",)
# It only documents the scheme. The route checks the key.
_BEARER = HTTPBearer(scheme_name="key", description="An API key, from `tagreturn keys create`.", auto_error=False)

Found = TypeVar("Found")


async def look_up(context: Context, read: Callable[..., Found], *arguments: object) -> Found:
    """Runs a read of a few rows by their keys. SQLite's readers wait for nobody, and a thread costs more than they."""
    return read(*arguments) if context.database.embedded else await run_in_threadpool(read, *arguments)


class GuardedRoute(JsonRoute):
    """Admits the caller before any of the body is read."""

    def role(self) -> Role:
        return "read" if self.methods == {"GET"} or self.path in _STORES_NOTHING else "write"

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle, role = super().get_route_handler(), self.role()

        async def handler(request: Request) -> Response:
            shared = request.app.state
            request.state.caller = caller = await look_up(shared.context, admit, shared.context, request.headers, role)
            shared.rates.spend(caller.agency)
            try:
                return await handle(request)
            finally:
                end_turn(request)

        return handler


class AdminRoute(GuardedRoute):
    def role(self) -> Role:
        return "admin"


def new_router(tag: str, *, admin: bool = False, route_class: type[GuardedRoute] = GuardedRoute) -> APIRouter:
    """Its routes need a key: a read key to look, a write key to change, or else an admin key for all."""
    return APIRouter(
        prefix="/v1",
        tags=[tag],
        route_class=AdminRoute if admin else route_class,
        dependencies=[Depends(_BEARER)],
        responses=documented(400, 401, 403, 404, 413, 422, 429, 503, 507),
    )


async def _context(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


async def _caller(request: Request) -> Caller:
    caller: Caller = request.state.caller
    return caller


async def _agency(request: Request) -> str:
    return (await _caller(request)).agency


async def _paging(
    limit: Annotated[int, Query(ge=1, le=1000)] = 50,
    cursor: Annotated[str | None, Query(description="The `next_cursor` of the page before.")] = None,
) -> PageRequest:
    return PageRequest(limit, cursor)


Shared = Annotated[Context, Depends(_context)]
Calling = Annotated[Caller, Depends(_caller)]
Agency = Annotated[str, Depends(_agency)]
Paging = Annotated[PageRequest, Depends(_paging)]
