"""The broker is a doorbell: a message says only that a queue has work. The database says what."""

import logging
import threading
from contextlib import suppress
from queue import Empty, SimpleQueue

from celery import Celery
from kombu.exceptions import ChannelError

from service.queues import Queue
from service.settings import Settings

TASK = "tagreturn.work"

log = logging.getLogger(__name__)


def celery_app(settings: Settings, **transport: float) -> Celery:
    app = Celery("tagreturn", broker=settings.broker, set_as_current=False, fixups=[])
    app.conf.update(
        broker_transport=None if settings.redis_url else "service.memory_broker:Transport",
        broker_transport_options=transport,
        task_ignore_result=True,
        task_publish_retry=False,
        worker_enable_remote_control=False,
    )
    return app


class Doorbell:
    """Rings from its own thread, so that a dead broker delays no request. The sweeper makes up for lost rings."""

    def __init__(self, settings: Settings) -> None:
        self._app = celery_app(settings, max_retries=0, socket_timeout=1, socket_connect_timeout=1)
        self._rings: SimpleQueue[Queue] = SimpleQueue()
        threading.Thread(target=self._publish, name="doorbell", daemon=True).start()

    def ring(self, queue: Queue, times: int = 1) -> None:
        for _ in range(times):
            self._rings.put(queue)

    def unanswered(self, queue: Queue) -> int:
        """The rings that no worker has taken yet. Raises if the broker cannot be reached."""
        with self._app.connection_for_write() as connection:
            try:
                waiting = connection.default_channel.queue_declare(queue, passive=True).message_count  # type: ignore[attr-defined]
            except ChannelError:
                # Redis forgets a queue when it is empty.
                waiting = 0
        return int(waiting) + self._rings.qsize()

    def _publish(self) -> None:
        while True:
            queue = self._rings.get()
            try:
                self._app.send_task(TASK, (queue,), queue=queue)
            except Exception as error:
                log.warning("The broker cannot be reached; jobs wait in the database (%s)", type(error).__name__)
                with suppress(Empty):
                    while True:
                        self._rings.get_nowait()
