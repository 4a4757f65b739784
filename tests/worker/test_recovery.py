"""Jobs outlive the processes that run them."""

from estimation import fit
from tests.client import ended, job, slow_fit, submit
from tests.inputs import instantaneous, small_study
from tests.servers import Deployment, Server, until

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


def test_jobs_outlive_lost_messages_a_dead_broker_and_dead_workers(postgres, tmp_path):
    with Deployment(postgres, tmp_path, **QUICK) as deployment, deployment.server() as server:
        api, redis = server.client, deployment.redis
        flushed = submit(api, "fits", SMALL)
        until(lambda: redis.client.llen("fits"))
        redis.client.flushall()
        redis.kill()
        unpublished = submit(api, "fits", SMALL)
        redis.start()
        with deployment.worker():
            assert [ended(api, id)["status"] for id in (flushed, unpublished)] == ["succeeded"] * 2
            interrupted = submit(api, "fits", slow_fit(1000))
            until(lambda: job(api, interrupted)["status"] == "running")
        with deployment.worker() as worker:
            assert ended(api, interrupted)["status"] == "succeeded"
            endless = submit(api, "fits", slow_fit())
            until(lambda: job(api, endless)["progress"] > 0)
            assert worker.stop() == 0
            assert job(api, endless)["finished_at"] is None
