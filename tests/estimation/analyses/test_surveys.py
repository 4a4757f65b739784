import numpy as np
import pytest
from pytest import approx

from tests.estimation.analyses.support import codes, find, refused, run, survey, table

METHODS = ["change_in_ratio", "index_removal"]
SIZES = np.arange(105, 115)
BEFORE = np.array([210, 260, 300, 340, 310, 280, 230, 170, 110, 60])


def problems(result):
    return codes(result) - {"lifts_not_given"}


def after(legal, sublegal=1.0):
    return BEFORE * np.where(SIZES < 110, sublegal, legal)


def compare(method, *later, **options):
    surveys = [{"effort": 400, "sizes": table(SIZES, counts)} for counts in (BEFORE, *later)]
    return run(method, surveys=surveys, legal_size=110, **options)


@pytest.mark.parametrize("method", METHODS)
def test_exact_catches_give_the_true_rate_and_biomass(method):
    result = compare(method, after(0.4), landings=90)
    rate, biomass = result.estimates
    assert (rate.estimate, biomass.estimate) == approx((0.6, 150))
    assert (biomass.lower, biomass.upper) == approx((90 / rate.upper, 90 / rate.lower))
    assert result.diagnostic.passed
    assert not problems(result)


def test_a_common_fall_in_catchability_fails_index_removal_only():
    ratio, index = (compare(method, 0.7 * after(0.4)) for method in METHODS)
    assert (ratio.estimates[0].estimate, index.estimates[0].estimate) == approx((0.6, 0.72))
    assert [entry.deviation for entry in index.diagnostic.classes] == approx([0.3] * 5)
    assert [check.passed for check in ratio.survey_comparison.diagnostics] == [True, False]
    assert (problems(ratio), problems(index)) == (set(), {"diagnostic_failed"})


def test_frusher_table_2_2_first_half_of_1993():
    printed = np.array([-0.20, -0.18, -0.12, 0, 0.10])
    # Only the differences are printed. In both surveys the largest sublegal class is 108.
    first = np.array([0.5, 0.6, 0.8, 1, 0.9, 0.7])
    second = np.append(first[:5] - printed, 0.45)
    surveys = [{"sizes": table(SIZES[:6], counts)} for counts in (300 * first, 170 * second)]
    diagnostic = run("change_in_ratio", surveys=surveys, legal_size=110).diagnostic
    assert [entry.deviation for entry in diagnostic.classes] == approx(printed)
    assert diagnostic.deviation == approx(-0.079, abs=0.002)
    assert diagnostic.passed is False


@pytest.mark.parametrize("method", METHODS)
def test_bias_under_a_stated_change_in_catchability(method):
    result = compare(method, after(0.4 * 1.25), catchability_ratios=[1.25])
    assert find(result, "adjusted_exploitation", catchability_ratio=1.25).estimate == approx(0.6)
    assert find(result, "bias", catchability_ratio=1.25).estimate == approx(-0.1)


def test_the_window_leaves_out_other_sizes():
    counts = after(0.4) * np.where((SIZES < 107) | (SIZES > 112), 0.1, 1)
    result = compare("change_in_ratio", counts, window={"from": 107, "to": 112})
    assert result.estimates[0].estimate == approx(0.6)
    assert not problems(result)


def test_a_middle_survey_reveals_a_late_moult():
    result = compare("change_in_ratio", after(0.4), after(0.6))
    assert [check.passed for check in result.survey_comparison.moult_checks] == [True, False]
    assert problems(result) == {"possible_moult"}


def test_a_moult_into_the_first_legal_class_alone():
    counts = after(0.3)
    counts[5] = 420
    assert "possible_moult" in codes(compare("index_removal", counts))


def test_deviations_that_cancel_are_flagged():
    counts = after(0.4, np.array([1.5, 1.25, 1, 0.75, 0.5] * 2))
    assert problems(compare("index_removal", counts)) == {"diagnostic_pattern"}


def test_one_sublegal_class_cannot_pass_for_a_check():
    result = compare("change_in_ratio", after(0.4), window={"from": 109})
    assert result.diagnostic.passed is None
    assert problems(result) == {"diagnostic_unavailable"}


@pytest.mark.parametrize("method", METHODS)
def test_extremes(method):
    gained = compare(method, after(1.3), landings=90)
    assert "negative_exploitation" in codes(gained)
    assert find(gained, "biomass").estimate is None
    slight = compare(method, after(0.98), landings=90)
    assert find(slight, "biomass").upper is None
    assert "unbounded_biomass" in codes(slight)
    emptied = compare(method, after(0)).estimates[0]
    assert (emptied.estimate, emptied.status) == (1, "boundary")
    assert emptied.lower == approx(1 - 3.689 / 850)


def test_the_seed_fixes_the_interval():
    first, again, other = (compare("index_removal", after(0.4), seed=seed).estimates for seed in (1, 1, 2))
    assert first == again != other


def test_classes_listed_by_one_survey_only():
    surveys = [{"sizes": table(SIZES, BEFORE)}, {"sizes": table(SIZES[:7], after(0.4)[:7])}]
    assert "unmatched_classes" in codes(run("change_in_ratio", surveys=surveys, legal_size=110))


def test_only_a_bootstrap_over_enough_lifts_and_replicates_goes_without_a_warning():
    generator = np.random.default_rng(5)
    surveys = [survey(generator, rate, 30) for rate in (0, 0.6)]
    about = {"lifts_not_given", "few_lifts", "few_replicates"}
    assert not about & codes(run("index_removal", surveys=surveys, legal_size=110))
    assert about & codes(compare("index_removal", after(0.4))) == {"lifts_not_given"}
    few = [{"lifts": entry["lifts"][:10]} for entry in surveys]
    assert about & codes(run("index_removal", surveys=few, legal_size=110, replicates=50)) == about - {
        "lifts_not_given"
    }


@pytest.mark.parametrize(("legal_size", "split"), [(110, False), (107.5, False), (108, True)])
def test_a_class_that_straddles_the_legal_size(legal_size, split):
    surveys = [{"sizes": table([100, 105, 110, 115], [90, 100, n, n])} for n in (80, 40)]
    assert ("split_class" in codes(run("change_in_ratio", surveys=surveys, legal_size=legal_size))) == split


def test_uneven_classes():
    surveys = [{"sizes": table([100, 108, 110, 115], [90, 100, n, n])} for n in (80, 40)]
    result = run("change_in_ratio", surveys=surveys, legal_size=110)
    assert (result.estimates[0].estimate, problems(result)) == (0.5, {"uneven_classes"})


def test_refusals():
    surveys = [{"sizes": table(SIZES, BEFORE)}] * 2
    assert refused("change_in_ratio", surveys=surveys, legal_size=100) == ["/surveys/0", "/surveys/1"]
    assert refused("change_in_ratio", surveys=surveys, legal_size=120) == ["/surveys/0"]
    assert refused("change_in_ratio", surveys=[surveys[0], {}], legal_size=110) == ["/surveys/1"]
    assert refused("index_removal", surveys=surveys, legal_size=110) == ["/surveys/0/effort", "/surveys/1/effort"]
    short = {"effort": 9, "lifts": [surveys[0], {}]}
    assert refused("change_in_ratio", surveys=[short, surveys[1]], legal_size=110) == ["/surveys/0/effort"]
