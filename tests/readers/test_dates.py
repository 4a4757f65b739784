from collections import Counter
from dataclasses import replace
from datetime import date, timedelta

import pytest

from tagreturn.readers import to_mark_inp
from tests.inputs import codes
from tests.programmes import PROGRAMMES, draw
from tests.readers.files import read, recovered, refusal, released, set_aside, totals

OUT = "tag,release_date\n1,2001-03-04\n2,2001-03-04\n3,2001-05-20\n4,2002-03-21\n"
BACK = "tag,recap_date\n1,2001-08-04\n3,2002-02-01\n4,2002-07-20\n"
COUNTS = "release_date,released\n2001-03-04,50\n2001-05-20,30\n"


def releases(imported):
    return [(row.id, row.date and str(row.date), row.count) for row in imported.study.releases]


def recoveries(imported):
    return [(row.release, row.date and str(row.date), row.count) for row in imported.study.recoveries]


def said(imported, code):
    [message] = [warning.message for warning in imported.warnings if warning.code == code]
    return message


def test_tags_keep_their_days_and_the_study_ends_on_the_latest():
    imported = read(OUT, BACK)
    assert releases(imported) == [
        ("2001@2001-03-04", "2001-03-04", 2),
        ("2001@2001-05-20", "2001-05-20", 1),
        ("2002@2002-03-21", "2002-03-21", 1),
    ]
    assert recoveries(imported) == [
        ("2001@2001-03-04", "2001-08-04", 1),
        ("2001@2001-05-20", "2002-02-01", 1),
        ("2002@2002-03-21", "2002-07-20", 1),
    ]
    assert (imported.study.ends, codes(imported)) == (date(2002, 7, 20), ["ends_assumed"])
    assert "2002-07-20, the latest date in the files" in said(imported, "ends_assumed")


@pytest.mark.parametrize("name", ["rewards", "winter", "part-year"])
def test_a_programme_s_files_give_its_study(name):
    def by_day(study):
        days = {row["id"]: (row["date"], str(row.get("groups"))) for row in study["releases"]}
        counts = Counter({(*days[row["id"]], row["period"]): row["count"] for row in study["releases"]})
        for row in study["recoveries"]:
            counts[*days[row["release"]], row["period"], row["date"], row.get("fate")] += row["count"]
        return counts

    records = draw(replace(PROGRAMMES[name], tags_a_year=500))
    imported = read(*records.files().items(), year_start=records.programme.year_start)
    assert by_day(imported.study.to_dict()) == by_day(records.study())


@pytest.mark.parametrize("first", [date(2015, 1, 1), date(2015, 11, 17), date(2016, 2, 29)])
@pytest.mark.parametrize("days", [70, 800])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"periods_per_year": 4},
        {"periods_per_year": 12},
        {"year_start": "9"},
        {"year_start": "09-01", "year_named_by": "end"},
        {"year_start": "07-15", "periods_per_year": 6, "year_named_by": "end"},
        {"year_start": "01-31", "periods_per_year": 12},
        {"year_start": "08-30", "periods_per_year": 2},
        {"seasons": "03-01,09-01"},
        {"seasons": "11-15,02-10,06-02", "year_named_by": "end"},
        {"seasons": "02-28,03-01,12-31", "year_start": "10-01"},
    ],
    ids=str,
)
def test_every_calendar_holds_every_day_and_has_the_same_totals_without_dates(options, days, first):
    rows = (f"{n},{first + timedelta(n)},{first + timedelta(n + 9) if n % 3 else ''}\n" for n in range(days))
    text = "tag,release_date,recapture_date\n" + "".join(rows)
    dated, pooled = read(text, **options), read(text, **options, pool_dates=True)
    assert all(row.date for row in (*dated.study.releases, *dated.study.recoveries))
    assert not pooled.study.dated
    assert dated.study.calendar == pooled.study.calendar
    assert (released(dated), recovered(dated)) == (released(pooled), recovered(pooled))
    matrices = [to_mark_inp(one.study).partition("recovery matrix")[2] for one in (dated, pooled)]
    assert matrices[0] == matrices[1] != ""


def test_pooling_says_what_it_assumes():
    imported = read(OUT, BACK, pool_dates=True)
    assert releases(imported) == [("2001", None, 3), ("2002", None, 1)]
    assert "released at its period's start" in said(imported, "dates_pooled")
    assert "not both" in refusal(OUT, BACK, pool_dates=True, ends="2002-12-31")
    both = "tag,release_year,Out,recovery_year\n1,2001,2001-03-04,2002\n2,2001,2001-03-05,\n"
    assert "column 3" in said(read(both, columns="ignore=Out"), "dates_pooled")


def test_dropping_early_returns_points_to_mixing_days():
    imported = read(OUT, BACK, min_days_at_large=130)
    assert totals(imported) == (3, 2)
    assert "mixing_days" in said(imported, "early_returns_dropped")


