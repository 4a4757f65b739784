"""A row's `at` names exactly the cells that it covers."""

import random
from itertools import product

import pytest
from pytest import approx

from estimation import compare, fit, simulate
from tests.inputs import covers, instantaneous, matrix_study, row

STUDY = matrix_study([1000] * 4, [[80, 120, 70, 12], [190, 110, 20], [200, 35], [75]], 2018)
APART = instantaneous(F=[{"where": {"year": [2018, 2021]}}, {}], M={"fixed": 0.2})


def test_years_apart_are_listed():
    rows = [found for found in fit(STUDY, APART).estimates if found.parameter == "F"]
    assert [found.at for found in rows] == [{"year": [2018, 2021]}, {"year": {"from": 2019, "to": 2020}}]
    assert [found.estimate for found in rows] == approx([0.18926, 0.55248], abs=1e-4)


def test_an_average_takes_each_year_from_the_row_that_covers_it():
    result = compare(STUDY, [APART, instantaneous(M={"fixed": 0.2})])
    for year in range(2018, 2022):
        mean = sum(model.weight * row(model.fit.derived, "total_F", year=year).estimate for model in result.models)
        assert row(result.estimates, "F", year=year).estimate == approx(mean)


def test_a_truth_keeps_each_year_and_carries_on_the_last():
    design = STUDY | {"years": {"first": 2018, "last": 2022}, "recoveries": []}
    result = simulate(design, fit(STUDY, APART), instantaneous(M={"fixed": 0.2}), replicates=0)
    true = [row(result.estimates, "F", year=year).true for year in range(2018, 2023)]
    assert true == approx([0.18926, 0.55248, 0.55248, 0.18926, 0.18926], abs=1e-4)


@pytest.mark.parametrize("seed", range(40))
def test_no_row_claims_a_value_that_another_rule_governs(seed):
    pick = random.Random(seed)
    releases = [
        {"id": n, "period": year, "age": age, "count": 100, "groups": {"size": size}}
        for n, (year, age, size) in enumerate(product(range(1, 7), range(1, 4), range(30, 70, 10)))
    ]
    levels = {"year": range(1, 7), "period": range(1, 7), "release_year": range(1, 7), "at_large": range(6)}
    levels |= {"age": range(1, 9), "cohort": range(-2, 6), "size": range(30, 70, 10)}
    name = pick.choice(list(levels))
    listed = sorted(pick.sample(levels[name], 2))
    rules = [{"where": {name: listed}, "fixed": 0.1}, {"fixed": 0.2}]
    rows = fit(
        {"years": {"first": 1, "last": 6}, "releases": releases}, instantaneous(F=rules, M={"fixed": 0.2})
    ).estimates
    for value in levels[name]:
        claims = [found.estimate for found in rows if found.parameter == "F" and covers(found.at, {name: value})]
        assert claims == [0.1 if value in listed else 0.2]
