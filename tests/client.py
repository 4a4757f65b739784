"""Short ways to use the API in tests."""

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


def refused(answer, status=422):
    """The faults of a problem answer, by pointer."""
    assert answer.status_code == status, answer.text
    assert answer.headers["content-type"] == "application/problem+json"
    assert answer.json()["status"] == status
    return {fault.get("pointer", fault.get("parameter")): fault["detail"] for fault in answer.json()["errors"]}


def slow_fit(replicates=100_000):
    """A fit whose bootstrap, at the default, runs for minutes."""
    return {
        "study": example("studies/striped-bass"),
        "model": example("models/bass-ages"),
        "replicates": replicates,
    }
