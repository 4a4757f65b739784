"""The schema and the job protocol, directly on both databases."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import insert, text

from service.errors import CannotStart, NotFound
from service.store import jobs, schema, tasks
from service.store.tables import DEFAULT_AGENCY, agencies, metadata, now


def new_job(database, agency=DEFAULT_AGENCY):
    with database.write() as db:
        id = jobs.create(db, agency, "fit", {}).id
        tasks.enqueue(db, agency, id, "fits")
    return id


def state(database, id):
    with database.read() as db:
        return jobs.find(db, DEFAULT_AGENCY, id), jobs.content(db, id, "result")


def lose(database, attempts=3):
    claim = tasks.claim(database, "fits", lease=0)
    time.sleep(0.01)
    assert tasks.reclaim(database, attempts, back_off=0) == [claim.job_id]
    return claim


def test_the_migrations_make_the_schema_that_the_code_uses(database):
    schema.migrate(database)
    with database.read() as db:
        assert compare_metadata(MigrationContext.configure(db), metadata) == []


def test_every_table_says_which_agency_a_row_belongs_to():
    assert [name for name, table in metadata.tables.items() if "agency_id" not in table.c] == ["agencies"]


def test_a_newer_schema_is_refused(database):
    with database.write() as db:
        db.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    for start in (schema.prepare, schema.migrate):
        with pytest.raises(CannotStart, match="newer"):
            start(database)


def test_racing_workers_claim_each_task_once(database):
    ids = [new_job(database) for _ in range(20)]
    with ThreadPoolExecutor(8) as pool:
        claims = list(pool.map(lambda _: tasks.claim(database, "fits", 60), range(30)))
    assert sorted(claim.job_id for claim in claims if claim) == sorted(ids)


def test_a_job_that_runs_twice_finishes_once(database):
    id = new_job(database)
    stale, current = lose(database), tasks.claim(database, "fits", 60)
    with database.write() as db:
        assert not tasks.renew(db, stale, 60, 0.5)
        tasks.succeed(db, stale, '"stale"')
    assert state(database, id)[0].status == "running"
    with database.write() as db:
        tasks.succeed(db, current, '"current"')
        tasks.succeed(db, stale, '"stale"')
    assert state(database, id)[1] == '"current"'


def test_a_renewed_lease_is_not_taken_back(database):
    new_job(database)
    claim = tasks.claim(database, "fits", lease=0)
    with database.write() as db:
        assert tasks.renew(db, claim, 60, 0.5)
    time.sleep(0.01)
    assert tasks.reclaim(database, 3, 0) == []


def test_a_job_that_keeps_losing_its_worker_fails_with_a_reason(database):
    id = new_job(database)
    for _ in range(3):
        lose(database)
    job, _ = state(database, id)
    assert (job.status, job.error.code) == ("failed", "worker_lost")
    assert tasks.claim(database, "fits", 60) is None


def test_a_result_that_comes_after_cancellation_is_dropped(database):
    id = new_job(database)
    claim = tasks.claim(database, "fits", 60)
    with database.write() as db:
        jobs.cancel(db, DEFAULT_AGENCY, id)
        tasks.succeed(db, claim, "{}")
    job, result = state(database, id)
    assert (job.status, result) == ("cancelled", "null")


def test_chunks_that_finish_together_are_combined_once_and_in_order(database):
    id = new_job(database)
    first = tasks.claim(database, "fits", 60)
    with database.write() as db:
        tasks.fan_out(db, first, [{"n": n} for n in range(12)])

    def finish(claim):
        with database.write() as db:
            return tasks.fan_in(db, claim, bytes([claim.chunk["n"]]))

    claims = [tasks.claim(database, "fits", 60) for _ in range(12)]
    with ThreadPoolExecutor(6) as pool:
        assert sum(pool.map(finish, claims[::-1])) == 1
    assert tasks.claim(database, "fits", 60).step == "combine"
    assert [output[0] for _, output in tasks.outputs(database, id)] == list(range(12))


def test_agencies_take_turns_and_see_only_their_own_jobs(database):
    with database.write() as db:
        db.execute(insert(agencies).values(id="other", name="Other", created_at=now()))
    for _ in range(10):
        new_job(database)
    late = new_job(database, "other")
    assert late in [tasks.claim(database, "fits", 60).job_id for _ in range(2)]
    with pytest.raises(NotFound):
        state(database, late)
