"""Reads request bodies within the size limit, and checks JSON ones away from the event loop."""

import hashlib
import json
from collections.abc import Callable, Coroutine
from typing import Any, get_type_hints

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.routing import APIRoute
from pydantic import BaseModel, TypeAdapter, ValidationError
from starlette.datastructures import Headers
from starlette.requests import ClientDisconnect

from estimation import InvalidInput
from estimation.errors import located
from service.errors import Refusal, TooLarge
from service.json_text import decode_json


async def read_body(request: Request) -> bytes:
    """Refuses a body over the limit as soon as that is known, whether its length is declared or not."""
    limit = request.app.state.context.settings.max_body_bytes
    too_large = TooLarge(f"The body is larger than the limit of {limit:,} bytes")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    body = bytearray()
    try:
        async for part in request.stream():
            body += part
            if len(body) > limit:
                raise too_large
    except ClientDisconnect:
        raise Refusal("The body was cut short") from None
    return bytes(body)


class JsonRoute(APIRoute):
    """For endpoints with a parameter named `body`. It is JSON whatever the Content-Type says."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        annotation = get_type_hints(self.endpoint, include_extras=True).get("body")
        if annotation is None:
            return handle
        adapter: TypeAdapter[Any] = TypeAdapter(annotation)

        def parse(raw: bytes) -> Any:
            data = decode_json(raw)
            try:
                return adapter.validate_python(data)
            except ValidationError as error:
                raise InvalidInput(located(error.errors(), data)) from None

        async def handler(request: Request) -> Response:
            raw = await read_body(request)
            if "idempotency-key" in request.headers:
                request.state.body_digest = (await run_in_threadpool(hashlib.sha256, raw)).hexdigest()
            return await handle(_Parsed(request, raw, await run_in_threadpool(parse, raw)))

        return handler


class _Parsed(Request):
    """Hands FastAPI a body that is checked already."""

    def __init__(self, request: Request, raw: bytes, parsed: Any) -> None:
        super().__init__(request.scope, request.receive)
        self._body, self._json = raw, parsed
        others = [(name, value) for name, value in request.headers.raw if name != b"content-type"]
        self._headers = Headers(raw=[*others, (b"content-type", b"application/json")])


def with_stored(head: BaseModel, field: str, stored: str) -> str:
    """`head` with one more field, whose stored JSON is passed on without being parsed."""
    return f"{head.model_dump_json()[:-1]},{json.dumps(field)}:{stored}}}"


def spliced(
    head: BaseModel, field: str, stored: str, status: int = 200, headers: dict[str, str] | None = None
) -> Response:
    return Response(with_stored(head, field, stored), status, headers, "application/json")
