"""Starts the runs that schedules and new data call for. Any number of copies may run."""

import logging
from datetime import timedelta

from sqlalchemy import Connection
from sqlalchemy.exc import SQLAlchemyError

from service.assessments import running
from service.context import Context
from service.errors import NotFound, QueueFull
from service.store import assessments, audit
from service.store.runs import Trigger
from service.store.tables import now

log = logging.getLogger(__name__)


def start_runs(context: Context) -> None:
    quiet = timedelta(seconds=context.settings.refit_quiet_seconds)
    with context.database.read() as db:
        due = assessments.due(db, now(), quiet)
    for agency, id in due:
        try:
            with context.database.write() as db:
                _start(context, db, agency, id, quiet)
        except SQLAlchemyError:
            raise
        except QueueFull:
            log.debug("Assessment %s stays due until its agency's queue has room", id)
        except Exception:
            # One assessment's fault must not hold up the others.
            log.exception("Assessment %s could not start its run", id)


def _start(context: Context, db: Connection, agency: str, id: str, quiet: timedelta) -> None:
    assessment, moment = assessments.lock(db, agency, id), now()
    if not assessments.due(db, moment, quiet, id):
        # Another copy held the lock first.
        return
    trigger: Trigger = "new_data"
    if assessment.next_scheduled_at and assessment.next_scheduled_at <= moment:
        trigger = "schedule"
        # Counted from now, so that all the firings missed in downtime make one.
        assessments.change(db, id, next_scheduled_at=assessment.refit.next_after(moment))
    try:
        running.start(context, db, agency, assessment, trigger)
    except NotFound:
        audit.record(db, agency, audit.SCHEDULER, "pause_assessment", running.give_up(db, agency, assessment, trigger))
