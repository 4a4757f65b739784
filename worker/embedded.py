"""What runs beside the API in the server's process: the sweeper and, without Redis, the workers."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from service.context import Context
from service.queues import QUEUES, Queue
from worker.app import worker_app
from worker.sweeper import sweep_until_stopped

# The compiled engine frees the GIL, but the Python around it would keep more threads waiting.
_MOST_THREADS = 8


@contextmanager
def background(context: Context) -> Iterator[None]:
    """On exit, running tasks are handed back, to be taken up at the next start."""
    workers = [] if context.settings.redis_url else [_worker(context, queue) for queue in QUEUES]
    if workers:
        # Keeps the API quick beside a busy job.
        sys.setswitchinterval(0.0005)
    for target in (*(worker.start for worker in workers), lambda: sweep_until_stopped(context)):
        threading.Thread(target=target, daemon=True).start()
    try:
        yield
    finally:
        context.stopping.set()
        for worker in workers:
            if worker.pool:
                worker.pool.executor.shutdown(cancel_futures=True)


def _worker(context: Context, queue: Queue) -> Any:
    # An app for each worker: with a shared one, one of the queues is never read.
    app: Any = worker_app(context.settings, lambda: context)
    return app.WorkController(
        hostname=f"{queue}@embedded",
        queues=[queue],
        pool_cls="threads",
        concurrency=context.settings.concurrency or (2 if queue == "fits" else min(os.cpu_count() or 1, _MOST_THREADS)),
        without_heartbeat=True,
        without_mingle=True,
        without_gossip=True,
    )
