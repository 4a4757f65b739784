"""Times that a client sees, against real servers on loopback."""

import json
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import count
from pathlib import Path

import httpx

from benchmarks.against_tmb import example, in_turn
from benchmarks.load.fits import busy
from benchmarks.tmb import Json
from tests.servers import Deployment, Postgres, Server


def _seconds_to_result(client: httpx.Client, path: str, request: Json) -> float:
    content, start = json.dumps(request), time.perf_counter()
    answer = client.post(path, content=content, headers={"Prefer": "wait=110"})
    seconds = time.perf_counter() - start
    if answer.json().get("status") != "succeeded":
        raise RuntimeError(answer.text[:1000])
    return seconds


@contextmanager
def embedded_fit_timer() -> Iterator[Callable[[], float]]:
    """The 33-parameter fit of a stored study. Each model has a new name, so that nothing about it is cached."""
    with tempfile.TemporaryDirectory() as folder, Server(Path(folder)) as server:
        study = {"id": server.client.post("/v1/studies", json=example("studies/striped-bass")).json()["id"]}
        model, names = example("models/bass-ages-yearly"), map(str, count())

        def once() -> float:
            request = {"study": study, "model": model | {"name": next(names)}}
            return _seconds_to_result(server.client, "/v1/fits", request)

        yield lambda: statistics.median(once() for _ in range(15))


def one_and_fifty_clients() -> list[float]:
    """Fits a second from one embedded server, when each client waits for a result and then asks for the next."""
    with tempfile.TemporaryDirectory() as folder, Server(Path(folder)) as server:

        def rate(clients: int) -> float:
            start = time.perf_counter()
            return len(busy(server, clients, 3)) / (time.perf_counter() - start)

        busy(server, 2, 1)
        return in_turn(lambda: rate(1), lambda: rate(50), rounds=5)


def one_and_two_cores() -> list[float]:
    """Seconds for one chunked simulation on an embedded server, with one thread for it and with two."""
    request = example("simulations/two-size") | {"replicates": 100_000}
    with ExitStack() as running:
        timers = []
        for threads in (1, 2):
            folder = Path(running.enter_context(tempfile.TemporaryDirectory()))
            client = running.enter_context(Server(folder, concurrency=threads)).client
            _seconds_to_result(client, "/v1/simulations", request | {"replicates": 10_000})
            timers.append(partial(_seconds_to_result, client, "/v1/simulations", request))
        return in_turn(*timers, rounds=3)


def one_and_two_workers() -> list[float]:
    """Seconds for one chunked simulation on PostgreSQL and Redis."""
    request = example("simulations/two-size") | {"replicates": 300_000}
    with (
        tempfile.TemporaryDirectory() as folder,
        Postgres() as postgres,
        Deployment(postgres, Path(folder)) as deployment,
        deployment.server() as server,
    ):

        def seconds(workers: int) -> float:
            with ExitStack() as running:
                for _ in range(workers):
                    running.enter_context(deployment.worker("--queue", "simulations"))
                # The first job waits for the workers to start.
                _seconds_to_result(server.client, "/v1/simulations", request | {"replicates": 60_000})
                return _seconds_to_result(server.client, "/v1/simulations", request)

        return in_turn(lambda: seconds(1), lambda: seconds(2), rounds=3)
