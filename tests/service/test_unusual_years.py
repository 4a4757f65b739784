"""When a run's newest year counts as far from the years before."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from estimation import compare, fit
from service.assessments.changes import LargeMove, changes_between
from tests.inputs import instantaneous, matrix_study

STEADY = [0.15, 0.17, 0.14, 0.16, 0.15]


def rate(year, value, exposure=1000, **at):
    """With the error of a count of `value * exposure` returns."""
    row = {"parameter": "F", "at": {"year": year, **at}, "estimate": value, "status": "estimated"}
    zero = {"se": None, "status": "boundary", "lower": 0, "upper": 1.92 / exposure}
    return row | ({"se": (value / exposure) ** 0.5} if value else zero)


def result(values, *more, exposure=1000):
    rows = [rate(year, value, exposure) for year, value in enumerate(values, 2001)]
    return {"estimates": [*rows, *more], "derived": [], "warnings": []}


def changes(before, after, listed=()):
    return changes_between(1, before, after, LargeMove(), listed)


def found(before, after):
    return [(one.parameter, one.at) for one in changes(before, after).unusual_years]


@pytest.mark.parametrize(
    ("earlier", "newest", "unusual"),
    [
        (STEADY, rate(2006, 0.028), True),
        (STEADY, rate(2006, 0.6), True),
        (STEADY, rate(2006, 0), True),
        (STEADY, rate(2006, 0.11), False),
        # Its own error: 3 returns were to be expected.
        (STEADY, rate(2006, 0.05, 20), False),
        (STEADY, rate(2006, 0, 20), False),
        (STEADY, rate(2006, 0.028) | {"partial": True}, True),
        (STEADY, rate(2006, 0.028) | {"partial": True, "se": 0.05}, False),
        (STEADY, rate(2006, 0.028) | {"status": "fixed"}, False),
        ([0.05, 0.4, 0.1, 0.5, 0.07], rate(2006, 0.028), False),
        # One closed year does not hide it, but a fishery that is often closed may be so again.
        ([0.15, 0, 0.14, 0.16, 0.15], rate(2006, 0.028), True),
        ([0.15, 0, 0, 0.16, 0.15], rate(2006, 0), False),
        ([0.15], rate(2002, 0.001), False),
    ],
)
def test_what_is_unusual(earlier, newest, unusual):
    assert bool(found(result(earlier), result(earlier, newest))) == unusual


@pytest.mark.parametrize(("spread", "exposure"), [(0, 100), (0.25, 100), (0.25, 10_000)])
def test_ordinary_years_are_seldom_unusual_and_short_ones_mostly_are(spread, exposure):
    random = np.random.default_rng(1)

    def share(kept):
        rates = 0.3 * np.exp(random.normal(0, spread, (3000, 6))) * [1, 1, 1, 1, 1, kept]
        results = [result(row, exposure=exposure) for row in (random.poisson(rates * exposure) / exposure).tolist()]
        return np.mean([bool(found(one, one)) for one in results])

    assert share(1) < 0.025
    assert share(0.2) > 0.85


def test_it_flags_a_run_when_it_is_first_listed_and_when_its_year_is_over():
    under_way = result(STEADY, rate(2006, 0.028) | {"partial": True})
    first = changes(under_way, under_way)
    again = changes(under_way, under_way, first.unusual_years)
    over = changes(under_way, result(STEADY, rate(2006, 0.028)), again.unusual_years)
    assert [(one.flagged, len(one.unusual_years)) for one in (first, again, over)] == [(True, 1), (False, 1), (True, 1)]
    assert first.reasons[0].message.startswith("F for 2006, which is not over, is 0.028, against about 0.154 in 2001")


def test_every_year_that_an_upload_adds_is_judged_once():
    grown = result([*STEADY, 0.028, 0.15])
    assert (found(result(STEADY), grown), found(grown, grown)) == ([("F", {"year": 2006})], [])


def test_a_year_that_ends_in_the_upload_that_begins_the_next_is_judged():
    barely_begun = {"partial": True, "se": 0.2}
    before = result(STEADY, rate(2006, 0.15) | barely_begun)
    after = changes(before, result([*STEADY, 0.028], rate(2007, 0.15) | barely_begun))
    assert [one.at for one in after.unusual_years] == [{"year": 2006}]
    assert [reason.code for reason in after.reasons] == ["unusual_year"]


def test_each_fate_is_compared_with_its_own_earlier_years():
    released = [rate(2001 + n, value, 10_000, fate="released") for n, value in enumerate([0.02] * 5 + [0.15])]
    both = result([*STEADY, 0.15], *released)
    assert found(both, both) == [("F", {"year": 2006, "fate": "released"})]


def test_the_total_shows_what_no_single_fleet_can():
    def fleets(values):
        rows = [rate(2001 + n, value / 20, component=fleet) for fleet in range(20) for n, value in enumerate(values)]
        totals = [row | {"parameter": "total_F"} for row in result(values)["estimates"]]
        return {"estimates": rows, "derived": totals, "warnings": []}

    assert found(fleets(STEADY), fleets([*STEADY, 0.04])) == [("total_F", {"year": 2006})]


SIZES = st.sampled_from([None, 0.0]) | (st.floats(-12, 12) | st.floats(-300, 300)).map(lambda power: 10**power)


@given(st.lists(st.tuples(SIZES, SIZES, SIZES), min_size=3, max_size=6))
def test_no_estimates_keep_a_run_from_ending(rows):
    """The changes are stored with the job's end, so an exception or a NaN here would lose the result."""
    fields = (dict(zip(("estimate", "se", "upper"), row, strict=True)) for row in rows)
    run = result([], *(rate(2001 + n, 0.1) | own for n, own in enumerate(fields)))
    assert all(0 <= one.p_value < 0.02 and 0 < one.usual < np.inf for one in changes(run, run).unusual_years)


def study(kept):
    rows = [[112, 67, 41, 24], [139, 76, 47], [121, 72], [104]]
    return matrix_study([1000] * 4, [[*row[:-1], round(row[-1] * kept)] for row in rows], 2021)


@pytest.mark.parametrize(
    ("models", "parameter"),
    [
        ([instantaneous(), instantaneous(F={})], "F"),
        ([instantaneous(F={"by": ["period"]})], "total_F"),
        ([{"family": "brownie", "parameters": {"survival": {}, "recovery": {"by": ["year"]}}}], "recovery"),
    ],
)
def test_other_kinds_of_run(models, parameter):
    def unusual(kept):
        run = (compare(study(kept), models) if models[1:] else fit(study(kept), *models)).to_dict()
        return found(run, run)

    assert [unusual(kept) for kept in (1, 0.2, 0)] == [[], *[[(parameter, {"year": 2024})]] * 2]


def test_the_total_of_a_year_that_the_calendar_covers_in_part_is_not_judged():
    lengths = {2021: 1, 2022: 1, 2023: 1, 2024: 0.2}
    periods = [{"id": year, "year": year, "segments": [{"duration": length}]} for year, length in lengths.items()]
    short = {key: item for key, item in study(0.2).items() if key != "years"} | {"periods": periods}
    run = fit(short, instantaneous(F={"by": ["period"]})).to_dict()
    assert found(run, run) == []
