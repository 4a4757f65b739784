"""The Celery app. Its one task is the same in every set-up."""

from collections.abc import Callable

from celery import Celery

from service.broker import TASK, celery_app
from service.context import Context
from service.queues import Queue
from service.settings import Settings
from worker.runner import work


def worker_app(settings: Settings, context: Callable[[], Context]) -> Celery:
    """`context` is called in the process that runs the task, which may be a fork."""
    app = celery_app(
        settings,
        socket_timeout=10,
        socket_connect_timeout=5,
        socket_keepalive=True,
        health_check_interval=5,
        # Acknowledge without Redis. An acknowledgement that fails there leaves its slot taken for good.
        ack_emulation=False,
    )
    app.conf.update(
        # So that a busy worker holds no ring that an idle one could answer.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_enable_prefetch_count_reduction=False,
        worker_hijack_root_logger=False,
        worker_redirect_stdouts=False,
    )

    @app.task(name=TASK, shared=False)
    def answer(queue: Queue) -> None:
        work(context(), queue)

    # The pool's threads and processes look the task up in the default app.
    app.set_default()
    return app
