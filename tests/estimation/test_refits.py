"""Comparisons, sensitivity grids and retrospectives, against the single fits that they are made of."""

from math import exp, hypot, sqrt

import pytest
from pytest import approx
from scipy.stats import chi2

from estimation import InvalidInput, compare, fit, retrospective, sensitivity
from tests.inputs import codes, example, instantaneous, matrix_study, row, small_study

CONSTANT, YEARLY = instantaneous(F={}), instantaneous()


def test_criteria_weights_and_the_ratio_test():
    small, large = fit(small_study(), CONSTANT), fit(small_study(), YEARLY)
    result = compare(small_study(), [CONSTANT, YEARLY], c_hat=1.5, tests=[{"reduced": 0, "general": 1}])
    qaicc = [(f.aic - 2 * k) / 1.5 + 2 * k + 2 * k * (k + 1) / (4000 - k - 1) for f, k in ((small, 2), (large, 5))]
    assert result.criterion == "qaicc"
    assert [model.qaicc for model in result.models] == approx(qaicc)
    assert result.models[0].weight == approx(1 / (1 + exp((qaicc[0] - qaicc[1]) / 2)))
    statistic = 2 * (large.log_likelihood - small.log_likelihood) / 1.5
    assert (result.tests[0].df, result.tests[0].p_value) == (3, approx(chi2.sf(statistic, 3)))
    assert result.models[1].fit.estimates[0].se == approx(large.estimates[0].se * sqrt(1.5))


@pytest.mark.parametrize(("table", "parameter"), [("estimates", "F"), ("estimates", "M"), ("derived", "survival")])
def test_averages_carry_the_spread_between_models(table, parameter):
    result = compare(small_study(), [CONSTANT, YEARLY])
    parts = [(model.weight, row(getattr(model.fit, table), parameter, year=2022)) for model in result.models]
    mean = sum(weight * part.estimate for weight, part in parts)
    se = sqrt(sum(weight * hypot(part.se, part.estimate - mean) ** 2 for weight, part in parts))
    found = row(getattr(result, table), parameter, year=2022)
    assert (found.estimate, found.se) == approx((mean, se))


def test_c_hat_comes_from_the_most_general_model():
    study, yearly = example("studies/rock-lobster"), example("models/lobster")
    general = example("models/lobster-by-sex")
    result = compare(study, [general, yearly], c_hat="estimate")
    assert result.c_hat == approx(fit(study, general).goodness_of_fit.c_hat)


def test_one_model_that_fails_does_not_sink_the_rest():
    # AICc needs more tags than parameters.
    study = matrix_study([2, 1, 1], [[1, 1, 0], [0, 1], [1]])
    result = compare(study, [instantaneous(F={}, M={"fixed": 0.2}), YEARLY])
    assert [model.weight for model in result.models] == [1, None]
    assert "model_failed" in codes(result)


def test_likelihoods_over_different_data_are_not_compared():
    with pytest.raises(InvalidInput, match="different data"):
        compare(small_study(), [CONSTANT, CONSTANT | {"mixing_periods": 1}])


def test_a_sensitivity_grid_holds_each_combination():
    vary = [{"parameter": "reporting", "values": [0.4, 0.6]}, {"parameter": "M", "values": [0.1, 0.2, 0.3]}]
    points = sensitivity(small_study(), YEARLY, vary=vary).points
    assert [point.values for point in points] == [[r, m] for r in (0.4, 0.6) for m in (0.1, 0.2, 0.3)]
    alone = fit(small_study(), instantaneous(M={"fixed": 0.1}, reporting={"fixed": 0.6}))
    assert points[3].fit.estimates == alone.estimates


def test_with_constant_rates_the_reporting_rate_moves_f_and_m_but_not_z():
    points = sensitivity(small_study(), CONSTANT, vary=[{"parameter": "reporting", "values": [0.4, 0.8]}]).points
    low, high = (point.fit for point in points)
    assert low.estimates[0].estimate == approx(2 * high.estimates[0].estimate, rel=1e-4)
    assert row(low.derived, "Z").estimate == approx(row(high.derived, "Z").estimate, rel=1e-4)


def test_a_retrospective_fits_the_study_as_it_stood():
    result = retrospective(small_study(), YEARLY, drop_years=2)
    assert [peel.last_year for peel in result.peels] == [2024, 2023, 2022]
    earlier = fit(matrix_study([1000] * 3, [[112, 67, 41], [139, 76], [121]], 2021), YEARLY)
    assert result.peels[1].fit.estimates == earlier.estimates
    whole = result.peels[0].fit
    shifts = [
        row(peel.fit.derived, "Z", year=peel.last_year).estimate / row(whole.derived, "Z", year=peel.last_year).estimate
        for peel in result.peels[1:]
    ]
    assert result.mohns_rho["Z"] == approx(sum(shifts) / 2 - 1)
    with pytest.raises(InvalidInput, match="At most 3"):
        retrospective(small_study(), YEARLY, drop_years=4)


def test_parameters_that_share_only_a_name_are_not_averaged():
    seber = {"family": "seber", "parameters": {"survival": {}, "reporting": {}}}
    result = compare(small_study(), [CONSTANT, seber])
    assert result.estimates == []
    assert row(result.derived, "Z").estimate == approx(row(result.models[0].fit.derived, "Z").estimate, rel=1e-4)
    assert "not_averaged" in codes(result)

    study, by_age = example("studies/striped-bass-young"), {"by": [{"age": [3, 5]}]}
    selective = instantaneous(F={}, selectivity=[{"where": {"age": {"from": 5}}, "fixed": 1}, {}])
    assert {r.parameter for r in compare(study, [instantaneous(F=by_age), selective]).estimates} == {"M", "reporting"}
    assert "F" in {r.parameter for r in compare(study, [YEARLY, selective]).estimates}
