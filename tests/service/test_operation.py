"""Readiness, metrics and logs."""

import json
import signal

from sqlalchemy import text

from service.jobs.failures import JobError
from service.settings import Settings
from service.store import schema, tasks
from service.store.database import Database
from tests.client import WAIT, metric, refused, slow_fit, store, submit
from tests.inputs import instantaneous, small_study
from tests.servers import Deployment, Server, tagreturn, until

FIT = {"study": small_study(), "model": instantaneous()}


def make_newer(database):
    with database.write() as db:
        db.execute(text("UPDATE alembic_version SET version_num = '9999'"))


def test_a_server_is_ready_until_the_schema_moves_on_or_it_stops(stepped):
    probe = stepped.client_with(None)
    assert probe.get("/readyz").status_code == 200
    make_newer(stepped.database)
    assert "schema" in probe.get("/readyz").json()["detail"]
    stepped.context.stopping.set()
    refused(answer := probe.get("/readyz"), 503)
    assert ("stopping" in answer.json()["detail"], probe.get("/healthz").status_code) == (True, 200)


def test_a_server_that_finds_a_newer_schema_refuses_to_start(tmp_path):
    schema.migrate(database := Database(Settings(data_dir=tmp_path)))
    make_newer(database)
    done = tagreturn("serve", "--port", 0, "--data-dir", tmp_path)
    assert (done.returncode, "(9999) is newer" in done.stderr) == (1, True)


def test_metrics_follow_the_queues_and_count_each_ending(stepped):
    api = stepped.api
    assert metric(api, "tagreturn_oldest_job_seconds") == metric(api, "tagreturn_jobs_ended_total") == 0
    for _ in range(3):
        submit(api, "fits", FIT)
    slow = submit(api, "fits", slow_fit())
    claim = tasks.claim(stepped.database, "fits", 60)
    assert [metric(api, "tagreturn_queue_depth", queue=queue) for queue in ("fits", "simulations")] == [2, 1]
    assert metric(api, "tagreturn_running_tasks") == 1
    ages = [metric(api, "tagreturn_oldest_job_seconds", queue=queue) for queue in ("simulations", "fits")]
    assert 0 < ages[0] < ages[1]

    with stepped.database.write() as db:
        tasks.fail(db, claim, JobError(code="out_of_memory", message="No room."))
    api.post(f"/v1/jobs/{slow}/cancel").raise_for_status()
    stepped.run_jobs()
    assert metric(api, "tagreturn_queue_depth") == metric(api, "tagreturn_oldest_job_seconds") == 0
    for status, count in {"succeeded": 2, "failed": 1, "cancelled": 1}.items():
        assert metric(api, "tagreturn_jobs_ended_total", kind="fit", status=status) == count
    assert metric(api, "tagreturn_job_failures_total", code="out_of_memory") == 1
    assert metric(api, "tagreturn_job_duration_seconds_bucket", le="300.0") == 4
    assert metric(api, "tagreturn_job_duration_seconds_sum") > ages[1]
    assert metric(api, "tagreturn_request_duration_seconds_count", operation="submit_fit", status="202") == 4
    assert metric(api, "tagreturn_database_up") == metric(api, "tagreturn_broker_up") == 1


def test_logs_are_json_that_links_a_request_to_its_job_and_holds_no_secret(postgres, tmp_path, receiver):
    with Deployment(postgres, tmp_path, log_level="debug", webhook_allowed_networks="127.0.0.1/32") as deployment:
        settings = deployment.settings
        settings["database_url"] = settings["database_url"].replace("postgres@", "postgres:database-password@")
        deployment.redis.client.config_set("requirepass", "broker-password")
        settings["redis_url"] = settings["redis_url"].replace("//", "//:broker-password@")
        with deployment.worker("--queue", "fits") as worker, deployment.server() as server:
            api = server.client
            secret = store(api, "webhooks", {"url": f"{receiver.url}?token=receiver-token"})["secret"]
            answer = api.post("/v1/fits", json=FIT, headers={"X-Request-ID": "portal-7", **WAIT})
            mistake = api.get(f"/v1/jobs/{deployment.key}%0Aforged", headers={"X-Request-ID": "not usable"})
            until(lambda: receiver.received)
            deployment.redis.kill()
            submit(api, "fits", FIT)
            until(lambda: "broker cannot be reached" in server.log.read_text())
            until(lambda: "Cannot connect to" in worker.log.read_text())
    texts = [server.log.read_text(), worker.log.read_text()]
    for hidden in (deployment.key, secret, "database-password", "broker-password", "receiver-token"):
        assert hidden not in "".join(texts)
    served, worked = ([json.loads(line) for line in text.splitlines() if "is serving on" not in line] for text in texts)

    def only(lines, **fields):
        [line] = [line for line in lines if fields.items() <= line.items()]
        return line

    request = only(served, request_id=answer.headers["x-request-id"])
    assert (request["request_id"], request["message"], request["status"]) == ("portal-7", "POST /v1/fits", 200)
    assert only(worked, job_id=request["job_id"])["job_id"] == answer.json()["id"]
    assert only(served, request_id=mistake.headers["x-request-id"])["message"] == "GET /v1/jobs/***\\nforged"


def test_stopping_the_server_answers_the_clients_that_wait(tmp_path):
    with Server(tmp_path) as server:

        def body():
            yield json.dumps(slow_fit()).encode()
            # The request is under way by now, so it must be answered.
            until(lambda: server.client_with(None).get("/healthz").is_success)
            server.process.send_signal(signal.SIGTERM)

        assert server.client.post("/v1/fits", content=body(), headers=WAIT).status_code == 202
        assert server.process.wait(60) == 0
    assert [line for line in server.log.read_text().splitlines()[1:] if json.loads(line)["level"] != "info"] == []
