import re
import subprocess
import sys

from tests.client import WAIT, ended, slow_fit, store, submit
from tests.inputs import instantaneous, small_study
from tests.reports.samples import request_for
from tests.servers import environment, until
from tests.stepped import Stepped


def finished(api, plural, request):
    job = api.post(f"/v1/{plural}", json=request, headers=WAIT).raise_for_status().json()
    assert job["status"] == "succeeded", job
    return f"/v1/jobs/{job['id']}"


def names(api, url):
    return [item["name"] for item in api.get(url).raise_for_status().json()["items"]]


def test_a_job_on_a_stored_study_has_a_report_and_every_listed_table_and_plot(embedded):
    study = store(embedded, "studies", small_study(name="Perch"))
    job = finished(embedded, "fits", {"study": {"id": study["id"]}, "model": instantaneous()})
    report = embedded.get(f"{job}/report")
    assert report.headers["content-type"] == "text/html; charset=utf-8"
    assert "default-src 'none'" in report.headers["content-security-policy"]
    assert re.findall(r"<h2>(\w+)", report.text) == ["Answer", "Warnings", "Plots", "Tables", "Provenance"]
    assert f"{study['id']}, version 1; {study['digest']}" in report.text
    assert "goodness_of_fit.cells" in names(embedded, f"{job}/tables")
    for table in embedded.get(f"{job}/tables").json()["items"]:
        answer = embedded.get(table["url"])
        assert answer.headers["content-type"] == "text/csv; charset=utf-8"
        assert len(answer.text.splitlines()[1:]) == table["rows"]
    assert names(embedded, f"{job}/plots") == re.findall(r'<figure id="plot-(\w+)', report.text)
    plot = embedded.get(embedded.get(f"{job}/plots").json()["items"][-1]["url"])
    assert (plot.headers["content-type"], "observed = expected" in plot.text) == ("image/svg+xml", True)
    for wrong, choice in (("tables/estimate.csv", "estimates"), ("plots/weights.svg", "residuals")):
        answer = embedded.get(f"{job}/{wrong}")
        assert (answer.status_code, choice in answer.json()["detail"]) == (404, True)


def test_a_job_without_a_result_has_no_report(embedded):
    id = submit(embedded, "fits", slow_fit())
    embedded.post(f"/v1/jobs/{id}/cancel").raise_for_status()
    answer = embedded.get(f"/v1/jobs/{id}/report")
    assert (answer.status_code, "cancelled" in answer.json()["detail"]) == (409, True)
    assert embedded.get("/v1/jobs/none/report").status_code == 404


def test_a_rerun_gives_its_verdict_and_then_the_jobs_own_report(embedded):
    bundle = embedded.get(finished(embedded, "analyses", request_for("analysis")) + "/bundle").json()
    rerun = finished(embedded, "reruns", bundle)
    assert re.search("was reproduced.*Total mortality.*plot-size_f", embedded.get(f"{rerun}/report").text, re.DOTALL)
    assert "recomputed.size_frequency.counts" in names(embedded, f"{rerun}/tables")


def test_a_history_follows_its_runs_and_says_when_its_answer_is_out_of_date(embedded):
    study = store(embedded, "studies", small_study())
    definition = {"name": "Perch", "study": {"id": study["id"]}, "models": [instantaneous()]}
    url = "/v1/assessments/" + store(embedded, "assessments", definition | {"refit": {"on_new_data": False}})["id"]
    ended(embedded, until(lambda: embedded.get(f"{url}/runs").json()["items"])[0]["id"])
    late = {"recoveries": [{"release": "r2024", "period": 2024, "count": 90}]}
    embedded.post(f"/v1/studies/{study['id']}/recoveries", json=late).raise_for_status()
    assert "The study is now at version 2" in embedded.get(f"{url}/report").text

    embedded.post(f"{url}/runs", headers=WAIT).raise_for_status()
    report = embedded.get(f"{url}/report").text
    assert ("This is run 2" in report, "Large moves since run 1" in report, "now at" in report) == (True, True, False)
    assert names(embedded, f"{url}/plots") == ["history", "runs", "mortality"]
    assert names(embedded, f"{url}/plots?limit=1") == ["mortality"]
    lines = embedded.get(f"{url}/tables/runs.estimates.csv").text.splitlines()[1:]
    assert [line.split(",")[0] for line in lines] == ["2"] * 6 + ["1"] * 6


def test_another_agency_sees_no_report_and_a_withdrawn_study_is_not_read_again(tmp_path):
    with Stepped(data_dir=tmp_path) as service:
        owner, guest = service.api, service.client("guest")
        study = store(owner, "studies", small_study(name="Perch"))["id"]
        grant = store(owner, f"studies/{study}/grants", {"agency": "guest"})["id"]
        job = "/v1/jobs/" + submit(guest, "fits", {"study": {"id": study}, "model": instantaneous()})
        service.run_jobs()
        for part in ("report", "tables", "tables/estimates.csv", "plots", "plots/mortality.svg"):
            assert owner.get(f"{job}/{part}").status_code == 404
        assert "residuals" in names(guest, f"{job}/plots")
        owner.delete(f"/v1/studies/{study}/grants/{grant}").raise_for_status()
        assert "goodness_of_fit.cells" not in names(guest, f"{job}/tables")
        report = guest.get(f"{job}/report").text
        assert ("can no longer be read" in report, "Perch" in report) == (True, False)


def test_a_history_says_when_its_last_run_gave_no_answer(tmp_path):
    with Stepped(data_dir=tmp_path) as service:
        api, request = service.api, request_for("comparison")
        definition = {"name": "Perch", "study": request["study"], "models": request["models"]}
        url = "/v1/assessments/" + store(api, "assessments", definition)["id"]
        assert "None of these runs has succeeded" in api.get(f"{url}/report").text
        service.run_jobs()
        api.post(f"/v1/jobs/{api.post(f'{url}/runs').json()['id']}/cancel").raise_for_status()
        assert re.search("This is run 1.*run 2 is cancelled.*plot-weights", api.get(f"{url}/report").text, re.DOTALL)
        assert service.client("guest").get(f"{url}/report").status_code == 404


def test_neither_the_server_nor_the_list_of_commands_loads_matplotlib():
    code = "import sys, service.cli.app, service.cli.server, service.cli.running; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], env=environment(), text=True) == "False\n"
