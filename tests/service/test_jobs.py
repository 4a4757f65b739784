from concurrent.futures import ThreadPoolExecutor

import pytest
from pytest import approx

from estimation import fit
from tests.client import ended, job, refused, result_of, slow_fit, store, submit
from tests.inputs import example, instantaneous, row, small_study
from tests.servers import until


def test_the_bass_study_comes_back_with_jiangs_table_3_6b(api):
    study, model = (
        store(api, "studies", example("studies/striped-bass")),
        store(api, "models", example("models/bass-ages")),
    )
    result = result_of(api, "fits", {"study": {"id": study["id"]}, "model": {"id": model["id"]}})
    assert row(result["estimates"], "F", fate="harvested", year=1995)["estimate"] == approx(0.235, abs=0.005)
    assert row(result["estimates"], "M", age=6, year=1998)["estimate"] == approx(0.150, abs=0.005)
    provenance = result["provenance"]
    assert provenance["study"] == {key: study[key] for key in ("id", "version", "digest")}
    assert provenance["model"]["spec"] == {"format": "model/1", **example("models/bass-ages")}
    assert (provenance["model"]["id"], provenance["model"]["digest"]) == (model["id"], model["digest"])
    assert {"numpy", "scipy"} <= provenance["libraries"].keys()


def test_the_lobster_study_gives_over_http_what_it_gives_in_python(api):
    study, model = example("studies/rock-lobster"), example("models/lobster")
    result = result_of(api, "fits", {"study": study, "model": model})
    assert result == fit(study, model).to_dict()
    assert row(result["estimates"], "reporting")["estimate"] == approx(0.22, abs=0.005)


def test_without_waiting_a_job_is_accepted_and_can_be_followed(api):
    answer = api.post("/v1/fits", json={"study": small_study(), "model": instantaneous()})
    assert (answer.status_code, answer.json()["result"]) == (202, None)
    done = until(lambda: (seen := api.get(answer.headers["location"]).json())["finished_at"] and seen)
    assert (done["status"], done["progress"], done["kind"], done["error"]) == ("succeeded", 1, "fit", None)
    listed = api.get("/v1/jobs", params={"status": "succeeded", "kind": "fit"}).json()["items"]
    assert done["id"] in [item["id"] for item in listed]
    refused(api.post(f"/v1/jobs/{done['id']}/cancel"), 409)


def test_a_job_is_pinned_to_the_version_at_submission(api):
    stored = store(api, "studies", small_study())
    blocker = submit(api, "fits", slow_fit())
    waiting = submit(api, "fits", {"study": {"id": stored["id"]}, "model": instantaneous(), "replicates": 20})
    api.put(f"/v1/studies/{stored['id']}", json=small_study(name="changed")).raise_for_status()
    assert job(api, waiting)["status"] == "queued"
    api.post(f"/v1/jobs/{blocker}/cancel")
    source = ended(api, waiting)["result"]["provenance"]["study"]
    assert (source["version"], source["digest"]) == (1, stored["digest"])


def test_a_slow_job_shows_progress_blocks_no_fit_and_can_be_cancelled(api):
    answer = api.post("/v1/fits", json=slow_fit(), headers={"Prefer": "respond-async, wait=0.2"})
    assert answer.status_code == 202
    id = answer.json()["id"]
    until(lambda: job(api, id)["progress"] > 0)
    assert result_of(api, "fits", {"study": small_study(), "model": instantaneous()})["converged"]
    assert job(api, id)["status"] == "running"
    assert api.post(f"/v1/jobs/{id}/cancel").json()["status"] == "cancelled"
    # The slow queue has one worker, so this ends only if the cancelled job has let go of it.
    assert result_of(api, "fits", slow_fit(20))["bootstrap"]["replicates"] == 20
    assert (job(api, id)["status"], job(api, id)["result"]) == ("cancelled", None)


def test_many_waiting_clients_each_get_their_own_answer(api):
    def reporting_used(rate):
        request = {"study": small_study(), "model": instantaneous(reporting={"fixed": rate})}
        return row(result_of(api, "fits", request)["estimates"], "reporting")["estimate"]

    rates = [0.4 + n / 100 for n in range(50)]
    with ThreadPoolExecutor(50) as pool:
        assert list(pool.map(reporting_used, rates)) == rates


@pytest.mark.parametrize(
    ("model", "pointer"),
    [
        (instantaneous(M={"by": ["sex"]}), "/model/parameters/M/by/0"),
        (instantaneous(F=[{"where": {"year": 2021}}]), "/model/parameters/F"),
        (instantaneous(F=[{}, {"fixed": -1}]), "/model/parameters/F/1/fixed"),
        (instantaneous(F=[{"where": {"year": 2024}, "fixed": 0}, {}]), "/study/recoveries/9"),
    ],
)
def test_a_model_that_does_not_suit_its_study_is_refused_at_submission(api, model, pointer):
    before = api.get("/v1/jobs").json()["items"]
    assert pointer in refused(api.post("/v1/fits", json={"study": small_study(), "model": model}))
    assert [item["id"] for item in api.get("/v1/jobs").json()["items"]] == [item["id"] for item in before]


def test_an_unknown_id_in_a_body_is_a_404_that_points_at_it(api):
    request = {"study": small_study(), "models": [instantaneous(), {"id": "0" * 32}]}
    assert list(refused(api.post("/v1/comparisons", json=request), 404)) == ["/models/1/id"]


def test_a_comparison_names_the_stored_models_that_it_used(api):
    stored = store(api, "models", instantaneous(F={}))
    result = result_of(api, "comparisons", {"study": small_study(), "models": [instantaneous(), {"id": stored["id"]}]})
    assert [source["id"] for source in result["provenance"]["models"]] == [None, stored["id"]]
    assert [model["parameter_count"] for model in result["models"]] == [5, 2]
