"""Each kind of data and of rule recovers the values behind a study that is exactly as expected."""

import hashlib
import random
from math import exp, hypot, log, sqrt

import pytest
import rfc8785
from pytest import approx
from scipy.special import expit

from estimation import InvalidInput, Study, fit, simulate_study
from tests.estimation.reference import Reference
from tests.inputs import codes, instantaneous, matrix_study, row, small_study

CLOSED = {"duration": 0.2, "effort": 0}
LIKELIHOODS = ("multinomial", "dirichlet_multinomial")


def design(years=5, ages=(None,), count=2000, **more):
    releases = [
        {"id": f"{year}/{age}", "period": year, "count": count} | ({} if age is None else {"age": age})
        for year in range(1, years + 1)
        for age in ages
    ]
    return {"years": {"first": 1, "last": years}, "releases": releases, **more}


def expected(study, model, rows):
    """The study with the recoveries and catches that the formulas expect."""
    truth = Reference(study, model, rows)
    recoveries = [
        {"release": release["id"], "period": period, "fate": fate, "count": release["count"] * chance}
        | ({"component": component} if component else {})
        for release in study["releases"]
        for (period, fate, component), chance in truth.chances(release).items()
    ]
    catches = [catch | {"count": truth.expected_catch(catch)} for catch in study.get("catches", ())]
    return study | {"recoveries": recoveries, "catches": catches}


def constant(**values):
    return [(name, {}, value) for name, value in ({"F": 0.3, "M": 0.2, "reporting": 0.5} | values).items()]


def estimate(result, parameter, **point):
    return row(result.estimates, parameter, **point).estimate


def test_with_everything_constant_only_z_can_be_told():
    model = instantaneous(F={}, reporting={})
    result = fit(expected(design(), model, constant()), model)
    assert [(r.status, r.estimate) for r in result.estimates] == [("not_identifiable", None)] * 3
    assert result.parameter_count == 2
    assert "not_identifiable" in codes(result)
    assert row(result.derived, "Z", year=2).estimate == approx(0.5, abs=1e-5)
    assert row(result.derived, "exploitation", year=2).status == "not_identifiable"


def test_planted_tags_give_the_binomial_rate_and_separate_f_from_m():
    model = instantaneous(F={}, reporting={})
    study = expected(design(planted_tags=[{"planted": 80, "reported": 40}]), model, constant())
    result = fit(study, model)
    assert [r.estimate for r in result.estimates] == approx([0.3, 0.2, 0.5], abs=1e-4)
    assert row(result.estimates, "reporting").se == approx(sqrt(0.25 / 80), rel=1e-3)


def test_high_reward_tags_give_the_reporting_rate_of_the_others():
    study = design()
    study["releases"] = [r | {"id": r["id"] + t, "groups": {"tag": t}} for r in study["releases"] for t in ("$", "-")]
    model = instantaneous(F={}, reporting=[{"where": {"tag": "$"}, "fixed": 1}, {}])
    result = fit(expected(study, model, [("reporting", {"tag": "$"}, 1), *constant(reporting=0.35)]), model)
    assert [r.estimate for r in result.estimates] == approx([0.3, 0.2, 1, 0.35], abs=1e-4)


def test_observers_and_the_catch_of_two_cohorts_give_their_sizes():
    catches = [
        {"period": year, "age": age + year - 1, "component": part, "cv": 0.003}
        for year in range(1, 5)
        for age in (1, 2)
        for part in ("observed", "unobserved")
    ]
    model = instantaneous(
        F={"by": ["component"]},
        reporting=[{"where": {"component": "observed"}, "fixed": 1}, {}],
        abundance={"by": ["cohort"]},
    )
    rows = [("F", {"component": "observed"}, 0.1), ("reporting", {"component": "observed"}, 1)]
    rows += [("abundance", {"cohort": 0}, 90_000), *constant(abundance=40_000)]
    study = design(4, (1,), components=["observed", "unobserved"], catches=catches)
    result = fit(expected(study, model, rows), model)
    assert [r.estimate for r in result.estimates] == approx([0.1, 0.3, 0.2, 1, 0.5, 40_000, 90_000], rel=2e-4)
    assert row(result.derived, "component_share", year=2, component="observed").estimate == approx(0.25, rel=1e-3)


