"""Sizes and quotas. `make load PARTS=limits` times the refusals, and runs the largest requests to their end."""

import json
import sys
from dataclasses import fields

import pytest
from pydantic import TypeAdapter

from estimation import InvalidInput, Limits, Study
from service.api import assessments as assessment_routes
from service.jobs.kinds import KINDS
from service.settings import Settings
from service.store import tasks
from tagreturn.validation import validated
from tests import sizes
from tests.client import append, every, job, one_tag, refused, store, submit
from tests.inputs import EXAMPLES, example, instantaneous, small_study
from tests.servers import Server
from tests.stepped import Stepped
from worker.scheduler import start_runs

FIT = {"study": small_study(), "model": instantaneous()}


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("capped")) as server:
        if sys.platform == "linux":
            sizes.cap_memory(server)
        yield server.client


@pytest.mark.parametrize("name", sizes.REFUSED)
def test_past_a_default_limit_a_request_is_refused_within_the_memory_cap(capped, name):
    words, request = sizes.REFUSED[name]
    path, body = request()
    answer = capped.post(f"/v1/{path}", content=body)
    assert (answer.status_code in (413, 422), words in answer.json()["detail"]) == (True, True), answer.text[:300]
    assert every(capped, "studies") == []


@pytest.mark.parametrize("name", list(sizes.ACCEPTED)[:5])
def test_real_sizes_are_accepted(capped, name):
    path, body = sizes.ACCEPTED[name]()
    answer = capped.post(f"/v1/{path}", content=body)
    assert answer.status_code == 202, answer.text[:300]
    capped.post(f"{answer.headers['location']}/cancel")


def test_the_default_settings_are_the_engines_limits():
    assert Limits(**{limit.name: getattr(Settings(), f"max_{limit.name}") for limit in fields(Limits)}) == Limits()


def test_a_large_body_is_read_as_a_small_one_is():
    for name in ("studies/rock-lobster", "studies/striped-bass"):
        assert validated(TypeAdapter(Study), example(name)).to_dict() == Study.parse(example(name)).to_dict()
    study = example("studies/striped-bass")
    study["recoveries"][3]["count"], study["recoveries"][9]["release"], study["releases"][5]["age"] = -1, "none", "old"
    faults = []
    for large in (True, False):
        with pytest.raises(InvalidInput) as refusal:
            validated(TypeAdapter(Study), study, large=large)
        faults.append(refusal.value.faults)
    assert (faults[0], len(faults[0])) == (faults[1], 3)


def test_limits_that_are_set_hold_however_a_study_arrives(tmp_path):
    with Stepped(data_dir=tmp_path, max_releases=4, max_rows=12, max_nesting=8, max_import_rows=20) as service:
        api = service.api
        id = store(api, "studies", small_study())["id"]
        append(api, id, recoveries=[one_tag()] * 2)
        for table, row in (("recoveries", one_tag()), ("releases", {"id": "new", "period": 2024, "count": 1})):
            assert "the limit is" in refused(api.post(f"/v1/studies/{id}/recoveries", json={table: [row]}))[f"/{table}"]
        design = {"design": sizes.study(4, 9), "truth": instantaneous(F={"fixed": 0.3}, M={"fixed": 0.2})}
        assert "the limit is 12" in refused(api.post("/v1/simulated-studies", json=design))["/design"]
        assert "over 8 levels" in api.post("/v1/studies", content="[" * 9 + "]" * 9).text
        assert (
            "at most 20 rows"
            in api.post("/v1/imports", content=(EXAMPLES / "files/tag-releases.csv").read_bytes()).text
        )
        assert "the limit is 4" in api.post("/v1/imports", content=json.dumps(sizes.study(5))).text
        assert [version["version"] for version in every(api, "studies")] == [2]


