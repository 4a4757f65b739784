"""Celery's in-memory transport, woken by each message. Polling for them would delay every job and idle hot."""

import threading
import time
from queue import Empty
from typing import Any

from kombu.transport import memory

_news = threading.Condition()


def _wake() -> None:
    with _news:
        _news.notify_all()


class Channel(memory.Channel):
    def _put(self, *arguments: Any, **options: Any) -> None:
        super()._put(*arguments, **options)
        _wake()

    def basic_ack(self, *arguments: Any, **options: Any) -> None:
        # A worker that was full may now take another message.
        super().basic_ack(*arguments, **options)
        _wake()


class Transport(memory.Transport):
    Channel = Channel
    cycle: Any

    def drain_events(self, connection: object, timeout: float | None = None, **_: Any) -> None:
        deadline = time.monotonic() + (1 if timeout is None else timeout)
        with _news:
            while True:
                try:
                    self.cycle.get(self._deliver)
                except Empty:
                    if not _news.wait(deadline - time.monotonic()):
                        raise TimeoutError from None
                else:
                    return
