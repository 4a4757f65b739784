import numpy as np
import pytest
from pytest import approx
from scipy import stats

from tests.estimation.analyses.support import (
    GISBORNE,
    codes,
    find,
    refused,
    run,
    steady_state,
    table,
)

ANNALA = {"sizes": GISBORNE, "first_size": 100, "groups": 3}
GROUPED = ["hancock", "van_sickle"]


def test_hancock_reproduces_annala_table_4():
    result = run("hancock", **ANNALA, growth=5)
    assert [row.estimate for row in result.estimates] == approx([1.07, 1.06, 1.09], abs=0.005)
    assert [group.count for group in result.size_groups] == approx([446, 154, 52])
    assert result.estimates[0].se == approx(np.sqrt(1 / 446 + 1 / 52) / 2, rel=1e-4)
    assert not result.warnings


@pytest.mark.parametrize(("width", "printed"), [(4, [0.64, 0.53, 0.53, 0.86]), (5, [1.03, 0.74, 1.24, 1.11])])
def test_van_sickle_reproduces_annala_table_3(width, printed):
    result = run("van_sickle", **ANNALA, growth=4.8, group_width=width, edges="end_classes")
    assert [row.estimate for row in result.estimates] == approx(printed, abs=0.01)
    assert codes(result) == {"end_class_bias"}


@pytest.mark.parametrize("method", GROUPED)
@pytest.mark.parametrize("width", [0.5, 1, 2, 4])
def test_exact_in_a_steady_state_even_when_groups_cut_classes(method, width):
    sizes, shares = steady_state(0.8, 4.8, width)
    result = run(method, sizes=table(sizes, 1e5 * shares), first_size=100, growth=4.8)
    assert [row.estimate for row in result.estimates] == approx([0.8] * len(result.estimates))


@pytest.mark.parametrize("method", GROUPED)
def test_partly_recruited_classes_are_not_used(method):
    sizes, shares = steady_state(0.8, 4.8)
    rows = table([98.5, 99.5], [0, 3]) + table(sizes, 1e4 * shares)
    assert run(method, sizes=rows[::-1], first_size=100, growth=4.8).estimates[0].estimate == approx(0.8)


def von_bertalanffy_catch(rate):
    edges = np.arange(100, 180.5, 0.5)
    return table(edges[:-1] + 0.25, -1e4 * np.diff(((180 - edges) / 80) ** (rate / 0.2)))


def test_van_sickle_with_growth_that_slows():
    growth = [{"size": 100, "growth": 16}, {"size": 180, "growth": 0}]
    result = run("van_sickle", sizes=von_bertalanffy_catch(0.9), first_size=100, growth=growth, groups=3)
    assert result.estimates[0].estimate == approx(0.9, abs=0.001)


def test_beverton_holt():
    curve = {"first_size": 100, "asymptotic_size": 180, "growth_coefficient": 0.2}
    exact = run("beverton_holt", sizes=von_bertalanffy_catch(0.9), **curve)
    assert exact.estimates[0].estimate == approx(0.9, abs=0.001)
    assert refused("beverton_holt", sizes=GISBORNE, **curve | {"asymptotic_size": 103}) == ["/asymptotic_size"]
    assert "beyond_asymptote" in codes(run("beverton_holt", sizes=GISBORNE, **curve | {"asymptotic_size": 110}))


def test_beverton_holt_warns_of_classes_too_wide_for_their_midpoints():
    edges = np.arange(100, 181, 10)
    sizes = table(edges[:-1] + 5, -1e4 * np.diff(((180 - edges) / 80) ** 4.5))
    result = run("beverton_holt", sizes=sizes, first_size=100, asymptotic_size=180, growth_coefficient=0.2)
    assert result.estimates[0].estimate < 0.88
    assert codes(result) == {"coarse_classes"}


