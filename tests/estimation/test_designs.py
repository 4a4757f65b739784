"""Design sweeps, against the papers' tables and against designs written out by hand."""

from math import sqrt

import pytest
from pytest import approx

from estimation import InvalidInput, simulate, sweep_designs
from tests.inputs import codes, example, instantaneous, matrix_study, row

TRUTH, CONSTANT = instantaneous(F={"fixed": 0.3}, M={"fixed": 0.2}), instantaneous(F={})


def design(releases, years):
    return matrix_study(releases, [[0] * years]) | {"recoveries": []}


def errors(performance):
    return [r.expected_se for r in performance.estimates if r.status != "fixed"]


def test_latour_table_1():
    printed = [
        (0.23, 0.19, 0.20, 0.24, 0.08),
        (0.16, 0.14, 0.15, 0.17, 0.06),
        (0.11, 0.10, 0.10, 0.12, 0.05),
        (0.26, 0.20, 0.20, 0.23, 0.07),
        (0.18, 0.14, 0.15, 0.16, 0.06),
        (0.13, 0.10, 0.10, 0.12, 0.04),
        (0.34, 0.24, 0.23, 0.26, 0.07),
        (0.23, 0.17, 0.17, 0.18, 0.05),
        (0.16, 0.12, 0.12, 0.13, 0.04),
    ]
    for scenario, deviations in zip(sweep_designs(**example("designs/latour")).scenarios, printed, strict=True):
        found = [r.sd for r in scenario.performance.estimates if r.parameter != "recovery" and r.sd]
        assert found == approx(deviations, abs=0.012), scenario.name


def test_jiang_table_1_1():
    printed = [
        (0.021, 0.033, 0.022, 0.026, 0.044, 0.017, 0.063, 0.058, 0.061),
        (0.015, 0.024, 0.015, 0.018, 0.032, 0.013, 0.044, 0.038, 0.046),
    ]
    for scenario, deviations in zip(sweep_designs(**example("designs/jiang")).scenarios, printed, strict=True):
        assert [r.sd for r in scenario.performance.estimates if r.status != "fixed"] == approx(deviations, rel=0.1)


def test_frusher_tables_4_2_and_4_4():
    base, more_tags, more_trips, *_ = sweep_designs(**example("designs/frusher") | {"replicates": 2000}).scenarios
    found = [r.mean_se / r.mean for r in base.performance.estimates]
    assert found == approx([0.27, 0.15, 0.14, 0.13, 0.14, 0.25, 1.03, 0.15], rel=0.12)
    # Four trips in May and three in September, then three more in February.
    assert (base.cost.vessel_days, more_trips.cost.vessel_days) == (4 * 33 + 3 * 12, 4 * 33 + 3 * 12 + 3 * 16)
    assert more_trips.cost.total - base.cost.total == 3 * (16 * 1900 + 450 + 1000 * 0.5)
    assert more_tags.expected_precision == approx(base.expected_precision / sqrt(1.5))


def test_polachecks_coverage_sets_the_observed_share_and_the_catch_cv():
    request = example("designs/polacheck")
    swept = sweep_designs(**request | {"grid": {"observer_coverage": [0.4]}, "target": None}).scenarios[0]
    request["truth"]["parameters"]["F"]["fixed"] = {"observed": 0.06, "unobserved": 0.09}
    for catch in request["design"]["catches"]:
        catch["cv"] = 0.75 * 0.05 ** sqrt(0.4)
    by_hand = simulate(request["design"], request["truth"], request["model"], replicates=0)
    assert errors(swept.performance) == approx(errors(by_hand))
    assert swept.cost.total == 3000 * 100 + 5 * 0.4 * 400_000


def with_rewards():
    study = design([500] * 3, 4)
    study["releases"] = [
        release | {"id": release["id"] + tag, "count": count, "groups": {"tag": tag}}
        for release in study["releases"]
        for tag, count in (("plain", 500), ("$", 80))
    ]
    return study


def halves():
    periods = [{"id": f"{y}{h}", "year": y, "segments": [{"duration": 0.5}]} for y in range(1, 5) for h in "ab"]
    return {"periods": periods, "releases": [{"id": p["id"], "period": p["id"], "count": 500} for p in periods[:6]]}


PAID = {"where": {"tag": "$"}, "fixed": 1}
UNKNOWN = instantaneous(F={}, reporting={})
LOW = {"reporting": {"fixed": 0.2}}


