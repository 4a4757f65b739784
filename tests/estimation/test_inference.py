"""Intervals, diagnostics and searches, against closed forms."""

from math import log, sqrt

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq
from scipy.stats import binom, chi2

from estimation import fit, simulate_study
from estimation.engine import likelihood
from tests.estimation.reference import Reference
from tests.inputs import codes, example, instantaneous, matrix_study, row, small_study

BINOMIAL = {"family": "brownie", "parameters": {"survival": {"fixed": 0.5}, "recovery": {}}}
HALF_CHI2 = chi2.ppf(0.95, 1) / 2
TRUTH = instantaneous(F={"fixed": 0.3}, M={"fixed": 0.2})


def rate(released, recovered, **options):
    return row(fit(matrix_study([released], [[recovered]]), BINOMIAL, **options).estimates, "recovery")


def test_wald_intervals_stop_at_the_bounds_and_grow_with_c_hat():
    se = sqrt(0.02 * 0.98 / 100)
    found = rate(100, 2)
    assert (found.estimate, found.se, found.lower, found.upper) == approx((0.02, se, 0, 0.02 + 1.95996 * se), rel=1e-4)
    assert rate(100, 2, c_hat=4).se == approx(2 * se, rel=1e-4)
    assert rate(100, 2, confidence=0.8).upper == approx(0.02 + 1.28155 * se, rel=1e-4)


def test_a_profile_interval_is_where_the_likelihood_has_fallen():
    def fallen(p):
        return binom.logpmf(3, 100, 0.03) - binom.logpmf(3, 100, p) - HALF_CHI2

    found = rate(100, 3, intervals="profile")
    assert (found.lower, found.upper) == approx((brentq(fallen, 1e-9, 0.03), brentq(fallen, 0.03, 0.5)), rel=1e-3)
    assert found.interval == "profile"


def test_a_rate_that_empties_its_cells_has_a_profile_interval_in_place_of_an_error():
    found = rate(100, 0)
    assert (found.status, found.estimate, found.se, found.lower) == ("boundary", 0, None, 0)
    assert found.upper == approx(1 - np.exp(-HALF_CHI2 / 100), rel=1e-3)


def test_a_profile_from_a_bound_lets_the_other_parameters_move():
    study, model = example("studies/rock-lobster"), example("models/lobster")
    result = fit(study, model, intervals="profile")
    natural = row(result.estimates, "M")
    held = fit(study, model | {"parameters": model["parameters"] | {"M": {"fixed": natural.upper}}})
    assert natural.lower == 0
    assert result.log_likelihood - held.log_likelihood == approx(HALF_CHI2, abs=1e-3)


def test_a_bootstrap_interval_has_the_binomial_quantiles():
    found = rate(400, 40, intervals="bootstrap", replicates=4000)
    assert (found.lower, found.upper) == approx(binom.ppf([0.025, 0.975], 400, 0.1) / 400, abs=1.01 / 400)
    assert found == rate(400, 40, intervals="bootstrap", replicates=4000)


def test_the_observed_information_is_the_curvature_of_the_formulas():
    study, model = small_study(), instantaneous(F={})
    result = fit(study, model, information="observed", covariance=True)
    best, h = np.array([r.estimate for r in result.estimates[:2]]), 1e-4

    def at(point):
        return Reference(study, model, [("F", {}, point[0]), ("M", {}, point[1]), ("reporting", {}, 0.5)])

    def bend(a, b):
        return sum(s * t * at(best + s * a + t * b).log_likelihood() for s in (1, -1) for t in (1, -1)) / (4 * h * h)

    covariance = np.linalg.inv([[-bend(a, b) for a in np.eye(2) * h] for b in np.eye(2) * h])
    assert np.array(result.covariance.covariance) == approx(covariance, rel=1e-3)
    assert result.covariance.correlation[0][1] == approx(covariance[0, 1] / sqrt(np.diag(covariance).prod()), rel=1e-3)


def test_the_condition_number_and_its_culprits():
    result = fit(example("studies/rock-lobster"), example("models/lobster"), covariance=True)
    eigenvalues = np.linalg.eigvalsh(result.covariance.covariance)
    assert result.condition_number == approx(sqrt(eigenvalues[-1] / eigenvalues[0]))
    assert "weakly_identified" in codes(result)
    assert {weight.parameter for weight in result.weakest_direction} == {"F", "M"}