@pytest.mark.parametrize(
    ("ends", "last_year", "counts", "aside"),
    [
        ("2002-12-31", 2002, (4, 3), []),
        ("2003-02-01", 2003, (4, 3), []),
        ("2002-07-19", 2002, (4, 2), [(4, "after_ends")]),
        ("2001-12-31", 2001, (3, 1), [(5, "after_ends"), (3, "after_ends"), (4, "release_set_aside")]),
    ],
)
def test_the_option_ends(ends, last_year, counts, aside):
    imported = read(OUT, BACK, ends=ends)
    assert (str(imported.study.ends), imported.study.years.last) == (ends, last_year)
    assert (totals(imported), set_aside(imported)) == (counts, aside)
    assert "ends_assumed" not in codes(imported)


def test_an_end_that_cannot_be_is_refused():
    assert "a day that exists" in refusal(OUT, BACK, ends="2002-02-30")
    assert "later" in refusal(COUNTS, "release_date,recovery_date,n\n2001-03-04,2001-06-01,3\n", ends="2001-01-01")
    assert "numbered" in refusal("release_year,released,1,2\n1,50,4,3\n2,50,,4\n", ends="2002-02-03")


def test_a_matrix_may_be_told_that_its_last_year_is_not_over():
    imported = read("release_year,released,2001,2002\n2001,50,4,3\n2002,50,,4\n", ends="2002-06-30")
    assert (imported.study.ends, totals(imported), codes(imported)) == (date(2002, 6, 30), (100, 11), [])


@pytest.mark.parametrize(("last_year", "ends"), [(2001, None), (2002, date(2002, 7, 20)), (2003, None)])
def test_a_last_year_that_the_records_pass_or_do_not_reach_is_whole(last_year, ends):
    study = read(OUT, BACK, last_year=last_year).study
    assert (study.years.last, study.ends) == (last_year, ends)


def test_a_month_or_a_year_is_no_date():
    imported = read(OUT + "5,June 2001\n", BACK + "5,2002-01-05\n2,2002\n")
    assert ("2001@undated", None, 1) in releases(imported)
    assert {("2001@undated", "2002-01-05", 1), ("2001@2001-03-04", None, 1)} < set(recoveries(imported))
    assert "undated_releases" in codes(imported)
    assert not read("tag,year,month,recap_year,recap_month\n1,2001,3,2002,5\n2,2001,3,,\n").study.dated


@pytest.mark.parametrize(
    "files",
    [
        [COUNTS, "release_date,recovery_date,n\n2001-03-04,2001-06-01,3\n2001-05-20,2002-01-09,2\n"],
        ["release_date,released,recovery_date,recovered\n2001-03-04,50,2001-06-01,3\n2001-05-20,30,2002-01-09,2\n"],
    ],
)
def test_long_tables_keep_their_days(files):
    assert recoveries(read(*files)) == [("2001@2001-03-04", "2001-06-01", 3), ("2001@2001-05-20", "2002-01-09", 2)]


def test_a_release_of_one_day_keeps_the_file_s_id_and_a_recovery_before_it_loses_its_date():
    counts = "release,release_date,released\nA,2001-03-04,50\n"
    imported = read(counts, "release,recovery_date,n\nA,2001-06-01,3\nA,2001-02-01,1\n")
    assert releases(imported) == [("A", "2001-03-04", 50)]
    assert recoveries(imported) == [("A", None, 1), ("A", "2001-06-01", 3)]
    assert "line 3" in said(imported, "recovery_undated")


def test_releases_stay_whole_where_recoveries_do_not_name_the_day():
    imported = read(COUNTS, "release_year,recovery_date,n\n2001,2001-06-01,3\n")
    assert (releases(imported), recoveries(imported)) == ([("2001", None, 80)], [("2001", "2001-06-01", 3)])
    assert "on which day" in said(imported, "undated_releases")


def test_a_matrix_with_dates_of_release_is_watched_to_the_end_of_its_last_column():
    imported = read("release_date,released,2001,2002\n2001-04-01,50,4,3\n2002-04-09,50,,4\n")
    assert [day for _, day, _ in releases(imported)] == ["2001-04-01", "2002-04-09"]
    assert imported.study.ends is None
    assert "taken as whole, up to 2002-12-31" in said(imported, "ends_assumed")


@pytest.mark.parametrize(("most", "dated"), [(7, (3, 4)), (6, (3, 0)), (5, (0, 0))])
def test_too_many_rows_lose_the_recoveries_dates_and_then_all(most, dated):
    imported = read(OUT, BACK + "2,2001-08-09\n", limits={"study_rows": most})
    study = imported.study
    assert tuple(sum(bool(row.date) for row in rows) for rows in (study.releases, study.recoveries)) == dated
    assert (totals(imported), "dates_pooled" in codes(imported)) == ((4, 4), most < 7)
