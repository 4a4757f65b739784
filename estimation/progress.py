"""Progress reports, which are also the moments at which work can be stopped."""

from __future__ import annotations

from collections.abc import Callable

ProgressCallback = Callable[[float], object]
"""Called often with the share done, from 0 to 1. An exception that it raises ends the work."""


class Progress:
    def __init__(self, callback: ProgressCallback | None, start: float = 0, stop: float = 1) -> None:
        self._callback, self._start, self._stop = callback, start, stop
        self._done = start

    def __call__(self, share: float = 0) -> None:
        """Report the share of this part that is done; with no share, only give the chance to stop."""
        self._done = max(self._done, self._start + share * (self._stop - self._start))
        if self._callback:
            self._callback(self._done)

    def part(self, start: float, stop: float) -> Progress:
        width = self._stop - self._start
        return Progress(self._callback, self._start + start * width, self._start + stop * width)

    def step(self, number: int, count: int) -> Progress:
        return self.part(number / count, (number + 1) / count)
