"""What must hold once the faults are over."""

import json
from collections import defaultdict
from functools import cache

from estimation import Study, fit, simulate
from tests.client import every, job, metric
from tests.inputs import instantaneous
from tests.servers import until


@cache
def _undisturbed(plural, request):
    return {"fits": fit, "simulations": simulate}[plural](**json.loads(request)).to_dict()


def settle(traffic):
    """Until the assessment has seen the last append, and every job has ended."""
    api, last = traffic.api, len(traffic.appends) + 1
    runs = f"/v1/assessments/{traffic.assessment}/runs?limit=1"
    until(lambda: api.get(runs).json()["items"][0]["study_version"] == last)
    until(lambda: not any(every(api, "jobs", status=status) for status in ("queued", "running")), seconds=300)


def check_uploads(traffic):
    api = traffic.api
    assert len(every(api, "studies")) == len(traffic.uploads) + 1
    for answer, study in traffic.uploads:
        assert Study.parse(api.get(f"/v1/studies/{answer['id']}").json()["study"]) == Study.parse(study)
    *appended, first = every(api, f"studies/{traffic.study}/versions")
    answers = sorted(traffic.appends, key=lambda answer: -answer["version"])
    assert [version | {"warnings": []} for version in appended] == answers

    def tags(version):
        study = api.get(f"/v1/studies/{traffic.study}/versions/{version}").json()["study"]
        return sum(row["count"] for row in study["recoveries"])

    assert tags(len(appended) + 1) == tags(first["version"]) + len(traffic.appends)


def check_jobs(traffic):
    """Returns them, by id."""
    api = traffic.api
    jobs = {item["id"]: item for item in every(api, "jobs")}
    runs = every(api, f"assessments/{traffic.assessment}/runs")
    assert sorted(jobs) == sorted([*traffic.jobs, *(run["id"] for run in runs)])
    assert [item for item in jobs.values() if item["status"] != "succeeded"] == []
    for id, (plural, request) in traffic.jobs.items():
        assert job(api, id)["result"] == _undisturbed(plural, json.dumps(request)), id
    assert len({run["study_version"] for run in runs}) == len(runs)
    for run in runs:
        study = api.get(f"/v1/studies/{traffic.study}/versions/{run['study_version']}").json()["study"]
        assert run["result"]["estimates"] == fit(study, instantaneous()).to_dict()["estimates"]
    return jobs


def check_each_ended_once(api, jobs, receiver):
    """Each ending adds to a counter and stores a message with an id of its own, so a second one would show."""
    assert metric(api, "tagreturn_jobs_ended_total") == len(jobs)
    until(lambda: not metric(api, "tagreturn_webhook_messages"))
    messages = defaultdict(set)
    for message in receiver.received:
        data = message.payload["data"]
        assert data == jobs[data["id"]]
        messages[data["id"]].add(message.headers["webhook-id"])
    assert {id: len(ids) for id, ids in messages.items()} == dict.fromkeys(jobs, 1)
