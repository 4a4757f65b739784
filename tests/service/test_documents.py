import json

import pytest

from tests.client import refused, store
from tests.inputs import example, instantaneous, small_study


@pytest.mark.parametrize(
    ("plural", "kind", "document"),
    [("studies", "study", example("studies/rock-lobster")), ("models", "model", example("models/bass-ages"))],
)
def test_a_document_comes_back_as_it_was_posted(api, plural, kind, document):
    answer = api.post(f"/v1/{plural}", json=document)
    created = answer.json()
    assert (answer.status_code, created["version"]) == (201, 1)
    for path in (answer.headers["location"], f"/v1/{plural}/{created['id']}"):
        read = api.get(path).json()
        assert read[kind] == {"format": f"{kind}/1", **document}
        assert read["digest"] == created["digest"]


def test_a_new_version_leaves_the_old_one_as_it_was(api):
    first = store(api, "studies", small_study(name="before"))
    path = f"/v1/studies/{first['id']}"
    second = api.put(path, json=small_study(name="after"), params={"note": "renamed"}).json()
    assert second["version"] == 2
    assert second["digest"] != first["digest"]
    assert api.get(f"{path}/versions/1").json()["study"]["name"] == "before"
    assert api.get(path).json()["study"]["name"] == "after"
    page = api.get(f"{path}/versions", params={"limit": 1}).json()
    assert [(item["version"], item["note"]) for item in page["items"]] == [(2, "renamed")]
    rest = api.get(f"{path}/versions", params={"cursor": page["next_cursor"]}).json()
    assert ([item["version"] for item in rest["items"]], rest["next_cursor"]) == ([1], None)


def test_paging_visits_each_model_once_newest_first(api):
    ids = [store(api, "models", instantaneous())["id"] for _ in range(5)]
    seen, query = [], {"limit": 2}
    while query.get("cursor", True):
        page = api.get("/v1/models", params=query).json()
        seen += [item["id"] for item in page["items"]]
        query["cursor"] = page["next_cursor"]
    assert seen[:5] == ids[::-1]
    assert len(seen) == len(set(seen))


def test_archiving_hides_a_study_and_deletes_nothing(api):
    id = store(api, "studies", small_study())["id"]

    def listed(**query):
        return id in [item["id"] for item in api.get("/v1/studies", params=query).json()["items"]]

    assert api.delete(f"/v1/studies/{id}").json()["archived_at"]
    assert (listed(), listed(archived=True)) == (False, True)
    assert api.get(f"/v1/studies/{id}/versions/1").json()["study"]["releases"]
    refused(api.put(f"/v1/studies/{id}", json=small_study()), 409)
    api.post(f"/v1/studies/{id}/restore").raise_for_status()
    assert listed()


def test_every_bad_row_is_named_and_nothing_is_stored(api):
    study = small_study()
    study["recoveries"][1]["count"] = -1
    study["recoveries"][2]["release"] = "nobody"
    study["recoveries"][9]["period"] = 2021
    study["releases"][1]["colour"] = "red"
    before = api.get("/v1/studies").json()
    faults = refused(api.post("/v1/studies", json=study))
    assert set(faults) == {
        "/recoveries/1/count",
        "/recoveries/2/release",
        "/recoveries/9/period",
        "/releases/1/colour",
    }
    assert api.get("/v1/studies").json() == before


@pytest.mark.parametrize(
    "body",
    [b"", b"{", b"[]", b"null", b"\xff\xfe\x00", b'{"name": "\\ud800"}', b'{"\\ud800": 1}', b"[" * 100_000],
    ids=lambda body: repr(body[:20]),
)
def test_a_body_that_is_no_study_is_refused(api, body):
    assert refused(api.post("/v1/studies", content=body))


@pytest.mark.parametrize("number", ["NaN", "Infinity", "1e999", "true", '"12"', "9" * 400], ids=lambda text: text[:9])
def test_a_count_must_be_a_finite_number(api, number):
    body = json.dumps(small_study()).replace("112", number)
    assert list(refused(api.post("/v1/studies", content=body))) == ["/recoveries/0/count"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_json_as_powershell_and_r_write_it_is_read(api, encoding):
    study = small_study(name="Île d'Orléans'); DROP TABLE versions; <b>")
    study["recoveries"][0]["period"], study["recoveries"][1]["period"] = 2021.0, "2022"
    answer = api.post("/v1/studies", content=json.dumps(study, ensure_ascii=False).encode(encoding))
    assert api.get(answer.headers["location"]).json()["study"]["name"] == study["name"]


@pytest.mark.parametrize(
    "path", ["studies/none", "studies/%00", f"models/{'0' * 32}/versions/1", "jobs/%00", "nothing"]
)
def test_what_does_not_exist_is_a_404(api, path):
    assert refused(api.get(f"/v1/{path}"), 404) == {}


def test_a_model_is_not_a_study(api):
    assert refused(api.get(f"/v1/studies/{store(api, 'models', instantaneous())['id']}"), 404) == {}


def test_bad_query_parameters_are_named(api):
    assert list(refused(api.get("/v1/studies", params={"limit": 0}))) == ["limit"]
    assert "cursor" in api.get("/v1/studies", params={"cursor": "\0"}).json()["detail"]