def test_an_outside_estimate_passes_its_error_on():
    def f_with(reporting):
        return row(fit(small_study(), instantaneous(F={}, reporting=reporting)).estimates, "F")

    known, measured = f_with({"fixed": 0.43}), f_with({"measured": {"estimate": 0.43, "se": 0.05}})
    # The tags fix only F · reporting, so the two relative errors add in quadrature.
    assert measured.estimate == approx(known.estimate, rel=1e-4)
    assert measured.se == approx(hypot(known.se, known.estimate * 0.05 / 0.43), rel=1e-3)


def test_hooking_mortality_and_its_error_reach_the_animals_rates_only():
    study = design(fates=["harvested", "released"])
    model = instantaneous(F={"by": ["fate"]}, shedding={"fixed": 0.05})
    study = expected(study, model, [("F", {"fate": "released"}, 0.4), *constant(shedding=0.05)])
    known, measured = (fit(study, model | {"hooking_mortality": h}) for h in (0.1, {"estimate": 0.1, "se": 0.05}))
    derived = {r.parameter: r.estimate for r in known.derived if r.at["year"] == 2}
    harvested = 0.3 / 0.54 * (1 - exp(-0.54))
    wanted = {"total_F": 0.34, "Z": 0.54, "survival": exp(-0.54), "exploitation": harvested, "tag_Z": 0.95}
    assert derived == approx(wanted, abs=1e-4)
    assert measured.estimates == known.estimates
    assert row(measured.derived, "Z").se == approx(hypot(row(known.derived, "Z").se, 0.4 * 0.05), rel=1e-3)


def test_biomass_is_landings_over_exploitation():
    result = fit(small_study(landings=[{"year": 2022, "weight": 900, "cv": 0.1}]), instantaneous())
    rate, biomass = (row(result.derived, name, year=2022) for name in ("exploitation", "biomass"))
    assert biomass.estimate == approx(900 / rate.estimate)
    assert biomass.se == approx(biomass.estimate * hypot(rate.se / rate.estimate, 0.1))


def test_additive_effects_covariates_and_a_logistic_curve():
    warmth = {1: 11.0, 2: 13.5, 3: 12.0, 4: 15.0, 5: 10.5}
    study = design(ages=(1, 2, 3, 5), components=["line", "net"])
    study["covariates"] = [{"name": "warmth", "year": year, "value": value} for year, value in warmth.items()]
    model = instantaneous(
        F={"effects": ["year", "component"]}, M={"covariates": ["warmth"]}, selectivity={"curve": "logistic"}
    )
    rows = [("F", {"year": y, "component": c}, 0.1 * y * k) for y in warmth for c, k in (("line", 1), ("net", 0.4))]
    rows += [("M", {"year": year}, 0.2 * exp(0.15 * (value - 12))) for year, value in warmth.items()]
    rows += [("selectivity", {"age": age}, expit(1.4 * (age - 2.2))) for age in range(1, 10)]
    result = fit(expected(study, model, rows + constant()), model)
    for parameter, at, value in rows:
        assert estimate(result, parameter, **at) == approx(value, rel=1e-3)
    terms = {(term.parameter, term.term): term.estimate for term in result.coefficients}
    assert [terms["F", "component"], terms["M", "warmth"]] == approx([log(0.4), 0.15], abs=1e-3)
    assert row(result.derived, "selectivity_age50").estimate == approx(2.2, abs=1e-3)
    assert result.parameter_count == 6 + 2 + 2


def test_a_knife_edge_converges_under_a_logistic_curve():
    model = instantaneous(F={}, selectivity={"curve": "logistic"})
    rows = [("selectivity", {"age": 2}, 0.4), *constant(selectivity=1)]
    result = fit(expected(design(ages=(2, 3, 4)), model, rows), model)
    assert result.converged
    assert [estimate(result, "F"), estimate(result, "selectivity", age=2)] == approx([0.3, 0.4], abs=1e-3)
    assert row(result.derived, "Z", year=3, age=4).estimate == approx(0.5, abs=1e-3)


