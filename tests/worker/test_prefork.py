"""One `tagreturn worker`, through the ways in which a job can go wrong."""

from sqlalchemy import select

from service.store.tables import tasks
from tests.client import ended, job, result_of, slow_fit, submit
from tests.inputs import example, instantaneous, small_study
from tests.servers import Deployment, until


def test_a_worker_outlives_a_deadly_job_keeps_its_limits_and_drains(postgres, tmp_path):
    with (
        Deployment(postgres, tmp_path, lease_seconds=3, sweep_seconds=0.1, max_attempts=2) as deployment,
        deployment.worker("--queue", "simulations", max_parameters=30) as worker,
        deployment.server() as server,
    ):
        api = server.client

        def found(*conditions):
            with deployment.database.read() as db:
                return db.execute(select(tasks).where(*conditions)).all()

        deadly = submit(api, "fits", slow_fit())
        for attempt in (1, 2):
            until(lambda attempt=attempt: found(tasks.c.state == "running", tasks.c.attempt == attempt))
            # As the kernel does to a process that takes too much memory.
            until(worker.children)[0].kill()
        error = ended(api, deadly)["error"]
        assert (error["code"], "2 attempts" in error["message"]) == ("worker_lost", True)
        assert result_of(api, "fits", {"study": small_study(), "model": instantaneous(), "replicates": 20})["converged"]

        too_large = submit(api, "fits", slow_fit() | {"model": example("models/bass-ages-yearly")})
        assert "the limit is 30" in ended(api, too_large)["error"]["message"]

        endless = submit(api, "fits", slow_fit())
        until(lambda: job(api, endless)["progress"] > 0)
        assert worker.stop() == 0
        assert [(task.job_id, task.state, task.losses) for task in found()] == [(endless, "queued", 0)]
    assert {line[:1] for line in worker.log.read_text().splitlines() if "SIGKILL" in line} == {"{"}
