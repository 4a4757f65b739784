from datetime import date

import pytest

from estimation import InvalidInput, Study
from service.studies.appending import Addition, appended
from service.studies.differences import changes
from tests.client import append, refused, store
from tests.inputs import codes, small_study
from tests.readers.files import read

TAGS = "tag,release_date,recapture_date\n" + "".join(
    f"{n},2020-{'04-01' if n < 30 else '05-01'},{ {0: '2020-06-01', 1: '2021-07-20'}.get(n, '') }\n" for n in range(40)
)
APRIL, MAY = "2020@2020-04-01", "2020@2020-05-01"
LONGER = {"first": 2020, "last": 2022}


def back(period, day=None, release=APRIL, count=1):
    return {"release": release, "period": period, "count": count} | ({"date": day} if day else {})


def grown(study=None, **addition):
    return appended(study or read(TAGS).study, Addition.parse(addition))


@pytest.mark.parametrize(
    ("addition", "ends", "warnings"),
    [
        ({"recoveries": [back(2021, "2021-03-01")]}, "2021-07-20", []),
        ({"recoveries": [back(2020)]}, "2021-07-20", []),
        ({"recoveries": [back(2021, "2021-09-03")]}, "2021-09-03", ["ends_assumed"]),
        ({"recoveries": [back(2021, "2021-09-03")], "ends": "2021-10-31"}, "2021-10-31", []),
        ({"ends": "2021-12-31"}, "2021-12-31", []),
        ({"recoveries": [back(2021)]}, "2021-12-31", ["ends_assumed"]),
        ({"recoveries": [back(2021)], "ends": "2021-07-20"}, "2021-07-20", []),
        ({"years": LONGER}, "2022-12-31", ["ends_assumed"]),
        ({"years": LONGER, "recoveries": [back(2022)]}, "2022-12-31", ["ends_assumed"]),
        ({"years": LONGER, "recoveries": [back(2022, "2022-02-02")]}, "2022-02-02", ["ends_assumed"]),
        (
            {"years": LONGER, "releases": [{"id": "2022", "period": 2022, "count": 9}]},
            "2022-12-31",
            ["ends_assumed", "undated_releases"],
        ),
    ],
)
def test_the_end_moves_as_far_as_the_addition_goes(addition, ends, warnings):
    after = grown(**addition)
    assert (str(after.study.ends), codes(after)) == (ends, warnings)


def test_counts_of_the_current_year_reach_only_to_today():
    today = date.today()
    assert grown(years={"first": 2020, "last": today.year}, recoveries=[back(today.year)]).study.ends == today


def test_a_study_without_dates_gets_an_end_only_from_dated_rows_in_new_time():
    study, years = Study.parse(small_study()), {"first": 2021, "last": 2025}
    assert not grown(study, years=years, recoveries=[back(2025, release="r2021")]).study.dated
    assert grown(study, recoveries=[back(2024, "2024-03-01", "r2021")]).study.ends is None
    assert grown(study, years=years, recoveries=[back(2025, "2025-03-01", "r2021")]).study.ends == date(2025, 3, 1)


def test_more_periods_can_follow_those_of_a_dated_import():
    study = read(TAGS, periods_per_year=4).study
    periods = read(TAGS, periods_per_year=4, pool_dates=True).study.to_dict()["periods"]
    new = periods[-1] | {"id": "2021-4"}
    after = grown(study, periods=[*periods, new], recoveries=[back("2021-4", release="2020-2")]).study
    assert (after.calendar[-1], after.ends) == (("2021-4", 2021), date(2021, 12, 31))


@pytest.mark.parametrize(
    ("row", "shares"),
    [
        (back(2021, release="2020", count=19), {APRIL: 14, MAY: 5}),
        (back(2021, release=2020, count=38), {APRIL: 28, MAY: 10}),
        (back(2021, release="2020", count=1.9), {APRIL: 1.4, MAY: 0.5}),
        (back(2020, "2020-04-20", release="2020", count=8), {APRIL: 8}),
    ],
)
def test_recoveries_of_a_whole_release_are_shared_among_its_days(row, shares):
    after = grown(recoveries=[row])
    assert {new.release: new.count for new in after.study.recoveries[2:]} == pytest.approx(shares)
    assert "release_day_assumed" in codes(after)


@pytest.mark.parametrize(
    ("addition", "pointer", "words"),
    [
        ({"recoveries": [back(2021, release="2020", count=20)] * 2}, "/recoveries/1/count", "Only 18 tags"),
        ({"recoveries": [back(2021, release="2020", count=19), back(2030)]}, "/recoveries/1/period", "2030"),
        ({"releases": [{"id": "2020", "period": 2020, "count": 40}]}, "/releases/0/id", "already"),
        ({"recoveries": [back(2020, "2020-03-01")]}, "/recoveries/0/date", "before release"),
        ({"recoveries": [back(2020, "2021-03-01")]}, "/recoveries/0/date", "not in period"),
        ({"recoveries": [back(2021, "2021-09-03")], "ends": "2021-08-01"}, "/recoveries/0/date", "after the study"),
        ({"ends": "2021-01-01"}, "", "after the study 'ends'"),
        ({"ends": "2021-07-20"}, "", "adds no rows"),
    ],
)
def test_a_bad_dated_append_names_its_row(addition, pointer, words):
    with pytest.raises(InvalidInput) as caught:
        grown(**addition)
    [fault] = caught.value.faults
    assert (fault.pointer, words in fault.message) == (pointer, True)


def test_a_corrected_date_is_a_difference():
    before, after = read(TAGS).study.to_dict(), read(TAGS.replace("2020-06-01", "2020-06-02")).study.to_dict()
    days = [[row and row["date"] for row in (change.before, change.after)] for change in changes(before, after)]
    assert days == [["2020-06-01", None], [None, "2020-06-02"]]


def test_a_program_that_knows_no_dates_imports_and_appends_over_http(embedded):
    id = store(embedded, "studies", embedded.post("/v1/imports", content=TAGS).json()["study"])["id"]
    answer = append(embedded, id, years=LONGER, recoveries=[back(2022, release="2020", count=4)])
    assert [warning["code"] for warning in answer["warnings"]] == ["ends_assumed", "release_day_assumed"]
    found = embedded.get(f"/v1/studies/{id}/diff").json()["changes"]
    assert {"field": "ends", "before": "2021-07-20", "after": "2022-12-31"} in found
    assert sum(change["after"]["count"] for change in found if change["field"] == "recoveries") == 4
    assert list(refused(embedded.post(f"/v1/studies/{id}/recoveries", json={"ends": "2022-02-30"}))) == ["/ends"]
    given = embedded.post("/v1/imports", content=TAGS, params={"ends": "2021-08-31"}).json()
    assert (given["study"]["ends"], given["warnings"]) == ("2021-08-31", [])


def test_days_of_release_do_not_count_against_the_limit_on_releases(embedded):
    releases = [{"id": n, "period": 2020, "date": "2020-04-01", "count": 1} for n in range(20_001)]
    assert store(embedded, "studies", {"years": LONGER, "releases": releases})["version"] == 1
