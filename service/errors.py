"""The ways in which a request can be refused, other than for invalid input."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from estimation.errors import Path


class Refusal(Exception):
    """`path` is the place in the request body that caused it, if there is one."""

    status = 400
    code = "bad_request"

    def __init__(self, detail: str, path: Path | None = None, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(detail)
        self.detail, self.path, self.headers = detail, path, headers


class Unauthenticated(Refusal):
    status, code = 401, "unauthenticated"

    def __init__(self, detail: str) -> None:
        super().__init__(detail, headers={"WWW-Authenticate": "Bearer"})


class Forbidden(Refusal):
    status, code = 403, "forbidden"


class NotFound(Refusal):
    status, code = 404, "not_found"


class Conflict(Refusal):
    status, code = 409, "conflict"


class PreconditionFailed(Refusal):
    status, code = 412, "precondition_failed"


class TooLarge(Refusal):
    status, code = 413, "too_large"


class KeyReused(Refusal):
    status, code = 422, "idempotency_key_reused"


class LimitReached(Refusal):
    status, code = 409, "limit_reached"


class RateLimited(Refusal):
    status, code = 429, "rate_limited"


class QueueFull(Refusal):
    status, code = 429, "queue_full"


class NotReady(Refusal):
    status, code = 503, "not_ready"

    def __init__(self, detail: str) -> None:
        super().__init__(detail, headers={"Retry-After": "5"})


class StorageFull(Refusal):
    status, code = 507, "storage_full"

    def __init__(self) -> None:
        super().__init__("The server's disk is full, and nothing was stored. Tell its operator")


class CannotStart(Exception):
    """The set-up is wrong. The message says what to do."""
