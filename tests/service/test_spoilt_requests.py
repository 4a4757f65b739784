"""Sound requests with one value spoilt. They reach the engine, as requests made from a schema seldom do."""

import json
import os
import random
from copy import deepcopy

import jsonschema
import pytest

from service.api.examples import examples
from service.jobs.kinds import KINDS
from tests.client import job
from tests.stepped import Stepped

TRIES = int(os.environ.get("SPOILT_REQUESTS", "8"))
NUMBERS = [0, 1, 2, -1, 0.5, 1e-300, 1e-9, 0.999999999, 1e6, 1e15, 10**30]
OTHERS = [None, "", "year", "\ud800", "\0", True, [], {}, [[]], 7]
PATHS = {kind.name: kind.path for kind in KINDS.values()}
PATHS |= {"simulated_study": "simulated-studies", "assessment": "assessments", "study": "studies", "model": "models"}


def spoilt(body, chance):
    parent = node = body = deepcopy(body)
    while isinstance(node, dict | list) and node and (node is body or chance.random() < 0.9):
        parent, key = node, chance.choice(list(node) if isinstance(node, dict) else range(len(node)))
        node = parent[key]
    if isinstance(node, int | float):
        parent[key] = chance.choice(NUMBERS)
    elif isinstance(node, list):
        parent[key] = chance.choice([node[:1], node[:2], node * 2, node[::-1], node[:1] * len(node)])
    elif chance.random() < 0.5:
        del parent[key]
    else:
        parent[key] = chance.choice(OTHERS)
    return body


@pytest.fixture(scope="module")
def service(postgres):
    with Stepped(database_url=postgres.new_database(), max_job_seconds=2) as running:
        yield running, running.api.get("/openapi.json").json()["components"]


@pytest.mark.parametrize("name", PATHS)
def test_each_is_refused_or_ends_with_an_answer_of_the_documented_shape(service, name):
    (stepped, components), chance = service, random.Random(name)
    shape = {"$ref": f"#/components/schemas/{name.title()}Job", "components": components}
    sound = [example["value"] for example in examples(name).values()]
    for _ in range(TRIES):
        body = json.dumps(spoilt(chance.choice(sound), chance))
        answer = stepped.api.post(f"/v1/{PATHS[name]}", content=body)
        assert answer.status_code in (201, 202, 422), body
        stepped.run_jobs()
        if answer.status_code == 202:
            done = job(stepped.api, answer.json()["id"])
            assert done["result"] or done["error"]["code"] in ("invalid_input", "time_limit"), body
            jsonschema.Draft202012Validator(shape).validate(done)
