"""Assessments on both databases, with the scheduler's clock and the workers in the test's hands."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from pytest import approx
from sqlalchemy import update

from service.assessments.definition import Refit
from service.store import tables
from service.store.tables import now, versions
from tests.client import append, bass_until_2002, one_tag, refused, runs, store
from tests.inputs import example, instantaneous, row, small_study
from worker import scheduler

DAILY = {"on_new_data": False, "cron": "0 6 * * *", "time_zone": "Australia/Hobart"}


@pytest.fixture
def sweep(stepped, monkeypatch):
    """Eight schedulers at once, at a time ahead of now."""

    def at(**ahead):
        monkeypatch.setattr(scheduler, "now", lambda: now() + timedelta(**ahead))
        with ThreadPoolExecutor(8) as pool:
            list(pool.map(scheduler.start_runs, [stepped.context] * 8))

    return at


def definition(**more):
    return {"name": "Stock", "study": small_study(), "models": [instantaneous()]} | more


def assessed(stepped, **more):
    """The ids of an assessment whose first run is over, and of its study."""
    created = store(stepped.api, "assessments", definition(**more))
    stepped.run_jobs()
    return created["id"], created["study"]["id"]


def history(api, id):
    return [(run["trigger"], run["study_version"]) for run in runs(api, id)]


def test_a_new_year_starts_a_run_that_shows_how_the_estimates_moved(stepped, sweep):
    api, (early, addition) = stepped.api, bass_until_2002()
    id, study = assessed(stepped, study=early, models=[example("models/bass-ages")])
    append(api, study, **addition)
    sweep(seconds=61)
    stepped.run_jobs()
    first, second = runs(api, id)
    assert (first["kind"], first["changes"], second["changes"]["previous_run"]) == ("fit", None, 1)
    assert api.get(f"/v1/assessments/{id}/runs/2").json() == second
    before, after = (row(run["result"]["estimates"], "F", fate="harvested", year=2000) for run in (first, second))
    moved = row(second["changes"]["estimates"], "F", fate="harvested", year=2000)
    assert (moved["previous_at"], moved["at"]) == (before["at"], after["at"])
    assert moved["change"] == approx(after["estimate"] - before["estimate"])
    assert moved["standard_errors"] == approx(moved["change"] / before["se"])
    new = [move["at"] for move in second["changes"]["estimates"] if move["previous_at"] is None]
    assert new == [{"fate": "released", "year": 2003}]
    assert all(move["status"] for move in second["changes"]["estimates"])


def test_only_a_large_move_is_flagged(stepped, sweep):
    id, study = assessed(stepped)
    for count in (1, 60):
        append(stepped.api, study, recoveries=[one_tag("r2024") | {"count": count}])
        sweep(seconds=61)
        stepped.run_jobs()
    _, small, large = (run["changes"] for run in runs(stepped.api, id))
    assert (small["flagged"], large["flagged"]) == (False, True)
    assert row(large["estimates"], "F", year=2024)["large"]


def test_a_year_with_a_fifth_of_its_returns_flags_one_run_and_stays_in_the_report(stepped, sweep):
    api, (id, study) = stepped.api, assessed(stepped)
    returns = {"r2022": 6, "r2023": 9, "r2024": 13, "r2025": 22}
    append(
        api,
        study,
        years={"first": 2021, "last": 2025},
        releases=[{"id": "r2025", "period": 2025, "count": 1000}],
        recoveries=[{"release": release, "period": 2025, "count": count} for release, count in returns.items()],
    )
    sweep(seconds=61)
    stepped.run_jobs()
    report = api.get(f"/v1/assessments/{id}/report").text
    for _ in range(2):
        append(api, study, recoveries=[one_tag()])
        sweep(seconds=61)
        stepped.run_jobs()
    _, short, *later = (run["changes"] for run in runs(api, id))
    [unusual] = short["unusual_years"]
    assert (unusual["at"], unusual["earlier_years"]) == ({"year": 2025}, {"first": 2021, "last": 2024})
    assert (short["flagged"], short["reasons"]) == (True, [{"code": "unusual_year", "message": unusual["message"]}])
    assert [(one["flagged"], one["unusual_years"][0]["new"]) for one in later] == [(False, False)] * 2
    for text in ("F for 2025 is 0.0", "flagged (unusual year)", "Far from the years before"):
        assert text in report
    assert "An earlier run was flagged for this" in api.get(f"/v1/assessments/{id}/report").text
    assert len(api.get(f"/v1/assessments/{id}/tables/runs.changes.unusual_years.csv").text.splitlines()) == 4


def test_a_run_that_was_stored_without_reasons_is_still_read_and_compared_with(stepped, sweep):
    api, (id, study) = stepped.api, assessed(stepped)
    append(api, study, recoveries=[one_tag("r2024") | {"count": 60}])
    sweep(seconds=61)
    stepped.run_jobs()
    old = {key: item for key, item in runs(api, id)[1]["changes"].items() if key not in ("reasons", "unusual_years")}
    with stepped.database.write() as db:
        db.execute(update(tables.runs).filter_by(assessment_id=id, number=2).values(changes=old))
    assert runs(api, id)[1]["changes"] == old | {"reasons": [], "unusual_years": []}
    assert "Since run 1: " in api.get(f"/v1/assessments/{id}/report").text
    api.post(f"/v1/assessments/{id}/runs").raise_for_status()
    stepped.run_jobs()
    assert runs(api, id)[2]["changes"]["flagged"] is False


def test_a_burst_ends_with_one_run_on_the_last_version(stepped, sweep):
    api, (id, study) = stepped.api, assessed(stepped)
    for _ in range(5):
        append(api, study, recoveries=[one_tag()])
        sweep()
    assert history(api, id) == [("created", 1)]
    sweep(seconds=61)
    # These arrive while that run is under way.
    for _ in range(3):
        append(api, study, recoveries=[one_tag()])
        sweep(seconds=61)
    for _ in range(2):
        stepped.run_jobs()
        sweep(seconds=61)
    assert history(api, id) == [("created", 1), ("new_data", 6), ("new_data", 9)]


def test_uploads_that_never_pause_still_get_a_run(stepped, sweep):
    id, study = assessed(stepped)
    for _ in range(2):
        append(stepped.api, study, recoveries=[one_tag()])
    with stepped.database.write() as db:
        db.execute(update(versions).filter_by(version=2).values(created_at=now() - timedelta(hours=1)))
    sweep()
    assert history(stepped.api, id)[1:] == [("new_data", 3)]


def test_a_schedule_fires_once_catches_up_once_and_skips_unchanged_data(stepped, sweep):
    api, (id, study) = stepped.api, assessed(stepped, refit=DAILY)

    def next_time():
        return datetime.fromisoformat(api.get(f"/v1/assessments/{id}").json()["next_scheduled_at"])

    assert next_time().astimezone(ZoneInfo("Australia/Hobart")).strftime("%H:%M") == "06:00"
    api.put(f"/v1/studies/{study}", json=small_study()).raise_for_status()
    sweep(days=2)
    assert history(api, id) == [("created", 1)]
    for _ in range(2):
        append(api, study, recoveries=[one_tag()])
        sweep(days=30)
        stepped.run_jobs()
    assert history(api, id) == [("created", 1), ("schedule", 3)]
    assert timedelta(days=29) < next_time() - now() < timedelta(days=32)


def test_a_schedule_takes_up_a_changed_model_and_a_run_that_did_not_succeed(stepped, sweep):
    api = stepped.api
    model = store(api, "models", instantaneous())["id"]
    id, _ = assessed(stepped, refit=DAILY, models=[{"id": model}])
    api.put(f"/v1/models/{model}", json=instantaneous(F={})).raise_for_status()
    sweep(days=2)
    api.post(f"/v1/jobs/{runs(api, id)[1]['id']}/cancel").raise_for_status()
    sweep(days=4)
    stepped.run_jobs()
    last = runs(api, id)[2]
    assert (last["result"]["provenance"]["model"]["version"], last["changes"]["previous_run"]) == (2, 1)


@pytest.mark.parametrize(
    ("cron", "after", "times"),
    [
        ("30 2 * * *", "2027-03-13T12:00", ["2027-03-14T07:00", "2027-03-15T06:30"]),
        ("30 1 * * *", "2027-11-06T12:00", ["2027-11-07T05:30", "2027-11-08T06:30"]),
    ],
)
def test_a_daily_schedule_fires_once_on_the_days_when_the_clocks_change(cron, after, times):
    refit, moment = Refit(cron=cron, time_zone="America/New_York"), datetime.fromisoformat(after).replace(tzinfo=UTC)
    for expected in times:
        moment = refit.next_after(moment)
        assert moment.isoformat()[:16] == expected


def test_the_repeated_hour_does_not_fire_a_schedule_again():
    in_the_second_pass = datetime(2027, 11, 7, 6, 10, tzinfo=UTC)
    assert Refit(cron="30 1 * * *", time_zone="America/New_York").next_after(in_the_second_pass).day == 8


def test_an_assessment_can_be_paused_edited_and_archived(stepped, sweep):
    api, (id, study) = stepped.api, assessed(stepped)
    path = f"/v1/assessments/{id}"
    assert api.post(f"{path}/pause").json()["paused_at"]
    assert api.post(f"{path}/runs").status_code == 202
    stepped.run_jobs()
    append(api, study, recoveries=[one_tag()])
    sweep(days=1)
    assert history(api, id) == [("created", 1), ("on_demand", 1)]
    api.post(f"{path}/resume").raise_for_status()
    sweep(days=1)
    assert api.put(path, json=definition(name="Renamed", study={"id": study})).json()["name"] == "Renamed"
    api.put(path, json=definition(study={"id": study}, models=[instantaneous(), instantaneous(F={})]))
    stepped.run_jobs()
    assert history(api, id)[2:] == [("new_data", 2), ("edited", 2)]
    assert [len(runs(api, id)[3]["result"]["models"]), runs(api, id)[3]["changes"]["previous_run"]] == [2, 3]

    api.delete(path).raise_for_status()
    append(api, study, recoveries=[one_tag()])
    sweep(days=1)
    refused(api.post(f"{path}/runs"), 409)
    assert (len(runs(api, id)), api.get("/v1/assessments").json()["items"]) == (4, [])
    assert [item["id"] for item in api.get("/v1/assessments?archived=true").json()["items"]] == [id]
    api.post(f"{path}/restore").raise_for_status()
    sweep(days=1)
    assert history(api, id)[4:] == [("new_data", 3)]


def test_a_held_version_is_not_followed(stepped, sweep):
    study = store(stepped.api, "studies", small_study())["id"]
    id, _ = assessed(stepped, study={"id": study, "version": 1})
    append(stepped.api, study, recoveries=[one_tag()])
    sweep(days=1)
    stepped.api.post(f"/v1/assessments/{id}/runs").raise_for_status()
    assert history(stepped.api, id) == [("created", 1), ("on_demand", 1)]


def test_data_that_outgrow_the_model_give_one_failed_run_with_the_reason(stepped, sweep):
    id, study = assessed(stepped, models=[instantaneous(F=[{"where": {"year": {"to": 2024}}}])])
    append(stepped.api, study, years={"first": 2021, "last": 2025}, recoveries=[one_tag(period=2025)])
    for _ in range(2):
        sweep(days=1)
        stepped.run_jobs()
    _, failed = runs(stepped.api, id)
    assert (failed["error"]["code"], "2025" in failed["error"]["message"]) == ("invalid_input", True)


def test_a_shared_study_is_followed_until_access_is_withdrawn(stepped, sweep):
    owner, guest = stepped.api, stepped.client("guest")
    study = store(owner, "studies", small_study())["id"]
    grant = store(owner, f"studies/{study}/grants", {"agency": "guest"})["id"]
    id = store(guest, "assessments", definition(study={"id": study}))["id"]
    for withdraw in (False, True):
        stepped.run_jobs()
        if withdraw:
            owner.delete(f"/v1/studies/{study}/grants/{grant}").raise_for_status()
        append(owner, study, recoveries=[one_tag()])
        sweep(days=1)
    assert history(guest, id) == [("created", 1), ("new_data", 2), ("new_data", None)]
    assert runs(guest, id)[2]["error"]["code"] == "access_withdrawn"
    assert guest.get(f"/v1/assessments/{id}").json()["paused_at"]
    refused(guest.post(f"/v1/assessments/{id}/runs"), 404)


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        *(({"refit": {"cron": cron}}, "/refit/cron") for cron in ("daily", "61 * * * *", "0 0 31 2 *", "*/0 * * * *")),
        ({"refit": {"cron": "* * * * *", "time_zone": "../Hobart"}}, "/refit/time_zone"),
        ({"models": []}, "/models"),
        ({"models": [instantaneous(M={"by": ["sex"]})]}, "/models/0/parameters/M/by/0"),
        ({"models": [instantaneous()] * 2, "options": {"tests": [{"reduced": 0, "general": 5}]}}, "/options/tests/0"),
    ],
)
def test_a_bad_definition_is_refused_and_stores_no_study(embedded, change, pointer):
    before = embedded.get("/v1/studies").json()
    [found] = refused(embedded.post("/v1/assessments", json=definition(**change)))
    assert found.startswith(pointer)
    assert embedded.get("/v1/studies").json() == before
