"""Short ways to use the API in tests."""

from prometheus_client.parser import text_string_to_metric_families

from tests.inputs import example

WAIT = {"Prefer": "wait=100"}


def store(api, plural, document):
    answer = api.post(f"/v1/{plural}", json=document)
    assert answer.status_code == 201, answer.text
    return answer.json()


def submit(api, plural, request):
    answer = api.post(f"/v1/{plural}", json=request)
    assert answer.status_code == 202, answer.text
    return answer.json()["id"]


def job(api, id):
    return api.get(f"/v1/jobs/{id}").raise_for_status().json()


def ended(api, id):
    return api.get(f"/v1/jobs/{id}", headers=WAIT).raise_for_status().json()


def result_of(api, plural, request):
    answer = api.post(f"/v1/{plural}", json=request, headers=WAIT)
    assert answer.status_code == 200, answer.text
    assert answer.json()["status"] == "succeeded", answer.json()["error"]
    return answer.json()["result"]


def runs(api, id):
    """An assessment's runs, oldest first."""
    return api.get(f"/v1/assessments/{id}/runs").raise_for_status().json()["items"][::-1]


def every(api, path, **filters):
    """The items of all pages."""
    items, cursor = [], {}
    while True:
        page = api.get(f"/v1/{path}", params={"limit": 1000, **filters, **cursor}).raise_for_status().json()
        items += page["items"]
        if not page["next_cursor"]:
            return items
        cursor = {"cursor": page["next_cursor"]}


def metric(api, name, **labels):
    """The sum of the samples that have these labels. There must be one."""
    families = text_string_to_metric_families(api.get("/metrics").raise_for_status().text)
    samples = [sample for family in families for sample in family.samples if sample.name == name]
    values = [sample.value for sample in samples if labels.items() <= sample.labels.items()]
    assert values, (name, labels)
    return sum(values)


def append(api, id, **addition):
    return store(api, f"studies/{id}/recoveries", addition)


def refused(answer, status=422):
    """The faults of a problem answer, by pointer."""
    assert answer.status_code == status, answer.text
    assert answer.headers["content-type"] == "application/problem+json"
    assert answer.json()["status"] == status
    return {fault.get("pointer", fault.get("parameter")): fault["detail"] for fault in answer.json()["errors"]}


def one_tag(release="r2021", period=2024):
    """A recovery that can be appended to the small study."""
    return {"release": release, "period": period, "count": 1}


def bass_until_2002():
    """The bass study as it stood a year early, and the addition that completes it."""
    study = example("studies/striped-bass")
    addition = {"years": dict(study["years"])}
    study["years"]["last"] = 2002
    for table in ("releases", "recoveries"):
        addition[table] = [row for row in study[table] if row["period"] == 2003]
        study[table] = [row for row in study[table] if row["period"] < 2003]
    return study, addition


def slow_fit(replicates=100_000):
    """A fit whose bootstrap, at the default, runs for minutes."""
    return {
        "study": example("studies/striped-bass"),
        "model": example("models/bass-ages"),
        "replicates": replicates,
    }
