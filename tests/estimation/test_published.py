"""Printed tables, and the closed forms of the papers."""

from math import exp, log, sqrt

import pytest
from pytest import approx

from estimation import compare, fit
from tests.inputs import codes, example, matrix_study, row


def fitted(study, model, **options):
    return fit(example(f"studies/{study}"), example(f"models/{model}"), **options)


def holds(result, parameter, printed, within=0.001, **point):
    found = row(result.estimates, parameter, **point)
    assert found.estimate == approx(printed[0], abs=within), point
    assert found.se == approx(printed[1], abs=0.001), point


def test_jiang_table_3_2b_catch_and_release():
    result = fitted("striped-bass-adults", "bass-adults")
    holds(result, "F", (0.163, 0.009), fate="harvested", year=1994)
    holds(result, "F", (0.241, 0.009), fate="harvested", year=1995)
    released = [(0.125, 0.019), (0.170, 0.018), (0.112, 0.012), (0.122, 0.012), (0.106, 0.011), (0.119, 0.011)]
    for year, printed in enumerate(released, 1991):
        holds(result, "F", printed, fate="released", year=year)
    assert (result.converged, result.parameter_count) == (True, 17)
    assert result.aic == approx(1795.16, abs=0.01)


def test_jiang_table_3_6b_ages():
    result = fitted("striped-bass", "bass-ages")
    holds(result, "F", (0.154, 0.007), 0.005, fate="harvested", year=1991)
    holds(result, "F", (0.235, 0.007), 0.005, fate="harvested", year=2003)
    released = [(0.124, 0.016), (0.160, 0.014), (0.109, 0.009), (0.131, 0.010), (0.117, 0.009), (0.125, 0.010)]
    for year, printed in enumerate(released, 1991):
        holds(result, "F", printed, 0.005, fate="released", year=year)
    assert (result.converged, result.parameter_count) == (True, 22)


def test_jiang_table_2_5a_young_fish_with_selectivity_on_its_bound():
    result = fitted("striped-bass-young", "bass-young")
    for year, printed in enumerate([(0.229, 0.055), (0.239, 0.046), (0.165, 0.030), (0.255, 0.041)], 1991):
        holds(result, "F", printed, year=year)
    holds(result, "M", (0.368, 0.021))
    oldest = row(result.estimates, "selectivity", age=5)
    assert (oldest.estimate, oldest.upper, oldest.status) == (1, 1, "boundary")
    assert oldest.se > 0.05
    assert "boundary" in codes(result)


def test_the_33_parameter_model_takes_at_most_8_evaluations():
    result = fitted("striped-bass", "bass-ages-yearly")
    assert (result.converged, result.parameter_count) == (True, 33)
    assert result.log_likelihood == approx(-20545.557, abs=0.002)
    assert result.evaluations <= 8


def test_frusher_table_3_6_lobster():
    result = fitted("rock-lobster", "lobster")
    assert [r.estimate for r in result.estimates] == approx([1.02, 1.03, 1.03, 1.24, 1.00, 0.47, 0, 0.22], abs=0.006)
    natural = row(result.estimates, "M")
    assert (natural.status, natural.lower) == ("boundary", 0)
    assert natural.se == approx(0.13, abs=0.01)
    males = [row(result.derived, "exploitation", year=year, sex="male").estimate for year in range(1993, 1998)]
    assert males == approx([0.64, 0.64, 0.71, 0.63, 0.38], abs=0.007)
    assert "year: 1992 (0.36). " in next(w.message for w in result.warnings if w.code == "year_length")


def test_a_rate_for_a_closed_year_is_not_identifiable_and_not_counted():
    result = fitted("rock-lobster", "lobster-by-sex")
    closed = row(result.estimates, "F", sex="female", year=1992)
    assert (closed.status, closed.estimate, closed.se) == ("not_identifiable", None, None)
    assert (len(result.estimates), result.parameter_count) == (14, 13)