def test_an_agency_with_a_full_queue_is_told_to_wait_and_holds_up_no_other(storage):
    with Stepped(**storage, max_queued_jobs=10, refit_quiet_seconds=0) as service:
        api, other = service.api, service.client("other")
        assessment = store(api, "assessments", {"name": "Stock", "study": small_study(), "models": [instantaneous()]})
        service.run_jobs()
        for _ in range(10):
            submit(api, "fits", FIT)
        retry = {"json": FIT, "headers": {"Idempotency-Key": "eleventh"}}
        refused(answer := api.post("/v1/fits", **retry), 429)
        assert (answer.json()["code"], answer.headers["retry-after"]) == ("queue_full", "30")
        append(api, assessment["study"]["id"], recoveries=[one_tag()])
        start_runs(service.context)
        assert len(every(api, "jobs")) == 11

        late = submit(other, "fits", FIT)
        first_two = [tasks.claim(service.database, "fits", 60) for _ in range(2)]
        assert job(other, late)["status"] == "running"
        assert {claim.agency_id for claim in first_two} == {"default", "other"}

        service.run_jobs()
        start_runs(service.context)
        assert api.post("/v1/fits", **retry).status_code == 202
        assert len(every(api, f"assessments/{assessment['id']}/runs")) == 2


def test_each_agency_has_its_own_request_rate(tmp_path):
    with Stepped(data_dir=tmp_path, max_requests_per_second=0.001) as service:
        assert service.api.get("/v1/jobs").status_code == 200
        refused(answer := service.client(role="read").get("/v1/jobs"), 429)
        assert (answer.json()["code"], 900 < int(answer.headers["retry-after"]) <= 1000) == ("rate_limited", True)
        assert service.client("other").get("/v1/jobs").status_code == service.api.get("/readyz").status_code == 200


def test_webhooks_and_assessments_are_capped_until_one_is_archived(storage, receiver):
    with Stepped(**storage, max_webhooks=1, max_assessments=1, webhook_allowed_networks="127.0.0.1/32") as service:
        api, definition = service.api, {"name": "Stock", "study": small_study(), "models": [instantaneous()]}
        for plural, body in (("webhooks", {"url": receiver.url}), ("assessments", definition)):
            first = store(api, plural, body)["id"]
            assert api.post(f"/v1/{plural}", json=body).json()["code"] == "limit_reached"
            store(service.client("other"), plural, body)
            api.delete(f"/v1/{plural}/{first}").raise_for_status()
            store(api, plural, body)
        refused(api.post(f"/v1/assessments/{first}/restore"), 409)
        assert [len(every(api, plural)) for plural in ("webhooks", "assessments", "studies")] == [1, 1, 2]


def test_a_page_of_large_runs_is_cut_short_and_the_rest_follow(stepped, monkeypatch):
    api = stepped.api
    id = store(api, "assessments", {"name": "Stock", "study": small_study(), "models": [instantaneous()]})["id"]
    for _ in range(2):
        api.post(path := f"/v1/assessments/{id}/runs").raise_for_status()
    stepped.run_jobs()
    monkeypatch.setattr(assessment_routes, "_PAGE_BYTES", len(api.get(path).text) // 2)
    assert len(api.get(path).json()["items"]) == 2
    assert [run["number"] for run in every(api, f"assessments/{id}/runs")] == [3, 2, 1]


@pytest.mark.parametrize(
    ("kind", "request_", "queue"),
    [
        ("fit", FIT | {"starts": 10}, "fits"),
        ("fit", FIT | {"starts": 100}, "simulations"),
        ("sensitivity", FIT | {"vary": [{"parameter": "M", "values": [0.1] * 5}]}, "fits"),
        ("sensitivity", FIT | {"vary": [{"parameter": "M", "values": [0.1] * 6}] * 2}, "simulations"),
        ("comparison", {"study": small_study(), "models": [instantaneous()] * 30}, "simulations"),
        ("analysis", example("analyses/index-removal"), "fits"),
        ("analysis", example("analyses/index-removal") | {"replicates": 50_000}, "simulations"),
    ],
)
def test_work_that_repeats_many_times_stays_off_the_queue_for_fits(kind, request_, queue):
    assert KINDS[kind].queue(KINDS[kind].requests.validate_python(request_)) == queue