def test_every_cell_has_its_residuals_and_they_add_up_to_the_statistics():
    goodness = fit(small_study(), instantaneous(), cells=True).goodness_of_fit
    assert len(goodness.cells) == 10 + 4
    assert sum(cell.expected for cell in goodness.cells) == approx(4000)
    assert [cell.observed for cell in goodness.cells[:5]] == [112, 67, 41, 24, 756]
    pearson = sum((cell.observed - cell.expected) ** 2 / cell.expected for cell in goodness.cells)
    deviance = sum(2 * cell.observed * log(cell.observed / cell.expected) for cell in goodness.cells)
    assert goodness.pearson.to_dict() == approx({"statistic": pearson, "df": 5, "p_value": chi2.sf(pearson, 5)})
    assert sum(cell.pearson**2 for cell in goodness.cells) == approx(pearson)
    assert (goodness.deviance.statistic, sum(c.deviance**2 for c in goodness.cells)) == approx((deviance, deviance))
    assert goodness.c_hat == approx(pearson / 5)


def test_small_cells_are_pooled_from_the_tail():
    model = {"family": "brownie", "parameters": {"survival": {"fixed": 0.25}, "recovery": {"fixed": 0.24}}}
    goodness = fit(matrix_study([100], [[20, 9, 0, 2]]), model).goodness_of_fit
    # 24, 6, 1.5 and 0.375 are expected, so the last three make one pool.
    pooled = 4**2 / 24 + (11 - 7.875) ** 2 / 7.875 + (69 - 68.125) ** 2 / 68.125
    assert (goodness.pearson_pooled.statistic, goodness.pearson_pooled.df) == (approx(pooled), 2)
    assert goodness.pearson.df == 4


def eight_years(**more):
    return matrix_study([3000] * 8, [[0] * 8], **more) | {"recoveries": []}


def test_the_bootstrap_test_agrees_with_chi_square_in_a_large_study():
    result = fit(simulate_study(eight_years(), TRUTH, seed=3), instantaneous(F={}), replicates=2000)
    assert result.bootstrap.failed == 0
    assert result.bootstrap.p_value == approx(result.goodness_of_fit.deviance.p_value, abs=0.04)


@pytest.mark.parametrize(
    ("rules", "kind", "at"),
    [
        ({"F": [{"where": {"at_large": 0}, "fixed": 0.45}, {"fixed": 0.3}]}, "diagonal", {"at_large": 0}),
        ({"retention": [{"where": {"release_year": 3}, "fixed": 0.6}, {"fixed": 1}]}, "row", {"release": "r3"}),
        ({"reporting": [{"where": {"year": 5}, "fixed": 0.3}, {"fixed": 0.5}]}, "column", {"period": 5}),
    ],
)
def test_a_wrong_assumption_shows_as_its_pattern(rules, kind, at):
    study = simulate_study(eight_years(), instantaneous(**TRUTH["parameters"] | rules))
    result = fit(study, instantaneous(F={}))
    worst = max(result.goodness_of_fit.patterns, key=lambda pattern: abs(pattern.z))
    assert (worst.kind, worst.at) == (kind, at)
    assert "residual_pattern" in codes(result)


def test_a_right_model_seldom_shows_a_pattern():
    fits = [fit(simulate_study(eight_years(), TRUTH, seed=seed), instantaneous()) for seed in range(60)]
    assert sum(bool(result.goodness_of_fit.patterns) for result in fits) <= 5
    assert np.mean([result.goodness_of_fit.c_hat for result in fits]) == approx(1, abs=0.1)


def test_several_starts_report_a_rival_maximum():
    # Seen only in the second year, a light and a heavy fishery give the same count.
    def missed(f):
        return 0.5 * np.exp(-f - 0.1) * f / (f + 0.1) * (1 - np.exp(-f - 0.1)) - 0.046

    model = instantaneous(F={}, M={"fixed": 0.1}, reporting={"by": ["year"], "fixed": {"1": 0, "2": 0.5}})
    result = fit(matrix_study([10_000], [[0, 460]]), model, starts=30)
    [rival] = result.multi_start.rivals
    both = sorted(found.estimates[0].estimate for found in (result, rival))
    assert both == approx([brentq(missed, 0.01, 0.7), brentq(missed, 0.7, 9)], rel=1e-3)
    assert "rival_maximum" in codes(result)
    assert fit(small_study(), instantaneous(), starts=30).multi_start.at_best == 30


