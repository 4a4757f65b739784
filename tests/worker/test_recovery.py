"""Jobs outlive the processes that run them."""

from dataclasses import replace

from estimation import fit
from service.store import tasks
from tests.client import ended, job, slow_fit, submit
from tests.inputs import instantaneous, small_study
from tests.servers import Server, until
from worker.lease import Lease

QUICK = {"lease_seconds": 2, "sweep_seconds": 0.2}
SMALL = {"study": small_study(), "model": instantaneous()}


def test_the_embedded_server_takes_up_its_jobs_after_being_killed(tmp_path):
    with Server(tmp_path, **QUICK) as server:
        api = server.client
        running, queued = submit(api, "fits", slow_fit(1000)), submit(api, "fits", SMALL | {"replicates": 20})
        until(lambda: job(api, running)["status"] == "running")
        server.kill()
        server.start()
        assert ended(api, running)["result"] == fit(**slow_fit(1000)).to_dict()
        assert ended(api, queued)["status"] == "succeeded"


def test_stopping_the_embedded_server_hands_its_job_back(tmp_path):
    with Server(tmp_path, lease_seconds=3600, max_attempts=1) as server:
        api = server.client
        id = submit(api, "fits", slow_fit(1000))
        until(lambda: job(api, id)["status"] == "running")
        assert server.stop() == 0
        server.start()
        assert ended(api, id)["status"] == "succeeded"


def test_a_job_past_the_time_limit_fails_and_says_so(tmp_path):
    with Server(tmp_path, max_job_seconds=0.5) as server:
        assert ended(server.client, submit(server.client, "fits", slow_fit()))["error"]["code"] == "time_limit"


def test_a_job_ends_at_the_time_limit_even_if_its_work_never_checks(stepped):
    id = submit(stepped.api, "fits", SMALL)
    claim = tasks.claim(stepped.database, "fits", 60)
    with Lease(stepped.context, replace(claim, seconds_running=stepped.context.settings.max_job_seconds)):
        assert ended(stepped.api, id)["error"]["code"] == "time_limit"
