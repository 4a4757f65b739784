from concurrent.futures import ThreadPoolExecutor
from uuid import uuid4

import pytest

from service.api.examples import examples
from service.studies.differences import changes
from tests.client import WAIT, append, bass_until_2002, one_tag, refused, store
from tests.inputs import example, instantaneous, small_study


def latest(api, id):
    return api.get(f"/v1/studies/{id}").json()


def total(study):
    return sum(row["count"] for row in study["recoveries"])


def new_key():
    return {"Idempotency-Key": str(uuid4())}


def test_an_append_is_the_next_version_and_its_difference_can_be_read(api):
    early, addition = bass_until_2002()
    first = store(api, "studies", early)
    path = f"/v1/studies/{first['id']}"
    second = append(api, first["id"], **addition, note="2003 season")
    assert (second["version"], second["note"]) == (2, "2003 season")
    assert api.get(f"{path}/versions/1").json()["study"] == {"format": "study/1", **early}
    assert not list(
        changes(latest(api, first["id"])["study"], {"format": "study/1", **example("studies/striped-bass")})
    )
    diff = api.get(f"{path}/diff").json()
    assert (diff["from_version"], diff["to_version"]) == (1, 2)
    assert diff["changes"][0] == {"field": "years", "before": early["years"], "after": addition["years"]}
    new = [(change["before"], change["after"]) for change in diff["changes"][1:]]
    assert new == [(None, row) for row in addition["releases"] + addition["recoveries"] if row["count"]]
    backwards = api.get(f"{path}/diff", params={"from_version": 2, "to_version": 1}).json()["changes"]
    assert [(change["after"], change["before"]) for change in backwards[1:]] == new
    refused(api.get(f"{path}/diff", params={"to_version": 3}), 404)


def test_a_difference_adds_repeated_rows_and_ignores_order_and_spelling():
    before, after = small_study(), small_study()
    after["recoveries"].reverse()
    after["recoveries"][0] |= {"period": "2024", "fate": "harvested"}
    after["recoveries"] += [one_tag(), one_tag("r2022") | {"count": 0}]
    after["releases"][2]["count"] = 990
    assert [(change.field, change.before["count"], change.after["count"]) for change in changes(before, after)] == [
        ("releases", 1000, 990),
        ("recoveries", 24, 25),
    ]


def test_periods_can_be_appended_and_known_ones_repeated_but_not_changed(api):
    study = example("studies/rock-lobster")
    id, last = store(api, "studies", study)["id"], study["periods"][-1]
    new = last | {"id": "later"}
    append(api, id, periods=[last, new], recoveries=[one_tag(study["releases"][0]["id"], "later")])
    assert latest(api, id)["study"]["periods"] == [*study["periods"], new]
    path = f"/v1/studies/{id}/recoveries"
    assert list(refused(api.post(path, json={"periods": [last | {"year": 2050}]}))) == ["/periods/0"]
    early = {"periods": [last, last | {"id": "early", "year": 1900}]}
    assert list(refused(api.post(path, json=early))) == ["/periods/1/year"]


@pytest.mark.parametrize(
    ("addition", "pointers"),
    [
        (
            {"recoveries": [one_tag(), one_tag("nobody"), one_tag(period=2025), one_tag("r2024", 2021)]},
            ["/recoveries/1/release", "/recoveries/2/period", "/recoveries/3/period"],
        ),
        ({"recoveries": [one_tag() | {"count": 900}]}, ["/recoveries/0/count"]),
        ({"recoveries": [one_tag() | {"count": -1}]}, ["/recoveries/0/count"]),
        ({"releases": [{"id": "r2021", "period": 2021, "count": 1000}]}, ["/releases/0/id"]),
        ({"periods": [{"id": "a", "year": 2025, "segments": [{"duration": 1}]}]}, ["/periods"]),
        ({"recoveries": [], "years": {"first": 2021, "last": 2023}}, [""]),
        ({"years": {"first": 12_000, "last": 13_000}}, ["/years"]),
    ],
)
def test_a_bad_append_names_its_own_rows_and_stores_nothing(embedded, addition, pointers):
    id = store(embedded, "studies", small_study())["id"]
    assert list(refused(embedded.post(f"/v1/studies/{id}/recoveries", json=addition))) == pointers
    assert latest(embedded, id)["version"] == 1


def test_concurrent_appends_all_land(api):
    id = store(api, "studies", small_study())["id"]

    def add(n):
        return append(api, id, years={"first": 2021, "last": 2025 + n}, recoveries=[one_tag(period=2025 + n)])

    with ThreadPoolExecutor(12) as pool:
        assert sorted(added["version"] for added in pool.map(add, range(12))) == list(range(2, 14))
    study = latest(api, id)["study"]
    assert (total(study), study["years"]["last"]) == (total(small_study()) + 12, 2036)


def test_if_match_lets_one_of_two_replacements_through(api):
    path = f"/v1/studies/{store(api, 'studies', small_study())['id']}"
    seen = {"If-Match": api.get(path).headers["etag"]}
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(lambda name: api.put(path, json=small_study(name=name), headers=seen), "abcd"))
    assert sorted(answer.status_code for answer in answers) == [201, 412, 412, 412]
    assert {answer.headers["etag"] for answer in answers} == {'"2"'}
    refused(api.post(f"{path}/recoveries", json={"recoveries": [one_tag()]}, headers=seen), 412)
    assert api.put(path, json=small_study(), headers={"If-Match": '"1", "2"'}).json()["version"] == 3


def test_a_retried_upload_counts_its_tags_once(api):
    id, key = store(api, "studies", small_study())["id"], new_key()
    # A second copy of the release would be refused, were it not seen to be a retry.
    addition = {"releases": [{"id": "late", "period": 2024, "count": 5}], "recoveries": [one_tag("late")]}

    def upload(_):
        answer = api.post(f"/v1/studies/{id}/recoveries", json=addition, headers=key)
        return answer.status_code, answer.headers.get("location"), answer.text

    with ThreadPoolExecutor(8) as pool:
        [(status, location, _)] = set(pool.map(upload, range(16)))
    assert (status, location) == (201, f"/v1/studies/{id}/versions/2")
    assert total(latest(api, id)["study"]) == total(small_study()) + 1
    other = api.post(f"/v1/studies/{id}/recoveries", json={"recoveries": [one_tag()]}, headers=key)
    assert (other.status_code, other.json()["code"]) == (422, "idempotency_key_reused")
    assert latest(api, id)["version"] == 2


def test_a_refused_request_does_not_use_up_its_key(api):
    path, key = f"/v1/studies/{store(api, 'studies', small_study())['id']}", new_key()
    api.delete(path).raise_for_status()
    refused(api.post(f"{path}/recoveries", json={"recoveries": [one_tag()]}, headers=key), 409)
    api.post(f"{path}/restore").raise_for_status()
    assert api.post(f"{path}/recoveries", json={"recoveries": [one_tag()]}, headers=key).json()["version"] == 2


def test_a_repeated_submission_gives_the_same_job_as_it_is_now(api):
    request, key = {"study": small_study(), "model": instantaneous()}, new_key()
    first = api.post("/v1/fits", json=request, headers=key | WAIT).json()
    again = api.post("/v1/fits", json=request, headers=key)
    assert (again.status_code, again.json()) == (200, first)


def test_the_documented_addition_suits_the_documented_study(embedded):
    id = store(embedded, "studies", examples("study")["study"]["value"])["id"]
    assert append(embedded, id, **examples("addition")["addition"]["value"])["version"] == 2
