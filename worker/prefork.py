"""`tagreturn worker`: a prefork Celery worker for each queue, watched by a process that also sweeps."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from celery import platforms, signals
from celery.utils.log import get_multiprocessing_logger

from estimation import warm_up
from service.context import Context
from service.queues import Queue
from service.settings import Settings
from worker.app import worker_app
from worker.sweeper import sweep

log = logging.getLogger(__name__)


def run_workers(settings: Settings, queues: Sequence[Queue], health_file: Path | None) -> int:
    """Until a signal, or until one of them dies. Each queue has its own pool, so fits never wait for simulations."""
    # Before the forks, so that every process inherits the compiled engine.
    warm_up()
    fork = multiprocessing.get_context("fork")
    workers = [fork.Process(target=_serve_queue, args=(settings, queue), name=queue) for queue in queues]
    for worker in workers:
        worker.start()
    # Made after the forks, because it starts a thread.
    context = Context(settings)
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: context.stopping.set())
    log.info("Working on %s", " and ".join(queues))
    while all(worker.is_alive() for worker in workers) and not context.stopping.wait(settings.sweep_seconds):
        if sweep(context) and health_file:
            with suppress(OSError):
                health_file.touch()
    for worker in workers:
        worker.terminate()
    for worker in workers:
        worker.join()
    return 0 if context.stopping.is_set() else 1


def _serve_queue(settings: Settings, queue: Queue) -> None:
    platforms.set_pdeathsig("SIGKILL")  # type: ignore[attr-defined]
    # Inherited by the pool's processes, which hand their tasks back once it is set.
    stopping: Any = multiprocessing.get_context("fork").RawValue("b", 0)

    @cache
    def context(_process: int) -> Context:
        made = Context(settings)
        made.stopping = _SharedEvent(stopping)
        return made

    app: Any = worker_app(settings, lambda: context(os.getpid()))
    signals.setup_logging.connect(_keep_our_logging)
    signals.worker_shutting_down.connect(lambda **_: setattr(stopping, "value", 1), weak=False)
    worker = app.Worker(
        hostname=f"{queue}@{os.uname().nodename}",
        queues=[queue],
        pool_cls="prefork",
        concurrency=settings.concurrency or os.cpu_count(),
        quiet=True,
        without_heartbeat=True,
        without_mingle=True,
        without_gossip=True,
    )
    worker.start()
    sys.exit(worker.exitcode)


def _keep_our_logging(**_: object) -> None:
    """With this to call, Celery sets up no logging of its own."""
    if pool_log := get_multiprocessing_logger():
        pool_log.propagate = True
        pool_log.setLevel(logging.WARNING)


class _SharedEvent(threading.Event):
    """Reads a flag in shared memory, with no lock that a killed process could leave held."""

    def __init__(self, flag: Any) -> None:
        super().__init__()
        self._shared = flag

    def is_set(self) -> bool:
        return bool(self._shared.value)

    def wait(self, timeout: float | None = None) -> bool:
        super().wait(timeout)
        return self.is_set()
