"""Checks JSON bodies away from the event loop, and passes stored JSON on."""

import hashlib
import json
from collections.abc import Callable, Coroutine
from typing import Any, get_type_hints

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.routing import APIRoute
from pydantic import BaseModel, TypeAdapter
from starlette.datastructures import Headers

from service.api.uploads import read_body
from service.errors import TooLarge
from service.settings import Settings
from tagreturn.json_text import decode_json
from tagreturn.validation import check_shape, validated

# Up to this, checking a body is quicker than handing it to a thread.
_TINY_BYTES = 2000
_LARGE_ITEMS = 20_000


class _Items:
    """Counts the marks that come before keys and values. Parsed, each of those can take a hundred bytes."""

    def __init__(self, most: int) -> None:
        self.count, self._most = 0, most

    def add(self, part: bytes) -> None:
        self.count += len(part) - len(part.translate(None, b"{[:,"))
        if self.count > self._most:
            raise TooLarge(f"The body has more than the limit of {self._most:,} keys and values")


class JsonRoute(APIRoute):
    """For endpoints with a parameter named `body`. It is JSON whatever the Content-Type says."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        annotation = get_type_hints(self.endpoint, include_extras=True).get("body")
        if annotation is None:
            return handle
        adapter: TypeAdapter[Any] = TypeAdapter(annotation)

        def parse(raw: bytes, items: int, settings: Settings) -> Any:
            data = decode_json(raw, check_depth=False)
            check_shape(data, settings.max_rows, settings.max_nesting)
            return validated(adapter, data, large=items > _LARGE_ITEMS)

        async def handler(request: Request) -> Response:
            settings = request.app.state.context.settings
            items = _Items(settings.max_json_items)
            raw = await read_body(request, settings.max_json_bytes, items.add)
            if "idempotency-key" in request.headers:
                request.state.body_digest = (await run_in_threadpool(hashlib.sha256, raw)).hexdigest()
            if len(raw) <= _TINY_BYTES:
                parsed = parse(raw, items.count, settings)
            else:
                parsed = await run_in_threadpool(parse, raw, items.count, settings)
            del raw
            return await handle(_Parsed(request, parsed))

        return handler


class _Parsed(Request):
    """Hands FastAPI a body that is checked already."""

    def __init__(self, request: Request, parsed: Any) -> None:
        super().__init__(request.scope, request.receive)
        self._body, self._json = b"parsed", parsed
        others = [(name, value) for name, value in request.headers.raw if name != b"content-type"]
        self._headers = Headers(raw=[*others, (b"content-type", b"application/json")])


def with_stored(head: BaseModel, field: str, stored: str) -> str:
    """`head` with one more field, whose stored JSON is passed on without being parsed."""
    return f"{head.model_dump_json()[:-1]},{json.dumps(field)}:{stored}}}"


def spliced(
    head: BaseModel, field: str, stored: str, status: int = 200, headers: dict[str, str] | None = None
) -> Response:
    return Response(with_stored(head, field, stored), status, headers, "application/json")