def test_a_covariate_of_the_release():
    study = design(ages=(1, 2, 3))
    study["releases"] = [
        release | {"covariates": {"length": 30 + 10 * release["age"]}} for release in study["releases"]
    ]
    model = instantaneous(F={}, M={"covariates": ["length"]})
    rows = [("M", {"length": length}, exp(-0.04 * length)) for length in (40, 50, 60)]
    result = fit(expected(study, model, rows + constant()), model)
    assert result.coefficients[-1].estimate == approx(-0.04, abs=1e-5)


def test_a_shared_value_is_one_parameter():
    apart = [{"where": {"year": 2021}, "shared": "ends"}, {"where": {"year": 2024}, "shared": "ends"}, {}]
    shared = fit(small_study(), instantaneous(F=apart))
    listed = fit(small_study(), instantaneous(F=[{"where": {"year": [2021, 2024]}}, {}]))
    assert (shared.parameter_count, shared.log_likelihood) == (3, approx(listed.log_likelihood))
    assert estimate(shared, "F", year=2024) == estimate(shared, "F", year=2021) == approx(listed.estimates[0].estimate)


def test_a_rules_bound_holds_the_estimate_as_a_fixed_value_would():
    bounded, fixed = (fit(small_study(), instantaneous(M=m)) for m in ({"upper": 0.1, "start": 0.05}, {"fixed": 0.1}))
    natural = row(bounded.estimates, "M")
    assert (natural.estimate, natural.upper, natural.status) == (0.1, 0.1, "boundary")
    assert bounded.log_likelihood == approx(fixed.log_likelihood)


def test_absolute_effort_makes_f_a_catchability():
    periods = [{"id": y, "year": y, "segments": [{"duration": 1, "effort": 1e5 * y}]} for y in range(1, 6)]
    study, model = {"periods": periods, "releases": design()["releases"]}, instantaneous(F={}, reporting={})
    result = fit(expected(study, model, constant(F=1.2e-6)), model)
    assert [r.estimate for r in result.estimates] == approx([1.2e-6, 0.2, 0.5], rel=1e-3)
    assert row(result.derived, "total_F", year=5).estimate == approx(0.6, rel=1e-3)


def test_a_study_so_long_that_late_cells_underflow():
    study = matrix_study([1000, 1000], [[450, 45, 5] + [0] * 397, [430, 50, 4]])
    short = matrix_study([1000, 1000], [[450, 45, 5] + [0] * 27, [430, 50, 4]])
    result, same = (fit(s, instantaneous(F={})) for s in (study, short))
    assert result.converged
    assert (result.estimates[0].estimate, result.estimates[0].se) == approx(
        (same.estimates[0].estimate, same.estimates[0].se)
    )


def test_a_share_that_the_model_makes_constant_is_fixed():
    study = expected(design(components=["a", "b", "c"]), instantaneous(), constant(F=0.1))
    shares = [r for r in fit(study, instantaneous()).derived if r.parameter == "component_share"]
    assert {(round(r.estimate, 9), r.se, r.status) for r in shares} == {(round(1 / 3, 9), None, "fixed")}


def test_apportioning_by_time_spreads_a_years_effort_over_its_open_segments():
    def study(early, late):
        halves = {"a": [{"duration": 0.2, "effort": early}], "b": [{"duration": 0.6, "effort": late}, CLOSED]}
        periods = [{"id": f"{y}{half}", "year": y, "segments": halves[half]} for y in (1, 2, 3) for half in halves]
        return {"periods": periods, "releases": [{"id": p["id"], "period": p["id"], "count": 900} for p in periods]}

    model = instantaneous()
    by_hand = expected(study(0.25, 0.75), model, constant())
    result = fit(by_hand | study(0.7, 0.3), model | {"apportion": "time"})
    assert [r.estimate for r in result.estimates] == approx([0.3, 0.3, 0.3, 0.2, 0.5], abs=1e-4)


@pytest.mark.parametrize(("season_length", "within"), [(0, 1e-4), (1, 3e-3)])
def test_a_mixing_period_takes_off_its_recoveries_without_fitting_them(season_length, within):
    model = instantaneous({"season_length": season_length}, F={})
    study = expected(design(), model, [("F", {"at_large": 0}, 0.7), *constant()])
    assert abs(estimate(fit(study, model), "F") - 0.3) > 0.2
    result = fit(study, model | {"mixing_periods": 1})
    assert [estimate(result, "F"), estimate(result, "M")] == approx([0.3, 0.2], abs=within)