def test_a_search_that_is_cut_short_says_so_and_gives_no_errors(monkeypatch):
    monkeypatch.setattr(likelihood, "MOST_EVALUATIONS", 2)
    result = fit(example("studies/rock-lobster"), example("models/lobster"))
    assert not result.converged
    assert codes(result)[0] == "not_converged"
    assert {(r.se, r.lower, r.upper) for r in result.estimates} == {(None, None, None)}


@pytest.mark.parametrize("options", [{"intervals": "profile"}, {"intervals": "bootstrap"}, {"starts": 20}])
def test_slow_work_reports_progress_and_stops_when_told(options):
    shares = []
    fit(small_study(), instantaneous(), progress=shares.append, **options)
    assert shares == sorted(shares)
    assert shares[-1] == approx(1)

    def stop(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fit(small_study(), instantaneous(), progress=stop, **options)


@pytest.mark.parametrize("planted", [20, 30, 50, 100])
def test_a_damped_search_still_arrives_on_a_bound_that_empties_cells(planted):
    recovered = [[100, 60, 35, 20], [110, 62, 40], [95, 58], [105]]
    study = matrix_study([1000] * 4, recovered, planted_tags=[{"planted": planted, "reported": planted}])
    found = row(fit(study, instantaneous(F={}, reporting={})).estimates, "reporting")
    assert (found.status, found.estimate, found.se) == ("boundary", 1, None)
    assert found.lower == approx(np.exp(-HALF_CHI2 / planted), rel=1e-4)


def test_a_closed_year_costs_no_degree_of_freedom():
    study = matrix_study([2000] * 2, [[230, 150, 0, 0, 55, 30], [240, 0, 0, 95, 62]])
    known = instantaneous(F=[{"where": {"year": [3, 4]}, "fixed": 0}, {"by": ["year"]}])
    estimated, fixed = (fit(study, model).goodness_of_fit for model in (instantaneous(), known))
    assert estimated.pearson.df == fixed.pearson.df == 7 - 5
    assert estimated.c_hat == approx(fixed.c_hat, rel=1e-4)


@pytest.mark.parametrize("empty", [1, 4, 5, 8])
@pytest.mark.parametrize(("family", "other"), [("brownie", "recovery"), ("seber", "reporting")])
def test_years_without_recoveries_count_the_same_however_they_are_emptied(family, other, empty):
    study = matrix_study([1000] * 3, [[100, 60, 35, 20, 9] + [0] * empty, [110, 62, 40, 18], [95, 58, 30]])
    model = {"family": family, "parameters": {"survival": {"by": ["year"]}, other: {"by": ["year"]}}}
    # Brownie et al.: releases + years − 1.
    assert fit(study, model).parameter_count == 3 + 5 + empty - 1


def test_a_zero_that_another_parameter_could_explain_is_not_identifiable():
    study = matrix_study([1000] * 4, [[100, 60, 35, 0], [110, 62], [95]])
    result = fit(study, instantaneous(M={"by": ["year"]}))
    assert row(result.estimates, "F", year=4).status == "not_identifiable"
    assert row(fit(study, instantaneous()).estimates, "F", year=4).status == "boundary"


def test_c_hat_leaves_an_outside_estimates_error_alone():
    model = instantaneous(F={}, reporting={"measured": {"estimate": 0.5, "se": 0.05}})
    result, known = fit(small_study(), model, c_hat=4), fit(small_study(), instantaneous(F={})).estimates[0]
    assert row(result.estimates, "reporting").se == approx(0.05)
    assert result.estimates[0].se == approx(np.hypot(2 * known.se, known.estimate / 10), rel=1e-3)


def test_a_calendar_that_skips_a_year_is_warned_of():
    def skipping(length):
        periods = [{"id": y, "year": y, "segments": [{"duration": length if y == 2 else 1}]} for y in (1, 2, 4)]
        return fit({"periods": periods, "releases": [{"id": 1, "period": 1, "count": 9}]}, TRUTH)

    assert "missing_years" in codes(skipping(1))
    assert "missing_years" not in codes(skipping(2))
