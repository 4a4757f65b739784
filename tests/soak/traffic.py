"""Clients that keep a server busy, retry as real ones should, and remember all that it accepted."""

import json
import random
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from threading import Event

import httpx

from tests.client import one_tag, slow_fit, store
from tests.inputs import example, instantaneous, small_study
from tests.servers import until

_CLIENTS = 3


def quick_fit(number):
    """No two have the same answer, so a result stored under the wrong job shows."""
    return {"study": small_study(), "model": instantaneous(reporting={"fixed": 0.4 + number / 1e5})}


def chunked_simulation(seed=1, replicates=15_000):
    return example("simulations/two-size") | {"replicates": replicates, "seed": seed}


class Traffic:
    def __init__(self, api, receiver, seed):
        self.api, self.seed = api, seed
        self.jobs, self.uploads, self.appends, self.retries = {}, [], [], 0
        self._numbers, self._stop, self._slow = count(), Event(), [None] * _CLIENTS
        store(api, "webhooks", {"url": receiver.url, "events": ["job.finished"]})
        study = small_study()
        study["releases"][0]["count"] = 5000
        self.study = store(api, "studies", study)["id"]
        definition = {"name": "Soak", "study": {"id": self.study}, "models": [instantaneous()]}
        self.assessment = store(api, "assessments", definition)["id"]

    def __enter__(self):
        self._pool = ThreadPoolExecutor(_CLIENTS)
        self._clients = [self._pool.submit(self._keep_busy, n) for n in range(_CLIENTS)]
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._pool.shutdown()
        self.check_clients()

    def check_clients(self):
        for client in self._clients:
            if client.done():
                client.result()

    def submit(self, plural, request, **headers):
        id = self._send("POST", plural, request, **headers)["id"]
        assert id not in self.jobs
        self.jobs[id] = (plural, request)
        return id

    def fit(self, **headers):
        return self.submit("fits", quick_fit(next(self._numbers)), **headers)

    def wait_for(self, id):
        until(lambda: self._send("GET", f"jobs/{id}", Prefer="wait=5")["finished_at"])

    def _keep_busy(self, client):
        chance = random.Random(f"{self.seed} {client}")
        while not self._stop.wait(0.05):
            draw = chance.random()
            if draw < 0.6:
                self.fit(Prefer="wait=0.5")
            elif draw < 0.75:
                addition = {"recoveries": [one_tag()], "note": f"tag {next(self._numbers)}"}
                self.appends.append(self._send("POST", f"studies/{self.study}/recoveries", addition))
            elif draw < 0.8:
                study = small_study(name=f"upload {next(self._numbers)}")
                self.uploads.append((self._send("POST", "studies", study), study))
            elif self._slow[client] is None or self._send("GET", f"jobs/{self._slow[client]}")["finished_at"]:
                slow = ("simulations", chunked_simulation(chance.randrange(2))) if client else ("fits", slow_fit(200))
                self._slow[client] = self.submit(*slow)

    def _send(self, method, path, body=None, **headers):
        """Until it is answered. Only a lost connection or a 503 may stand in the way."""
        headers["Idempotency-Key"] = f"request {next(self._numbers)}"
        deadline = time.monotonic() + 120
        while time.monotonic() < deadline:
            try:
                answer = self.api.request(method, f"/v1/{path}", content=body and json.dumps(body), headers=headers)
            except httpx.TransportError:
                pass
            else:
                if answer.is_success:
                    return answer.json()
                assert (answer.status_code, "retry-after" in answer.headers) == (503, True), answer.text
            self.retries += 1
            time.sleep(0.2)
        raise TimeoutError(f"{method} {path} was never answered")
