"""A full disk, on a small file system of the test's own."""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import psycopg
import pytest

from estimation import Study, fit
from service.store import tasks
from tests.client import every, job, refused, store, submit
from tests.inputs import example, instantaneous, small_study
from tests.stepped import Stepped


@pytest.fixture
def disk():
    with tempfile.TemporaryDirectory(prefix="tagreturn-disk-") as folder:
        mount = ["mount", "-t", "tmpfs", "-o", "size=24m,mode=777", "tmpfs", folder]
        if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
            pytest.skip("needs the right to mount a tmpfs")
        yield Path(folder)
        subprocess.run(["umount", "--lazy", folder], check=True)


@pytest.fixture(params=["sqlite", "postgresql"])
def small_storage(request, disk):
    if request.param == "sqlite":
        yield {"data_dir": disk}
        return
    postgres, space = request.getfixturevalue("postgres"), disk / "space"
    space.mkdir()
    shutil.chown(space, postgres.folder.stat().st_uid)
    with psycopg.connect(postgres.url(), autocommit=True) as admin:
        admin.execute(f"CREATE TABLESPACE small LOCATION '{space}'")
        admin.execute("CREATE DATABASE small TABLESPACE small")
        yield {"database_url": postgres.url("small")}
        admin.execute("DROP DATABASE small WITH (FORCE)")
        admin.execute("DROP TABLESPACE small")


def test_a_full_disk_gives_an_error_and_corrupts_nothing(disk, small_storage):
    study, filler = example("studies/striped-bass"), disk / "filler"
    large = {"study": study, "model": example("models/bass-ages-yearly"), "cells": True}
    with Stepped(**small_storage, lease_seconds=0.5) as service:
        api = service.api
        stored, unlucky = [store(api, "studies", study)], submit(api, "fits", large)
        # Too little room for the job's result, which PostgreSQL compresses.
        filler.write_bytes(bytes(shutil.disk_usage(disk).free - (150_000 if service.database.embedded else 40_000)))
        service.run_jobs()

        def upload():
            return api.post("/v1/studies", json=study, headers={"Idempotency-Key": str(len(stored))})

        while (answer := upload()).is_success:
            stored.append(answer.json())
        assert (refused(answer, 507), answer.json()["code"]) == ({}, "storage_full")
        assert every(api, "studies") == stored[::-1]

        filler.unlink()
        time.sleep(0.6)
        stored.append(upload().raise_for_status().json())
        later = submit(api, "fits", {"study": small_study(), "model": instantaneous()})
        tasks.reclaim(service.database, max_attempts=2, back_off=0)
        service.run_jobs()
        assert job(api, later)["status"] == "succeeded"
        if (ended := job(api, unlucky))["status"] == "failed" or service.database.embedded:
            assert ended["error"]["code"] == "storage_full"
        else:
            # PostgreSQL may need a new page for the error too. Then nothing was stored, and the job ran again.
            assert ended["result"] == fit(**large).to_dict()
        assert every(api, "studies") == stored[::-1]
        for version in stored:
            assert Study.parse(api.get(f"/v1/studies/{version['id']}").json()["study"]).digest == version["digest"]
        if service.database.embedded:
            with service.database.read() as db:
                assert db.exec_driver_sql("PRAGMA integrity_check").all() == [("ok",)]