@pytest.mark.parametrize("method", GROUPED)
def test_growth_wrongly_taken_as_constant_is_flagged(method):
    assert "lack_of_fit" in codes(run(method, sizes=von_bertalanffy_catch(0.9), first_size=100, growth=16))


def months(counts, landings):
    samples = [
        {"id": n, "landings": landed, "sizes": table([0.5, 1.5], pair)}
        for n, (pair, landed) in enumerate(zip(counts, landings, strict=True))
    ]
    return run("hancock", samples=samples, first_size=0, growth=1)


def test_samples_are_weighted_by_landings_not_by_their_size():
    result = months([(80, 20), (600, 400)], [30, 10])
    share = 0.75 * 0.8 + 0.25 * 0.6
    assert result.estimates[0].estimate == approx(np.log(share / (1 - share)))
    variance = 0.75**2 * 0.16 / 100 + 0.25**2 * 0.24 / 1000
    assert result.estimates[0].se == approx(np.sqrt(variance) / (share * (1 - share)), rel=1e-4)
    assert find(result, "Z", sample=0).estimate == approx(np.log(4))
    assert find(result, "mean_Z").estimate == approx(0.75 * np.log(4) + 0.25 * np.log(1.5))


def test_equal_landings_give_the_usual_t_interval():
    rates = np.array([1.25, 0.78, 1.09, 0.92, 1.18, 1.04])
    mean = find(months([(1e5 * np.exp(rate), 1e5) for rate in rates], [1] * 6), "mean_Z")
    assert (mean.lower, mean.upper) == approx(stats.t.interval(0.95, 5, rates.mean(), stats.sem(rates)))


def test_a_sample_without_an_estimate_is_named():
    result = months([(80, 20), (60, 0), (70, 30)], [1, 1, 1])
    assert find(result, "Z", sample=1).status == "not_identifiable"
    assert find(result, "mean_Z").estimate == approx(np.log(4 * 7 / 3) / 2)
    assert "sample_without_estimate" in codes(result)


def test_sample_size_scales_the_errors():
    plain, scaled = (run("hancock", **ANNALA, growth=5, sample_size=n).estimates[0] for n in (1000, 4000))
    assert (scaled.estimate, scaled.se) == approx((plain.estimate, plain.se / 2))


@pytest.mark.parametrize("method", GROUPED)
def test_a_rising_curve_is_never_silent(method):
    rows = table(np.arange(8) + 0.5, 50 * np.arange(1, 9))
    assert {"negative_mortality", "incomplete_recruitment"} <= codes(run(method, sizes=rows, first_size=0, growth=2))


def test_sparse_and_split_classes():
    rows = table([0.5, 1.5, 3.5], [50, 30, 5])
    result = run("hancock", sizes=rows, class_width=1, first_size=0, growth=2)
    assert result.estimates[0].estimate == approx(np.log(16))
    assert codes(result) == {"empty_class", "few_animals"}
    assert "split_class" in codes(run("hancock", sizes=GISBORNE, first_size=100.5, growth=5))


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"sizes": table([100.5, 101.5, 102.5, 104], [9, 7, 5, 3])}, "/sizes/3/size"),
        ({"sizes": table([100.5, 101.5, 102.5, 104.5], [9, 7, 5, 3])}, "/sizes/3/size"),
        ({"sizes": table([100.5, 101.5, 101.5], [9, 7, 5])}, "/sizes/2/size"),
        ({"sizes": table([100.5, 101.5], [0, 0])}, "/sizes"),
        ({"sizes": table([100.5], [4])}, "/sizes"),
        ({"sizes": table([100.5, 101.5, 102.5], [9, 7, 0]), "growth": 1}, "/groups"),
        ({"sizes": None}, "/sizes"),
        ({"first_size": 50}, "/first_size"),
        ({"groups": 9}, "/groups"),
        ({"growth": 0.2}, "/growth"),
    ],
)
def test_refusals(change, pointer):
    assert refused("hancock", **{**ANNALA, "growth": 5, **change}) == [pointer]
