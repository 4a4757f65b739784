from pytest import approx
from standardwebhooks.webhooks import Webhook

from tests.client import append, bass_until_2002, result_of, runs, store
from tests.inputs import example, row
from tests.servers import Deployment, until

# Jiang 2005, Table 3.6(b): the estimate and its standard error.
PRINTED = [
    ("F", {"fate": "harvested", "year": 1991}, 0.154, 0.007),
    ("F", {"fate": "harvested", "year": 2003}, 0.235, 0.007),
    ("F", {"fate": "released", "year": 2003}, 0.050, 0.011),
    ("selectivity", {"age": 3}, 0.627, 0.058),
    ("M", {"age": 3, "year": 1991}, 0.399, 0.021),
    ("M", {"age": 5, "year": 1999}, 0.858, 0.056),
    ("M", {"age": 6, "year": 1998}, 0.150, 0.009),
    ("M", {"age": 9, "year": 2003}, 0.645, 0.028),
]


def test_a_new_season_is_refitted_announced_and_reproduced_elsewhere(postgres, tmp_path, receiver, embedded):
    settings = {"webhook_allowed_networks": "127.0.0.1/32", "refit_quiet_seconds": 0.2, "sweep_seconds": 0.2}
    with Deployment(postgres, tmp_path, **settings) as deployment, deployment.worker(), deployment.server() as server:
        api, (early, addition) = server.client, bass_until_2002()
        secret = store(api, "webhooks", {"url": receiver.url, "events": ["run.finished"]})["secret"]
        study = store(api, "studies", early)["id"]
        definition = {"name": "Striped bass", "study": {"id": study}, "models": [example("models/bass-ages")]}
        id = store(api, "assessments", definition | {"refit": {"on_new_data": True}})["id"]
        until(lambda: receiver.received)
        append(api, study, **addition)
        _, message = until(lambda: len(receiver.received) > 1 and receiver.received)

        announced = Webhook(secret).verify(message.body, message.headers)["data"]
        _, run = runs(api, id)
        assert (announced["id"], announced["trigger"], announced["study_version"]) == (run["id"], "new_data", 2)
        assert announced["flagged"] is run["changes"]["flagged"]
        for parameter, point, estimate, se in PRINTED:
            found = row(run["result"]["estimates"], parameter, **point)
            assert (found["estimate"], found["se"]) == (approx(estimate, abs=0.005), approx(se, abs=0.001))
        bundle = api.get(f"/v1/jobs/{run['id']}/bundle").json()
    assert result_of(embedded, "reruns", bundle)["reproduced"]
