import numpy as np
import pytest
from pytest import approx

from tests.estimation.analyses.support import codes, find, refused, run

# Annala, Table 6.
COUNTS = [64, 31, 26, 40, 23, 13, 23, 12, 1, 0, 2, 8]
EFFORTS = [15.4, 5.5, 12.5, 13.5, 12.8, 15.8, 13.3, 8.9, 4, 1, 10.8, 17]
RETURNS = [{"count": count, "effort": effort} for count, effort in zip(COUNTS, EFFORTS, strict=True)]
GISBORNE = {"released": 444, "recovered_before": 11, "recovered_first_year": 251, "intervals_per_year": 12}


def rates(result, prefix=""):
    fishing = [find(result, prefix + "F", estimator=name) for name in ("paulik", "ricker")]
    return [row.estimate for row in (find(result, prefix + "Z"), *fishing)]


@pytest.mark.parametrize(
    ("months", "pool", "season", "annual", "bracketed", "within"),
    [
        # The table's 1.30 is 9/12 of 1.73. Its other two rows put the season's Z in Ricker's formula.
        (9, 1, 9, [2.89, 1.76, 1.73], [2.17, 1.32, 251 / 444 * 2.17 / (1 - 0.1145)], 0.04),
        (12, 2, 8, [3.13, 1.84, 1.85], [2.09, 1.22, 1.35], 0.02),
        (12, 3, 9, [2.56, 1.56, 1.57], [1.92, 1.17, 1.27], 0.02),
    ],
)
def test_annala_table_7(months, pool, season, annual, bracketed, within):
    result = run("tag_catch_curve", **GISBORNE, returns=RETURNS[:months], pool=pool, season_length=season / 12)
    assert rates(result) == approx(annual, abs=within)
    assert rates(result, "season_") == approx(bracketed, abs=within)


def test_exact_returns_give_the_true_rates():
    caught = -np.diff(np.exp(-1.5 * np.arange(13) / 12)) * 1.2 / 1.5
    returns = [{"count": 1000 * 0.6 * share} for share in caught]
    result = run("tag_catch_curve", released=1000, intervals_per_year=12, returns=returns, reporting=0.6)
    assert rates(result) == approx([1.5, 1.2, 1.2])
    assert find(result, "survival").estimate == approx(np.exp(-1.5))
    assert [point.fitted_rate for point in result.catch_curve.points] == approx(600 * caught)
    assert not result.warnings


def test_scatter_widens_the_intervals():
    result = run("tag_catch_curve", **GISBORNE, returns=RETURNS[:9])
    fit = result.catch_curve.goodness_of_fit
    assert result.catch_curve.c_hat == approx(fit.statistic / fit.df)
    assert codes(result) == {"lack_of_fit"}


def test_an_interval_without_effort_is_not_a_rate_of_zero():
    returns = [{"count": count, "effort": min(count, 1)} for count in (80, 40, 0, 10)]
    result = run("tag_catch_curve", released=900, intervals_per_year=4, returns=returns)
    assert find(result, "interval_survival").estimate == approx(0.5)
    assert "closed_intervals" in codes(result)


def test_says_what_is_missing_or_unused():
    result = run("tag_catch_curve", released=444, intervals_per_year=12, returns=RETURNS[:9], pool=2)
    assert find(result, "F", estimator="ricker").estimate is None
    assert {"first_year_unknown", "intervals_left_out"} <= codes(result)


def test_fishing_above_total_mortality_is_flagged():
    returns = [{"count": count} for count in (100, 95, 90, 85)]
    result = run("tag_catch_curve", released=500, intervals_per_year=4, returns=returns)
    assert "fishing_exceeds_total" in codes(result)


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"returns": [{"count": 5}, {"count": 9}]}, "/returns"),
        ({"returns": [{"count": 5}, {"count": 5}]}, "/returns"),
        ({"returns": [{"count": 5}, {"count": 0}]}, "/returns"),
        ({"returns": [{"count": 5, "effort": 1}, {"count": 2}]}, "/returns/1/effort"),
        ({"returns": [{"count": 5, "effort": 1}, {"count": 2, "effort": 0}]}, "/returns/1/effort"),
        ({"released": 252}, "/released"),
        ({"recovered_first_year": 500}, "/recovered_first_year"),
        ({"reporting": 0.3}, "/reporting"),
        ({"pool": 7}, "/pool"),
    ],
)
def test_refusals(change, pointer):
    assert refused("tag_catch_curve", **{**GISBORNE, "returns": RETURNS, **change}) == [pointer]
