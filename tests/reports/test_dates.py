from copy import deepcopy
from dataclasses import replace

from tagreturn.reports import page
from tagreturn.reports.building import build
from tagreturn.reports.strata import stratum_names
from tagreturn.reports.tables import flat_tables
from tests.inputs import instantaneous, small_study
from tests.reports.samples import subject

MONTHS = [9, 10, 11, 12, *range(1, 9)]


def undated():
    return subject("fit", {"study": small_study(), "model": instantaneous()})


def dated():
    """A fit that is said to be of fishing years from September, of which the last is not over."""
    about = undated()
    result, study = deepcopy(about.result), small_study(year_start="09-01", ends="2025-01-20")
    for row in (*result["estimates"], *result["derived"]):
        row["partial"] = row["at"].get("year") == 2024
    for row, day in zip(study["releases"], ("10-01", "10-20", "10-31", "11-01"), strict=True):
        row["date"] = f"{row['period']}-{day}"
    result["season_source"] = "estimated"
    result["season"] = [
        {"at": {"year": year}, "month": month, "share": (n + 1) / 78, "partial": year == 2024 and n >= 4}
        for year in range(2021, 2025)
        for n, month in enumerate(MONTHS)
    ]
    return replace(about, result=result, request=about.request | {"study": study})


def chart(report, name):
    return next(one for one in report.charts if one.name == name)


def test_the_season_is_drawn_beside_the_tagging_from_the_first_month_of_the_year():
    drawn = chart(build(dated()), "season")
    fishing, tagging = drawn.panels
    assert fishing.ticks[:2] == tagging.ticks[:2] == ["Sep", "Oct"]
    assert [series.label for series in fishing.series] == [f"year {year}" for year in range(2021, 2025)]
    assert (fishing.series[3].y[0], fishing.series[3].partial) == (1 / 78, [False] * 4 + [True] * 8)
    assert tagging.series[0].y == [0, 0.75, 0.25, *[0] * 9]
    assert ">partial<" in page.svg(drawn)
    assert len(flat_tables(dated().result)["season"]) == 48


def test_the_headline_is_the_last_whole_year_and_the_partial_one_is_marked_everywhere():
    report = build(dated())
    assert report.cards[0].title == "Fishing mortality, 2023"
    assert any("up to 2025-01-20, fishing mortality in 2024 is put at" in sentence for sentence in report.answer)
    assert chart(report, "mortality").panels[0].series[0].partial == [False, False, False, True]
    for table in report.tables[:2]:
        marked = [row for row in table.rows if "partial" in row[-1]]
        assert marked == [row for row in table.rows if "year 2024" in row] != []


def test_a_result_from_before_dates_gives_the_same_page():
    def without_new_fields(node):
        if isinstance(node, dict):
            return {k: without_new_fields(v) for k, v in node.items() if k != "partial" and not k.startswith("season")}
        return list(map(without_new_fields, node)) if isinstance(node, list) else node

    about = undated()
    old = replace(about, result=without_new_fields(about.result))
    assert old.result != about.result
    assert page.html(build(old)) == page.html(build(about))


def test_a_list_of_years_is_not_a_range_and_a_year_without_a_row_is_a_gap():
    about = undated()
    first, second, *_, M, _ = about.result["estimates"]
    rows = [first | {"at": {"year": [2021, 2024]}}, second, M]
    derived = [row for row in about.result["derived"] if row["at"].get("year") != 2023]
    result = about.result | {"estimates": rows, "derived": derived}
    [series] = chart(build(replace(about, result=result)), "estimates").panels[0].series
    assert series.y == [first["estimate"], second["estimate"], None, first["estimate"]]
    assert next(flat_tables(result)["estimates"].rows())["year"] == "2021 and 2024"


def test_the_oldest_class_is_open_only_if_no_other_row_has_an_older_age():
    def names(*ages):
        return stratum_names([{"at": {"age": age}} for age in ages], "year")

    assert names([3, 5], {"from": 6, "to": 8})[1] == "age 6+"
    assert names([3, 9], {"from": 6, "to": 8})[1] == "age 6 to 8"
