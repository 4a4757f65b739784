import numpy as np
import pytest
from pytest import approx

from tests.estimation.analyses.support import (
    GISBORNE,
    codes,
    find,
    refused,
    run,
    steady_state,
    table,
    year_classes,
)

MEANS = [102, 111, 119.5]
RANGES = [{"from": 97, "to": 105}, {"from": 108, "to": 114}, {"from": 117, "to": 124}]


def exact(rate=0.9, means=MEANS, width=1.0):
    sizes, shares = year_classes(rate, means, 2, width)
    return table(sizes, 1e4 * shares)


@pytest.mark.parametrize("options", [{}, {"components": 3}, {"ranges": RANGES}, {"refine": True}])
@pytest.mark.parametrize("width", [0.5, 1, 2])
def test_recovers_a_known_mixture(options, width):
    result = run("bhattacharya", sizes=exact(width=width), **options)
    assert result.estimates[0].estimate == approx(0.9, abs=1e-5 if "refine" in options else 0.003)
    numbers = np.exp(-0.9 * np.arange(3))
    for n, mean in enumerate(MEANS):
        assert find(result, "mean_size", component=n + 1).estimate == approx(mean, abs=0.02)
        assert find(result, "sd_size", component=n + 1).estimate == approx(2, abs=0.02)
        assert find(result, "count", component=n + 1).estimate == approx(1e4 * numbers[n] / numbers.sum(), rel=0.01)
    assert not result.warnings


def test_a_line_runs_through_its_log_differences():
    result = run("bhattacharya", sizes=exact(width=2))
    line, n = result.mixture.components[0].line, result.size_frequency.sizes.index(99)
    assert line.intercept + line.slope * 99 == approx(result.mixture.log_differences[n], abs=0.01)


def test_fewer_components_are_the_first_ones_from_first_size():
    sizes = exact(0.5, [102, 112, 122, 132])
    result = run("bhattacharya", sizes=sizes, components=2, first_size=108)
    assert [part.mean_size for part in result.mixture.components] == approx([112, 122], abs=0.05)
    assert result.estimates[0].estimate == approx(0.5, abs=0.01)


def test_each_sample_finds_its_own_modes():
    samples = [
        {"id": "July", "landings": 3, "sizes": exact(0.6)},
        {"id": "October", "landings": 1, "sizes": exact(1.0, [103, 112, 120.5])},
    ]
    result = run("bhattacharya", samples=samples, components=3)
    assert find(result, "mean_Z").estimate == approx(0.7, abs=0.005)


@pytest.mark.parametrize("refine", [False, True])
def test_gisborne_has_no_separate_modes(refine):
    result = run("bhattacharya", sizes=GISBORNE, components=3, first_size=100, refine=refine)
    assert "modes_not_separated" in codes(result)
    # Annala drew his lines by eye.
    assert result.estimates[0].lower < 1.06 < result.estimates[0].upper


def test_warns_of_a_missing_year_class_and_of_rising_numbers():
    assert "uneven_modes" in codes(run("bhattacharya", sizes=exact(0.5, [102, 111, 130])))
    assert "negative_mortality" in codes(run("bhattacharya", sizes=exact(-0.3)))


def test_two_modes_need_growth_to_show_that_they_are_a_year_apart():
    sizes = exact(0.5, [102, 114])
    found = [codes(run("bhattacharya", sizes=sizes, growth=growth)) for growth in (None, 12, 6)]
    assert found == [{"unchecked_spacing"}, set(), {"growth_mismatch"}]
    assert run("bhattacharya", sizes=GISBORNE, sample_size=3259, first_size=100).warnings


def test_modes_that_merge_with_age_do_not_mislead_in_silence():
    generator, (sizes, shares) = np.random.default_rng(3), year_classes(0.7, [102, 111, 119, 126, 132, 137, 141], 2)
    results = [run("bhattacharya", sizes=table(sizes, generator.multinomial(3000, shares))) for _ in range(15)]
    missed = [result for result in results if not result.estimates[0].lower < 0.7 < result.estimates[0].upper]
    assert len(missed) >= 5
    assert sum(not result.warnings for result in missed) <= 1


def test_refusals():
    sizes, shares = steady_state(0.8, 5)
    assert refused("bhattacharya", sizes=table(sizes, 1e4 * shares)) == ["/sizes"]
    assert refused("bhattacharya", sizes=exact(), components=15) == ["/components"]
    trough, narrow = {"from": 105, "to": 109}, {"from": 110, "to": 112}
    for second in (trough, narrow, {"from": 95, "to": 103}):
        assert refused("bhattacharya", sizes=exact(), ranges=[RANGES[0], second]) == ["/ranges/1"]
