"""Runs traffic against real processes, strikes them with faults, and checks the outcome."""

import time
from collections import Counter

from tests.client import metric
from tests.receiver import Receiver
from tests.servers import Deployment, Postgres, Server, until
from tests.soak import checks
from tests.soak.faults import Rig
from tests.soak.traffic import Traffic, chunked_simulation

# Short leases keep the soak short. With faults seconds apart, one job can meet more of them than it would in use.
_SETTINGS = {
    "lease_seconds": 3,
    "sweep_seconds": 0.25,
    "max_attempts": 8,
    "refit_quiet_seconds": 0.2,
    "webhook_allowed_networks": "127.0.0.1/32",
    "webhook_retry_seconds": "1,1,1,1,1",
    "webhook_timeout_seconds": 3,
}


def soak_deployed(folder, faults, jobs, seed=1):
    with (
        Receiver() as receiver,
        Postgres() as postgres,
        Deployment(postgres, folder, **_SETTINGS) as deployment,
        deployment.worker(concurrency=2) as worker,
        deployment.server() as server,
    ):
        rig = Rig(server, Traffic(server.client, receiver, seed), worker, deployment.redis, postgres)
        return _soak(rig, receiver, faults, jobs)


def soak_embedded(folder, faults, jobs, seed=1):
    with Receiver() as receiver, Server(folder, **_SETTINGS) as server:
        return _soak(Rig(server, Traffic(server.client, receiver, seed)), receiver, faults, jobs)


def _soak(rig, receiver, faults, least_jobs):
    """Returns its figures. Raises if anything was lost, repeated or wrong."""
    api, recoveries, start = rig.server.client, [], time.monotonic()
    with rig.traffic as traffic:
        for number, fault in enumerate(faults, 1):
            share = least_jobs * number / len(faults)
            until(lambda share=share: traffic.check_clients() or len(traffic.jobs) >= share)
            until(lambda: traffic.check_clients() or metric(api, "tagreturn_running_tasks"))
            fault(rig)
            # Both queues must move again before the next fault, which might restart a worker that is stuck.
            mended = time.monotonic()
            for id in (traffic.fit(), traffic.submit("simulations", chunked_simulation(replicates=10))):
                traffic.wait_for(id)
            recoveries.append(time.monotonic() - mended)
    checks.settle(traffic)
    checks.check_uploads(traffic)
    jobs = checks.check_jobs(traffic)
    checks.check_each_ended_once(api, jobs, receiver)
    logs = "".join(process.log.read_text() for process in (rig.server, rig.worker) if process)
    assert not [line for line in logs.splitlines() if '"level": "error"' in line and '"logger": "service' in line]
    return {
        "faults": len(faults),
        "jobs": len(jobs),
        "simulations": Counter(job["kind"] for job in jobs.values())["simulation"],
        "appends": len(traffic.appends),
        "uploads": len(traffic.uploads),
        "requests retried": traffic.retries,
        "tasks taken back from lost workers": logs.count("Took back a task"),
        "webhook messages sent again": len(receiver.received) - len(jobs),
        "slowest submission without Redis (s)": max(rig.accepted_without_redis, default=None),
        "slowest 503 without PostgreSQL (s)": max(rig.refused_without_postgres, default=None),
        "longest until both queues moved again (s)": max(recoveries),
        "whole soak (s)": time.monotonic() - start,
    }