def test_recoveries_past_the_greatest_time_at_large_count_as_never_seen():
    model = instantaneous({"max_at_large": 1}, F={})
    late, none = (matrix_study([1000] * 3, [[110, 70, third], [120, 65], [115]]) for third in (300, 0))
    assert fit(late, model).estimates == fit(none, model).estimates
    assert fit(late, model).goodness_of_fit.pearson.df == 5 - 2


def test_the_dirichlet_multinomial_finds_the_dispersion_and_widens_the_errors():
    truth = instantaneous(F={"fixed": 0.3}, M={"fixed": 0.2})
    study = simulate_study(design(8, range(12), 500), truth, dispersion=0.004)
    plain, result = (fit(study, instantaneous({"likelihood": kind}, F={})) for kind in LIKELIHOODS)
    dispersion = row(result.estimates, "dispersion")
    assert dispersion.estimate == approx(0.004, abs=2.5 * dispersion.se)
    assert dispersion.se < 0.0006
    inflation = (1 + 500 * dispersion.estimate) / (1 + dispersion.estimate)
    assert result.estimates[0].se == approx(plain.estimates[0].se * sqrt(inflation), rel=0.1)
    assert "lack_of_fit" in codes(plain)
    assert "lack_of_fit" not in codes(result)


@pytest.mark.parametrize(
    ("rules", "pointer", "words"),
    [
        ({"F": {"where": {"year": 2021}}}, "/model/parameters/F", "year 2022"),
        ({"F": {"by": ["sex"]}}, "/model/parameters/F/by/0", "no dimension 'sex'"),
        ({"F": {"by": [{"year": [2022, 2023]}]}}, "/model/parameters/F/by/0", "year 2021"),
        ({"M": {"by": ["year"], "fixed": {"2021": 0.2}}}, "/model/parameters/M/fixed", "2022, 2023, 2024"),
        ({"reporting": {"fixed": 43}}, "/model/parameters/reporting/fixed", "between 0 and 1"),
        ({"M": {"by": ["fate"]}}, "/model/parameters/M", "cannot vary by fate"),
        ({"F": [{"where": {"year": 2021}, "fixed": 0}, {}]}, "/study/recoveries/0", "allows no recovery"),
    ],
)
def test_a_model_that_does_not_suit_is_refused_with_its_place(rules, pointer, words):
    with pytest.raises(InvalidInput) as refusal:
        fit(small_study(), instantaneous(**rules))
    assert words in {fault.pointer: fault.message for fault in refusal.value.faults}[pointer]


def test_a_rule_that_matches_nothing_yet_is_a_warning():
    assert "unused_rule" in codes(fit(small_study(), instantaneous(M=[{"where": {"year": {"from": 2030}}}, {}])))


@pytest.mark.parametrize("seed", range(20))
def test_a_digest_is_that_of_the_rfc_8785_form(seed):
    pick = random.Random(seed)
    labels = [
        pick.choice([n, n + 0.5, 1e-7 * (n + 1), f'"{n}\\\n', f"é{n}\x7f", f"🐟{n}", f"{n}e-5"]) for n in range(6)
    ]
    recoveries = [
        {"release": pick.choice(labels), "period": pick.choice([2020, "2020", 2020.0])}
        | {"count": pick.choice([0, 1, 2.0, 0.1, 1e-5, 1e-7, 1e12 / 3])}
        | pick.choice([{}, {"date": "2020-02-29"}, {"fate": "harvested"}])
        for _ in range(pick.randint(0, 12))
    ]
    releases = [{"id": label, "period": 2020, "count": 1e15} for label in labels]
    study = Study.parse({"years": {"first": 2020, "last": 2020}, "releases": releases, "recoveries": recoveries})
    content = {"format": "study/1"} | study.model_dump(mode="json", by_alias=True, exclude_defaults=True)
    assert study.digest == "sha256:" + hashlib.sha256(rfc8785.dumps(content)).hexdigest()
