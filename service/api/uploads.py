"""Receives request bodies within the size limits, and lets only one large body into memory at a time."""

from collections.abc import Callable
from tempfile import SpooledTemporaryFile

from fastapi import Request
from starlette.requests import ClientDisconnect

from service.errors import Refusal, StorageFull, TooLarge

# A larger body waits for its turn in a temporary file.
_LARGE_BYTES = 4 * 2**20


async def read_body(
    request: Request, limit: int | None = None, inspect: Callable[[bytes], None] | None = None
) -> bytes:
    """Refuses a body over the limit as soon as that is known, whether its length is declared or not.

    `inspect` sees each part as it arrives.
    """
    most = request.app.state.context.settings.max_body_bytes
    limit = min(limit or most, most)
    too_large = TooLarge(f"The body is larger than the limit of {limit:,} bytes")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    try:
        with SpooledTemporaryFile(_LARGE_BYTES) as body:
            async for part in request.stream():
                if body.tell() + len(part) > limit:
                    raise too_large
                if inspect:
                    inspect(part)
                body.write(part)
            if body.tell() > _LARGE_BYTES:
                await request.app.state.large_body_turn.acquire()
                request.state.has_turn = True
            body.seek(0)
            return body.read()
    except ClientDisconnect:
        raise Refusal("The body was cut short") from None
    except OSError:
        raise StorageFull from None


def end_turn(request: Request) -> None:
    """The work on this request's body is done."""
    if getattr(request.state, "has_turn", False):
        request.state.has_turn = False
        request.app.state.large_body_turn.release()
