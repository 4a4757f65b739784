"""A simulation that is spread over workers, through the API."""

import json

from sqlalchemy import select

from estimation import simulate
from service.store.tables import tasks
from tests.client import ended, job, metric, result_of, submit
from tests.inputs import example, instantaneous, small_study
from tests.servers import Deployment, Server, until

SIMULATION = example("simulations/two-size") | {"replicates": 12_000}
ENDLESS = SIMULATION | {"replicates": 10_000_000}
FIT = {"study": small_study(), "model": instantaneous()}


def test_one_worker_gives_what_python_gives(api):
    assert result_of(api, "simulations", SIMULATION) == simulate(**SIMULATION).to_dict()


def test_the_embedded_servers_threads_share_the_chunks_and_give_the_same(tmp_path):
    request = SIMULATION | {"replicates": 30_000}
    with Server(tmp_path, concurrency=2) as server:
        api = server.client
        assert result_of(api, "simulations", request) == simulate(**request).to_dict()
        submit(api, "simulations", ENDLESS)
        until(lambda: metric(api, "tagreturn_running_tasks", queue="simulations") == 2)


def test_a_long_one_shows_progress_lets_others_pass_and_can_be_cancelled(api):
    id = submit(api, "simulations", ENDLESS)
    first = until(lambda: job(api, id)["progress"])
    assert result_of(api, "fits", FIT)["converged"]
    assert result_of(api, "simulations", SIMULATION | {"replicates": 10})["replicates"] == 10
    until(lambda: first < job(api, id)["progress"] < 1)
    assert api.post(f"/v1/jobs/{id}/cancel").json()["status"] == "cancelled"
    until(lambda: 'running_tasks{queue="simulations"} 0.0' in api.get("/metrics").text)
    assert (job(api, id)["status"], job(api, id)["result"]) == ("cancelled", None)


def test_two_workers_give_the_same_and_one_that_dies_loses_only_its_chunk(postgres, tmp_path):
    request = SIMULATION | {"replicates": 60_000}
    with (
        Deployment(postgres, tmp_path, lease_seconds=3, sweep_seconds=0.2, log_level="debug") as deployment,
        deployment.worker("--queue", "simulations") as doomed,
        deployment.worker("--queue", "simulations") as survivor,
        deployment.server() as server,
    ):

        def chunks_done(worker):
            lines = [json.loads(line) for line in worker.log.read_text().split("\n")[:-1]]
            return sum(line.get("step") == "chunk" and "seconds" in line for line in lines)

        def chunks():
            with deployment.database.read() as db:
                return db.execute(select(tasks).where(tasks.c.step == "chunk")).all()

        until(lambda: all(worker.children() for worker in (doomed, survivor)))
        id = submit(server.client, "simulations", request)
        total = len(until(chunks))
        until(lambda: chunks_done(doomed) and sum(chunk.state == "running" for chunk in chunks()) == 2)
        doomed.kill()
        assert ended(server.client, id)["result"] == simulate(**request).to_dict()
        # It may have died between storing a chunk and logging that.
        assert total - 1 <= chunks_done(doomed) + chunks_done(survivor) <= total
