"""Limits how often each agency may call this server."""

import math
import time

from service.errors import RateLimited

_BURST_SECONDS = 5


class Rates:
    """A token bucket for each agency. Only the event loop uses it, so it needs no lock."""

    def __init__(self, per_second: float) -> None:
        self._rate, self._capacity = per_second, max(per_second * _BURST_SECONDS, 1)
        self._buckets: dict[str, tuple[float, float]] = {}

    def spend(self, agency: str) -> None:
        now = time.monotonic()
        tokens, then = self._buckets.get(agency, (self._capacity, now))
        tokens = min(tokens + (now - then) * self._rate, self._capacity)
        if tokens < 1:
            detail = f"The agency has passed its limit of {self._rate:g} requests a second"
            raise RateLimited(detail, headers={"Retry-After": str(math.ceil((1 - tokens) / self._rate))})
        self._buckets[agency] = (tokens - 1, now)
