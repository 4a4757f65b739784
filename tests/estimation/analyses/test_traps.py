import numpy as np
import pytest
from pytest import approx

from tests.estimation.analyses.support import codes, coverage, find, refused, run, table


def classes(recaptured, tagged=200, **more):
    return [{"size": 90 + 10 * n, "tagged": tagged, "recaptured": int(r), **more} for n, r in enumerate(recaptured)]


def values(result, parameter="selectivity"):
    return [row.estimate for row in result.estimates if row.parameter == parameter]


def test_a_class_with_few_tags_neither_counts_nor_sets_the_scale():
    result = run("selectivity", classes=[*classes([10, 40, 30]), {"size": 80, "tagged": 19, "recaptured": 19}])
    assert values(result) == approx([None, 0.25, 1, 0.75])
    assert codes(result) == {"few_tags"}


def test_simulated_recaptures_with_a_plateau():
    generator, truth = np.random.default_rng(6), np.array([0.2, 0.5, 0.8, 1, 1, 1])
    results = [run("selectivity", classes=classes(generator.binomial(2000, 0.2 * truth), 2000)) for _ in range(150)]
    for n, true in enumerate(truth):
        rows = [result.estimates[n] for result in results]
        assert np.mean([row.estimate for row in rows]) == approx(true, rel=0.05)
        assert coverage(rows, true) >= 0.93
        assert np.mean([row.upper - row.lower for row in rows]) < 0.3


def test_two_classes_give_the_usual_interval_for_a_ratio_of_risks():
    row = run("selectivity", classes=classes([1000, 2000], 10_000)).estimates[0]
    spread = np.sqrt(0.9 / 1000 + 0.8 / 2000)
    assert (row.lower, row.upper) == approx(0.5 * np.exp(np.array([-1.96, 1.96]) * spread), abs=0.001)


def test_curves_by_group():
    rows = classes([20, 40], groups={"sex": "male"}) + classes([20, 10], groups={"sex": "female"})
    assert values(run("selectivity", classes=rows)) == approx([0.5, 1, 1, 0.5])
    common = run("selectivity", classes=rows, scale="common")
    assert find(common, "selectivity", sex="female", size=100).estimate == approx(0.25)
    assert values(run("selectivity", classes=rows, by=[])) == approx([0.8, 1])


def test_within_a_survey_the_last_days_tags_do_not_count():
    rows = [*classes([0, 0], 100, day=1), *classes([10, 20], 0, day=2), {"size": 90, "tagged": 500, "day": 2}]
    assert values(run("selectivity", classes=rows)) == approx([0.5, 1])
    assert refused("selectivity", classes=classes([0, 3], day=1)) == ["/classes/1/recaptured"]


def test_smoothing_holds_the_ends():
    result = run("selectivity", classes=classes([0, 30, 15, 45, 60]), smoothing_passes=1)
    assert values(result, "smoothed_selectivity") == approx(np.array([0, 15, 30, 40, 60]) / 60)
    assert "empty_class" in codes(result)
    assert result.estimates[0].lower == 0 < result.estimates[0].upper


@pytest.mark.parametrize(
    ("rows", "pointer"),
    [
        (classes([0, 0]), "/classes"),
        (classes([1, 2], 10), "/classes"),
        (classes([5, 201]), "/classes/1/recaptured"),
        (classes([5], groups={"sex": "male"}) + classes([5]), "/classes/1/groups"),
    ],
)
def test_selectivity_refusals(rows, pointer):
    assert refused("selectivity", classes=rows) == [pointer]


def curve(name, points, **more):
    return {"id": name, "classes": [{"size": s, "selectivity": v, **more} for s, v in points.items()]}


def test_correction_by_several_curves():
    curves = [curve("reserve", {90: 0.05, 110: 0.95}), curve("flat", {90: 1, 110: 1})]
    result = run("selectivity_correction", sizes=table([90, 100, 110], [25, 250, 475]), effort=50, curves=curves)
    assert values(result, "relative_abundance") == approx([10, 10, 10, 0.5, 5, 9.5])
    assert values(result, "total_relative_abundance") == approx([30, 15])
    # Frusher's example: a selectivity of 0.05 multiplies the standard error by 20.
    assert find(result, "relative_abundance", curve="reserve", size=90).se == approx(20 * 5 / 50)
    assert [notice.code for notice in result.warnings] == ["small_selectivity"]


def test_correction_stops_where_the_curve_is_zero_or_unknown():
    catch = table([80, 90, 100, 110, 120], [5, 5, 5, 0, 5])
    result = run("selectivity_correction", sizes=catch, curves=[curve(1, {80: None, 90: 0, 100: 0.5, 110: 1})])
    assert values(result, "relative_abundance") == [None, None, 10, 0, None]
    assert result.estimates[0].at == {"curve": 1, "size": [100, 110]}
    assert codes(result) == {"not_correctable"}
    assert refused("selectivity_correction", sizes=catch, curves=[curve(1, {10: 1})]) == ["/curves/0"]


def traps(small, large):
    return [{"small": float(s), "large": float(n)} for s, n in zip(small, large, strict=True)]


def test_rank_correlation_by_hand():
    result = run("trap_correlation", traps=traps([0, 1, 2, 5, 9], [7, 3, 4, 0, 1]))
    assert result.estimates[0].estimate == approx(1 - 6 * 36 / (5 * 24))


def test_degenerate_ranks():
    assert refused("trap_correlation", traps=traps([0, 1, 2, 3], [0, 0, 0, 0])) == ["/traps"]
    mirrored = run("trap_correlation", traps=traps([0, 1, 2, 3], [3, 2, 1, 0]))
    assert mirrored.estimates[0].estimate == -1
    assert "boundary" in codes(mirrored)
