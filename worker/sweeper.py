"""The loop that makes up for lost rings and workers, and starts what is due. Any number of copies may run."""

import logging
from collections.abc import Callable

from service import logs
from service.context import Context
from service.queues import QUEUES
from service.store import tasks
from worker.courier import send_webhooks
from worker.scheduler import start_runs

_MOST_RINGS = 1000

log = logging.getLogger(__name__)


def reclaim_leases(context: Context) -> None:
    settings = context.settings
    for job_id in tasks.reclaim(context.database, settings.max_attempts, settings.sweep_seconds):
        with logs.about(job_id=job_id):
            log.warning("Took back a task from a worker that stopped answering")


def ring_again(context: Context) -> None:
    """Tasks that wait while the broker holds no rings have lost theirs."""
    for queue in QUEUES:
        with context.database.read() as db:
            waiting = tasks.overdue(db, queue, context.settings.sweep_seconds / 2)
        if waiting and not context.doorbell.unanswered(queue):
            context.doorbell.ring(queue, min(waiting, _MOST_RINGS))


DUTIES: tuple[Callable[[Context], None], ...] = (reclaim_leases, start_runs, send_webhooks, ring_again)


def sweep(context: Context) -> bool:
    """Whether every duty was done."""
    done = True
    for duty in DUTIES:
        try:
            duty(context)
        except Exception as error:
            log.warning("The sweeper could not %s (%s)", duty.__name__.replace("_", " "), type(error).__name__)
            log.debug("The cause", exc_info=True)
            done = False
    return done


def sweep_until_stopped(context: Context) -> None:
    sweep(context)
    while not context.stopping.wait(context.settings.sweep_seconds):
        sweep(context)
