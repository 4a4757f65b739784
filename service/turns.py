"""Keeps short computations from interleaving, which under the GIL makes them all slower."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Turns:
    """One thread at a time, but nobody waits for a turn that has lasted longer than `seconds`."""

    def __init__(self, seconds: float = 0.1) -> None:
        self._seconds, self._lock = seconds, threading.Lock()
        self._since = time.monotonic()

    @contextmanager
    def take(self) -> Iterator[None]:
        held = self._lock.acquire(blocking=False)
        while not held and (left := self._since + self._seconds - time.monotonic()) > 0:
            held = self._lock.acquire(timeout=left)
        if held:
            self._since = time.monotonic()
        try:
            yield
        finally:
            if held:
                self._lock.release()
