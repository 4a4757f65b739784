"""From an agency's dated files to F and M, over HTTP."""

from dataclasses import replace

import pytest
from pytest import approx

from tests.client import WAIT, append, ended, result_of, runs, store
from tests.inputs import row
from tests.programmes import PROGRAMMES, draw
from tests.servers import until


def imported(api, records, **options):
    files = [("files", file) for file in records.files().items()]
    options = {"year_start": records.programme.year_start, **options}
    return api.post("/v1/imports", files=files, params=options).raise_for_status().json()["study"]


def assert_true_rates(result, programme):
    truth = [
        ("F", {"year": year, "fate": "harvested"}, F) for year, F in zip(programme.years, programme.F, strict=True)
    ]
    for parameter, point, value in [("M", {}, programme.M), *truth]:
        found = row(result["estimates"], parameter, **point)
        assert found["estimate"] == approx(value, abs=min(3.5 * found["se"], 0.12 * value)), (parameter, point)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("spring", {}),
        ("autumn", {"periods_per_year": 4}),
        ("opener", {"seasons": "01-01,05-15,11-01"}),
        ("part-year", {"periods_per_year": 12}),
        ("winter", {}),
        ("rewards", {}),
    ],
    ids=str,
)
def test_dated_files_give_the_true_rates_on_any_calendar(embedded, name, options):
    programme = PROGRAMMES[name]
    study = imported(embedded, draw(programme), **options)
    assert_true_rates(result_of(embedded, "fits", {"study": study, "model": programme.model()}), programme)


def test_the_report_of_an_export_in_july_leads_with_the_year_before(embedded):
    programme = PROGRAMMES["part-year"]
    request = {"study": imported(embedded, draw(programme)), "model": programme.model()}
    job = embedded.post("/v1/fits", json=request, headers=WAIT).json()
    assert [one["at"]["year"] for one in job["result"]["estimates"] if one["partial"]] == [2016, 2021]
    page = embedded.get(f"/v1/jobs/{job['id']}/report").text
    for text in ("Fishing mortality, 2020", "only part of 2016 and 2021", 'id="plot-season"', 'id="plot-residuals"'):
        assert text in page


def test_a_year_that_is_completed_by_an_append_is_no_large_move(embedded):
    programme = replace(PROGRAMMES["part-year"], ends=None, tags_a_year=2000)
    study = draw(programme).study()
    early, late = ([one for one in study["recoveries"] if (one["date"] > "2021-05-31") == side] for side in (0, 1))
    id = store(embedded, "studies", study | {"recoveries": early, "ends": "2021-05-31"})["id"]
    definition = {"name": "Simulated", "study": {"id": id}, "models": [programme.model()]}
    assessment = store(embedded, "assessments", definition)["id"]
    ended(embedded, runs(embedded, assessment)[0]["id"])
    assert "2021 is partial" in embedded.get(f"/v1/assessments/{assessment}/report").text
    append(embedded, id, recoveries=late, ends="2021-12-31")
    changes = until(lambda: (found := runs(embedded, assessment))[1:] and found[1]["changes"])
    move = row(changes["estimates"], "F", year=2021)
    assert (move["previous_partial"], move["partial"], move["large"], changes["flagged"]) == (True, False, False, False)


def test_a_year_of_counts_without_dates_can_be_added_to_a_dated_import(embedded):
    records = draw(PROGRAMMES["all-year"])
    id = store(embedded, "studies", imported(embedded, records, last_year=2020))["id"]
    pooled = imported(embedded, records, pool_dates=True)
    counts = [one for one in pooled["recoveries"] if one["period"] == 2021 and one["release"] != "2021"]
    append(embedded, id, years=pooled["years"], recoveries=counts)
    assert_true_rates(
        result_of(embedded, "fits", {"study": {"id": id}, "model": records.programme.model()}), records.programme
    )
