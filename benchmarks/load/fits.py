"""Fits a second and their latency with 50 clients, and what clients cost while they wait."""

import json
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from itertools import count
from pathlib import Path

import psutil
from sqlalchemy import text

from tests.client import slow_fit, store, submit
from tests.inputs import example
from tests.servers import Deployment, Postgres, Server

_CLIENTS, _WAITING, _SECONDS = 50, 500, 15
_CONNECTIONS = text("SELECT count(*) - 1 FROM pg_stat_activity WHERE datname = current_database()")


def _connect(server: Server) -> closing[HTTPConnection]:
    """The standard library's client takes little of the processor from the server."""
    return closing(HTTPConnection(server.url.removeprefix("http://"), timeout=120))


def _headers(server: Server) -> dict[str, str]:
    return {"Prefer": "wait=100"} | {name: value for name, value in server.client.headers.items() if "auth" in name}


def busy(server: Server, clients: int, seconds: float) -> list[float]:
    """Each client sends the 33-parameter fit, waits for the result, and sends the next. Returns the latencies."""
    study = {"id": store(server.client, "studies", example("studies/striped-bass"))["id"]}
    model, names, end = example("models/bass-ages-yearly"), count(), time.perf_counter() + seconds

    def client(_: int) -> list[float]:
        latencies = []
        with _connect(server) as connection:
            while (start := time.perf_counter()) < end:
                body = json.dumps({"study": study, "model": model | {"name": f"{end} {next(names)}"}})
                connection.request("POST", "/v1/fits", body.encode(), _headers(server))
                answer = connection.getresponse().read()
                if b'"status":"succeeded"' not in answer[:200]:
                    raise RuntimeError(answer[:1000])
                latencies.append(time.perf_counter() - start)
        return latencies

    with ThreadPoolExecutor(clients) as pool:
        return [latency for latencies in pool.map(client, range(clients)) for latency in latencies]


def _measure(name: str, server: Server, deployment: Deployment | None) -> None:
    def row(label: str, clients: int, seconds: float) -> str:
        start = time.perf_counter()
        latencies = busy(server, clients, seconds)
        rate, cuts = (
            len(latencies) / (time.perf_counter() - start),
            statistics.quantiles(latencies, n=100, method="inclusive"),
        )
        held = str(psutil.Process(server.process.pid).num_threads())
        if deployment:
            with deployment.database.read() as db:
                held += f" | {db.scalar(_CONNECTIONS)}"
        return f"| {name} | {label} | {rate:.0f} | {cuts[49] * 1e3:,.0f} ms | {cuts[98] * 1e3:,.0f} ms | {held} |"

    busy(server, 2, 2)
    print(row("1", 1, _SECONDS / 3) + " |" * (not deployment), flush=True)
    print(row(str(_CLIENTS), _CLIENTS, _SECONDS) + " |" * (not deployment), flush=True)
    # A job for a queue that has no worker costs nothing, so what is left is the cost of waiting for it.
    if deployment:
        id = submit(server.client, "fits", slow_fit())
        with ExitStack() as opened:
            waiting = [opened.enter_context(_connect(server)) for _ in range(_WAITING)]
            for connection in waiting:
                connection.request("GET", f"/v1/jobs/{id}", headers=_headers(server))
            time.sleep(3)
            print(row(f"{_CLIENTS}, and {_WAITING} that only wait", _CLIENTS, _SECONDS), flush=True)
            server.client.post(f"/v1/jobs/{id}/cancel").raise_for_status()
            if any(json.load(connection.getresponse())["status"] != "cancelled" for connection in waiting):
                raise RuntimeError("A waiting client was answered early")


def main() -> None:
    print("| Set-up | Clients | Fits a second | p50 | p99 | Server's threads | Database connections |")
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        with Server(Path(folder)) as server:
            _measure("Embedded", server, None)
        with (
            Postgres(fsync=True) as postgres,
            Deployment(postgres, Path(folder)) as deployment,
            deployment.worker("--queue", "fits", concurrency=2),
            deployment.server() as server,
        ):
            _measure("Deployed", server, deployment)
