"""The commands in docs/operations.md bring back everything, on both databases."""

import re
import shlex
import subprocess

import pytest

from estimation import fit
from service.errors import CannotStart
from service.settings import Settings
from service.store.backups import copy_database
from tests.client import append, every, job, one_tag, store, submit
from tests.inputs import instantaneous, small_study
from tests.ledgers import Kept, returns
from tests.servers import ROOT, tagreturn
from tests.stepped import Stepped


def documented(postgres, program, url, cwd):
    [line] = re.findall(rf"^{program} .*", (ROOT / "docs/operations.md").read_text(), re.MULTILINE)
    arguments = shlex.split(line.replace("$TAGRETURN_DATABASE_URL", url))[1:]
    subprocess.run([postgres.bin / program, *arguments], cwd=cwd, check=True)


def test_a_backup_of_a_running_service_is_restored_and_carries_on(stepped, storage, request, tmp_path):
    api, retry = stepped.api, {"json": {"recoveries": [one_tag()]}, "headers": {"Idempotency-Key": "late"}}
    study = store(api, "studies", small_study())["id"]
    store(api, "assessments", {"name": "Stock", "study": {"id": study}, "models": [instantaneous()]})
    stepped.run_jobs()
    appended = api.post(f"/v1/studies/{study}/recoveries", **retry).json()
    queued = submit(api, "fits", {"study": small_study(), "model": instantaneous()})
    kept = Kept(api)
    lists = ("studies", "jobs", "keys", "audit-entries", f"assessments/{every(api, 'assessments')[0]['id']}/runs")
    before = [every(api, path) for path in lists]

    new = {"data_dir": tmp_path / "restored", "database_url": None}
    if storage["database_url"]:
        postgres = request.getfixturevalue("postgres")
        documented(postgres, "pg_dump", storage["database_url"], tmp_path)
        append(api, study, recoveries=[one_tag()])
        new["database_url"] = postgres.new_database()
        documented(postgres, "pg_restore", new["database_url"], tmp_path)
    else:
        tagreturn("backup", tmp_path / "backup", "--data-dir", storage["data_dir"]).check_returncode()
        append(api, study, recoveries=[one_tag()])
        tagreturn("restore", tmp_path / "backup", "--data-dir", new["data_dir"]).check_returncode()

    with Stepped(**new) as restored:
        api = restored.client_with(api.headers["authorization"].split()[1])
        after = [every(api, path) for path in lists]
        # Starting it here made one more key.
        del after[2][0]
        assert after == before
        assert api.post(f"/v1/studies/{study}/recoveries", **retry).json() == appended
        restored.run_jobs()
        assert job(api, queued)["result"] == fit(small_study(), instantaneous()).to_dict()
        kept.api = api
        assert kept.add(returns(*Kept.BACK, "A3,2019-10-13,kept"))["totals"] == kept.first["totals"] | {"returns": 3}


@pytest.mark.parametrize("storage", ["sqlite"], indirect=True)
def test_nothing_is_overwritten_and_a_damaged_backup_is_refused(database, tmp_path):
    backup, new = tmp_path / "backup", tmp_path / "new"
    copy_database(live := Settings(data_dir=tmp_path).embedded_file, backup)
    with pytest.raises(CannotStart, match="never overwritten"):
        copy_database(backup, live)
    backup.write_bytes(backup.read_bytes()[:-20_000])
    with pytest.raises(CannotStart, match=r"damaged|could not be copied"):
        copy_database(backup, new / "database")
    assert list(new.iterdir()) == []
