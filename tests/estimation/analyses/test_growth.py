import numpy as np
import pytest
from pytest import approx
from scipy.special import ndtr

from estimation.spec.model import Recruitment
from tests.estimation.analyses.support import codes, find, increments, refused, run, table

SIZES = np.arange(104, 110)
RELEASES = {"legal_size": 110, "sizes": table(SIZES, [1] * 6)}


def grow(animals, **options):
    return run("growth_to_legal_size", increments=animals, **{"legal_size": 110, "replicates": 20, **options})


def steps(*pairs):
    return [{"size": size, "increment": step} for size, step in pairs]


def test_constant_growth_by_hand():
    result = grow(steps(*((size, 3) for size in range(100, 110))), pre_recruits={"from": 102})
    assert result.growth.fractions == approx([3 / 8, 3 / 8, 2 / 8])
    assert find(result, "observed_recruiting_share", year=1).estimate == 3 / 8
    assert find(result, "full_recruitment_size").estimate == 107
    assert "no_uncertainty" in codes(result)


@pytest.mark.parametrize("rounded", [False, True])
def test_fractions_match_the_normal_law_and_suit_a_model(rounded):
    animals = increments(np.random.default_rng(9), 5000, 3, 1, rounded)
    result = grow(animals, **RELEASES)
    # Each rounded increment adds 1/12 to the variance, and a sum of 109.5 is recorded as 110.
    goal, variances = (109.5, [1, 2 + 1 / 12]) if rounded else (110, [1, 2])
    truth = [ndtr((SIZES + 3 * years - goal) / np.sqrt(variances[years - 1])).mean() for years in (1, 2)]
    assert np.cumsum(result.growth.fractions)[:2] == approx(truth, abs=0.012)
    assert sum(Recruitment(where={}, fractions=result.growth.fractions).fractions) == approx(1)


def test_growth_that_slows_with_size():
    generator = np.random.default_rng(10)
    sizes = generator.uniform(70, 125, 4000)
    grown = 0.2 * (130 - sizes) + generator.normal(0, 1, 4000)
    result = grow(steps(*zip(sizes, grown, strict=True)), **RELEASES)
    assert result.estimates[0].estimate == approx(ndtr(26 + 0.8 * SIZES - 110).mean(), abs=0.01)
    assert find(result, "recruiting_size", share=0.95).estimate == approx((84 + 1.645) / 0.8, abs=0.15)


def test_skipped_moults_mean_that_no_size_is_sure_to_recruit():
    result = grow(steps(*((size, step) for size in range(105, 110) for step in (0, 6, 6, 6))))
    assert result.growth.fractions[:2] == approx([0.75, 0.75 * 0.25])
    assert find(result, "full_recruitment_size").estimate is None
    assert {"no_full_recruitment", "target_not_reached"} <= codes(result)


def test_a_line_that_misses_the_pre_recruits_is_flagged():
    animals = steps(*((size, 0 if 104 <= size < 110 else 9) for size in range(80, 130) for _ in range(4)))
    assert "lack_of_fit" in codes(grow(animals, pre_recruits={"from": 104}, **RELEASES))


def test_when_all_recruit_the_interval_still_has_width():
    result = grow(steps(*((size, 8) for size in range(104, 110))))
    share = result.estimates[0]
    assert (share.estimate, share.status, result.growth.fractions) == (1, "boundary", [1])
    assert share.lower == approx(0.025 ** (1 / 6))


def test_animals_at_large_for_other_times_are_left_out():
    animals = [*steps(*((size, 3) for size in range(104, 110))), {"size": 109, "increment": 0, "days": 40}]
    result = grow(animals)
    assert result.estimates[0].estimate == approx(0.5)
    assert "animals_left_out" in codes(result)
    assert "extrapolated" in codes(grow(animals, sizes=table([90], [1])))


def test_refusals():
    animals = steps(*((size, 3) for size in range(104, 110)))
    assert refused("growth_to_legal_size", increments=animals, legal_size=100) == ["/legal_size"]
    assert refused("growth_to_legal_size", increments=steps(*[(105, 0)] * 5), legal_size=110) == ["/increments"]