@pytest.mark.parametrize(
    ("scenario", "model", "by_hand"),
    [
        ({"tagging_years": 5, "recovery_years": 7}, CONSTANT, (design([500] * 5, 7), TRUTH, CONSTANT)),
        ({"tagging_years": 1, "recovery_years": 2}, CONSTANT, (design([500], 2), TRUTH, CONSTANT)),
        ({"ages": [2, 3]}, CONSTANT, (design([1000] * 3, 4), TRUTH, CONSTANT)),
        ({"trips_per_year": 2}, CONSTANT, (halves(), TRUTH, CONSTANT)),
        (
            {"reporting": 0.2},
            CONSTANT,
            (design([500] * 3, 4), instantaneous(**TRUTH["parameters"] | LOW), instantaneous(F={}, **LOW)),
        ),
        ({"planted_tags": 90}, UNKNOWN, (design([500] * 3, 4) | {"planted_tags": [{"planted": 90}]}, TRUTH, UNKNOWN)),
        (
            {"reward_tags": 80},
            UNKNOWN,
            (
                with_rewards(),
                instantaneous(**TRUTH["parameters"] | {"reporting": [PAID, {"fixed": 0.5}]}),
                instantaneous(F={}, reporting=[PAID, {}]),
            ),
        ),
    ],
)
def test_a_scenario_is_the_design_that_it_describes(scenario, model, by_hand):
    [swept] = sweep_designs(design([500] * 3, 4), TRUTH, model, scenarios=[scenario]).scenarios
    assert None not in errors(swept.performance)
    assert errors(swept.performance) == approx(errors(simulate(*by_hand, replicates=0)))


def test_the_cheapest_design_is_confirmed_and_the_frontier_holds_no_worse_buy():
    options = {
        "grid": {"tags_per_release": [100, 200, 400, 800, 1600], "tagging_years": [1, 2, 4]},
        "costs": {"per_tag": 4, "per_trip": 1500, "per_return": 2},
        "target": {"parameter": "F", "relative_se": 0.07},
    }
    result = sweep_designs(design([500] * 4, 4), TRUTH, CONSTANT, **options)
    points = [(scenario.cost.total, scenario.expected_precision) for scenario in result.scenarios]
    beaten = {n for n, p in enumerate(points) if any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in points)}
    assert set(result.frontier) == set(range(15)) - beaten
    best = result.scenarios[result.cheapest.scenario]
    assert result.cheapest.confirmed
    assert best.cost.total == min(cost for cost, precision in points if precision <= 0.07)
    assert best.simulated_precision == row(best.performance.estimates, "F").relative_se <= 0.07
    # One release of 100: 0.3 of those that die in four years are reported.
    assert points[0][0] == approx(400 + 1500 + 2 * 100 * 0.3 * (1 - 2.718281828**-2))

    hopeless = options | {"target": {"parameter": "F", "relative_se": 0.001}}
    assert "target_not_reached" in codes(sweep_designs(design([500] * 4, 4), TRUTH, CONSTANT, **hopeless))


def test_a_sweep_that_cannot_be_made_names_the_field():
    with pytest.raises(InvalidInput) as refusal:
        sweep_designs(design([500], 3), TRUTH, CONSTANT, grid={"observer_coverage": [0.1, 0.2]})
    assert refusal.value.faults[0].pointer == "/grid/observer_coverage"


def test_more_trips_keep_every_kind_of_release():
    study = halves()
    study["releases"] = [release | {"groups": {"sex": release["id"][-1]}} for release in study["releases"]]
    [swept] = sweep_designs(study, TRUTH, instantaneous(F={"by": ["sex"]}), grid={"trips_per_year": [2]}).scenarios
    first, second = (r.expected_se for r in swept.performance.estimates if r.parameter == "F")
    assert first == approx(second)


def test_a_model_that_was_told_the_rate_year_by_year_is_told_the_new_one():
    model = instantaneous(F={}, reporting={"by": ["year"], "fixed": dict.fromkeys("1234", 0.5)})
    [swept] = sweep_designs(design([500] * 3, 4), TRUTH, model, scenarios=[{"reporting": 0.25}]).scenarios
    assert swept.performance.estimates[0].expected == approx(0.3, rel=1e-4)


def test_a_change_that_would_alter_something_else_is_refused():
    with pytest.raises(InvalidInput, match="counts periods"):
        sweep_designs(design([500] * 3, 4), TRUTH, CONSTANT | {"max_at_large": 2}, grid={"trips_per_year": [2]})
    request = example("designs/polacheck")
    request["truth"]["parameters"]["selectivity"] = {"by": ["component"], "fixed": {"observed": 0.5, "unobserved": 1}}
    with pytest.raises(InvalidInput, match="differs by component"):
        sweep_designs(**request)


@pytest.mark.parametrize("years", [[2, 4], {"from": 2, "to": 4}])
def test_a_study_too_short_for_its_target_is_not_judged(years):
    options = {"grid": {"recovery_years": [2, 4]}, "target": {"parameter": "F", "at": {"year": years}}}
    short, whole = sweep_designs(design([500] * 4, 4), TRUTH, instantaneous(), **options).scenarios
    assert (short.expected_precision, whole.error) == (None, None)
