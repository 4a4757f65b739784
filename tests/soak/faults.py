"""The faults. Each breaks one of the soak's own processes, checks what must hold meanwhile, and mends it."""

import signal
import time
from contextlib import suppress
from dataclasses import dataclass, field

import psutil

from tests.client import refused
from tests.servers import Postgres, Redis, Server, Worker, client_of, until
from tests.soak.traffic import Traffic, quick_fit


@dataclass
class Rig:
    server: Server
    traffic: Traffic
    worker: Worker | None = None
    redis: Redis | None = None
    postgres: Postgres | None = None
    accepted_without_redis: list[float] = field(default_factory=list)
    refused_without_postgres: list[float] = field(default_factory=list)
    """Seconds, as are those above."""


def _alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def kill_a_workers_child(rig):
    def busy():
        return [child for child in rig.worker.children() if child.status() == psutil.STATUS_RUNNING]

    until(busy, errors=(psutil.NoSuchProcess,))[0].kill()


def kill_the_worker(rig):
    """Only its first process, which must take the others with it."""
    others = psutil.Process(rig.worker.process.pid).children(recursive=True)
    rig.worker.process.kill()
    until(lambda: not any(map(_alive, others)))
    rig.worker.kill()
    rig.worker.start()


def terminate_the_worker(rig):
    assert rig.worker.stop() == 0
    rig.worker.start()


def kill_the_server(rig):
    rig.server.kill()
    rig.server.start()


def terminate_the_server(rig):
    assert rig.server.stop() == 0
    rig.server.start()


def _submit_without_redis(rig):
    for _ in range(5):
        start = time.monotonic()
        rig.traffic.fit()
        rig.accepted_without_redis.append(time.monotonic() - start)
        time.sleep(0.2)
    assert rig.server.client.get("/readyz").status_code == 200


def restart_redis(rig):
    rig.redis.kill()
    _submit_without_redis(rig)
    rig.redis.start()


def flush_redis(rig):
    for _ in range(20):
        rig.traffic.fit()
    rig.redis.client.flushall()


def freeze_redis(rig):
    rig.redis.process.send_signal(signal.SIGSTOP)
    try:
        _submit_without_redis(rig)
        assert "tagreturn_broker_up 0.0" in rig.server.client.get("/metrics").text
    finally:
        rig.redis.process.send_signal(signal.SIGCONT)


def _interrupt_postgres(rig, how):
    rig.postgres.process.send_signal(how)
    rig.postgres.process.wait(60)
    api = client_of(rig.server.url)
    for _ in range(5):
        start = time.monotonic()
        answer = api.post("/v1/fits", json=quick_fit(0), headers=rig.server.client.headers)
        rig.refused_without_postgres.append(time.monotonic() - start)
        refused(answer, 503)
        assert answer.headers["retry-after"].isdigit()
        time.sleep(0.2)
    assert [api.get(path).status_code for path in ("/healthz", "/readyz")] == [200, 503]
    assert "tagreturn_database_up 0.0" in api.get("/metrics").text
    rig.postgres.start()


def freeze_postgres(rig):
    processes = [first := psutil.Process(rig.postgres.process.pid)]
    first.suspend()
    processes += first.children()
    try:
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.suspend()
        assert [rig.server.client.get(path).status_code for path in ("/healthz", "/readyz")] == [200, 503]
        # Past the end of every lease.
        time.sleep(2)
    finally:
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.resume()


def restart_postgres(rig):
    _interrupt_postgres(rig, signal.SIGINT)


def crash_postgres(rig):
    """It stops with no checkpoint, and recovers from its log."""
    _interrupt_postgres(rig, signal.SIGQUIT)


ABRUPT = (
    kill_a_workers_child,
    kill_the_worker,
    kill_the_server,
    restart_redis,
    flush_redis,
    freeze_redis,
    crash_postgres,
)
DEPLOYED = (*ABRUPT, freeze_postgres, restart_postgres, terminate_the_worker, terminate_the_server)
EMBEDDED = (kill_the_server, kill_the_server, kill_the_server, terminate_the_server)