@pytest.mark.parametrize(
    ("study", "model", "printed"),
    [("striped-bass-adults", "bass-adults-yearly", 1.124), ("rock-lobster", "lobster-by-sex", 2.05)],
)
def test_the_printed_c_hat_is_the_deviance_over_its_degrees_of_freedom(study, model, printed):
    deviance = fitted(study, model).goodness_of_fit.deviance
    assert deviance.statistic / deviance.df == approx(printed, abs=0.01)


def test_frusher_table_3_4():
    yearly = example("models/lobster")
    models = [yearly, yearly | {"parameters": yearly["parameters"] | {"F": {}}}, example("models/lobster-by-sex")]
    result = compare(example("studies/rock-lobster"), models, criterion="qaic", c_hat=2.05)
    assert [model.delta for model in result.models] == approx([0, 0.19, 3.02], abs=0.06)


@pytest.mark.parametrize("family", ["brownie", "seber"])
def test_brownies_closed_forms(family):
    released, recovered = [1603, 1595, 1157], [[127, 44, 37], [62, 76], [82]]
    rows, columns = [208, 138, 82], [127, 106, 195]
    at_risk = [208, 208 - 127 + 138, 208 - 127 + 138 - 106 + 82]
    rate = [rows[i] / released[i] * columns[i] / at_risk[i] for i in range(3)]
    survival = [rows[i] / released[i] * (1 - columns[i] / at_risk[i]) * released[i + 1] / rows[i + 1] for i in range(2)]
    other = "recovery" if family == "brownie" else "reporting"
    model = {"family": family, "parameters": {"survival": {"by": ["year"]}, other: {"by": ["year"]}}}
    result = fit(matrix_study(released, recovered), model)
    assert result.parameter_count == 5
    assert row(result.estimates, "survival", year=3).status == "not_identifiable"
    for i in range(2):
        inverse = 1 / rows[i] - 1 / released[i] + 1 / rows[i + 1] - 1 / released[i + 1]
        inverse += 1 / (at_risk[i] - columns[i]) - 1 / at_risk[i]
        holds(result, "survival", (survival[i], survival[i] * sqrt(inverse)), 1e-5, year=i + 1)
        expected = rate[i] if family == "brownie" else rate[i] / (1 - survival[i])
        assert row(result.estimates, other, year=i + 1).estimate == approx(expected, rel=1e-4)


def test_latours_moment_estimators_in_a_study_that_they_fit_exactly():
    f, natural, recovery = 0.9, 0.15, [0.12, 0.10]
    study = {
        "years": {"first": 1, "last": 2},
        "releases": [
            {"id": id, "period": period, "count": 1000, "groups": {"size": size}}
            for id, period, size in (("a", 1, "legal"), ("b", 1, "sublegal"), ("c", 2, "legal"))
        ],
        "recoveries": [
            {"release": "a", "period": 1, "count": 1000 * recovery[0]},
            {"release": "a", "period": 2, "count": (legal := 1000 * exp(-f - natural) * recovery[1])},
            {"release": "b", "period": 2, "count": (sublegal := 1000 * exp(-natural) * recovery[1])},
            {"release": "c", "period": 2, "count": (new := 1000 * recovery[1])},
        ],
    }
    model = {
        "family": "two_size",
        "recruitment": {"where": {"size": "sublegal"}, "fractions": [1]},
        "parameters": {"F": {}, "M": {}, "recovery": {"by": ["year"]}},
    }
    result = fit(study, model)
    holds(result, "F", (log(sublegal / legal), sqrt(1 / sublegal + 1 / legal - 2 / 1000)), 1e-4)
    holds(result, "M", (log(new / sublegal), sqrt(1 / new + 1 / sublegal - 2 / 1000)), 1e-4)
    for length, caught in ((1, f / (f + natural) * (1 - exp(-f - natural))), (0, 1 - exp(-f))):
        implied = row(fit(study, model | {"season_length": length}).derived, "implied_reporting", year=1)
        assert implied.estimate == approx(recovery[0] / caught, rel=1e-4)
