"""Sparse studies, ridges, and searches that are too large to run in one piece."""

import numpy as np
import pytest
from pytest import approx

from estimation import fit, simulate_study
from estimation.engine import likelihood
from tests.estimation.generated import generated
from tests.inputs import codes, example, instantaneous

FLEETS = ["line", "net", "pot", "trawl"]
BY_FLEET = instantaneous(F={"by": ["year", "component"]})


def sparse(seed):
    """Tags run out between two bouts of tagging, and three of the fleets seldom return one."""
    releases = [{"id": year, "period": year, "count": 300} for year in (1, 2, 3, 12, 13)]
    design = {"years": {"first": 1, "last": 20}, "components": FLEETS, "releases": releases}
    rates = {"by": ["component"], "fixed": dict(zip(FLEETS, (0.2, 0.01, 0.004, 0.001), strict=True))}
    return simulate_study(design, instantaneous(F=rates, M={"fixed": 0.2}), seed=seed)


@pytest.mark.parametrize("seed", [0, 1, 7, 9])
def test_many_zeros_get_one_warning_and_nearly_the_limits_of_their_profiles(seed):
    quick, exact = fit(sparse(seed), BY_FLEET), fit(sparse(seed), BY_FLEET, profile_zeros=True)
    pairs = [(a, b) for a, b in zip(quick.estimates, exact.estimates, strict=True) if b.estimate == 0]
    assert quick.converged
    assert len(pairs) > 30
    assert {(a.status, a.lower, b.interval) for a, b in pairs} == {("boundary", 0, "profile")}
    assert sum(a.interval == "approximate_profile" for a, _ in pairs) > 0.7 * len(pairs)
    assert [a.upper for a, _ in pairs] == approx([b.upper for _, b in pairs], rel=0.1)
    [warning] = [warning for warning in quick.warnings if warning.code == "boundary"]
    assert warning.message.startswith(f"{len(pairs)} values are at 0")


def test_a_value_without_returns_leaves_zero_when_the_later_years_need_its_deaths():
    study = sparse(0).to_dict()
    study["releases"] = [row | {"count": 100 * row["count"]} for row in study["releases"]]
    study["recoveries"] = [
        row | {"count": row["count"] * (30 if row["release"] < 3 < row["period"] + 1 else 100)}
        for row in study["recoveries"]
        if (row["period"], row["component"]) != (2, "trawl")
    ]
    hidden = [{"where": {"component": "trawl", "year": 2}, "fixed": 1e-6}, {"fixed": 0.5}]
    result = fit(study, instantaneous(F={"by": ["year", "component"]}, reporting=hidden))
    [trawl] = [row for row in result.estimates if row.parameter == "F" and row.at == {"year": 2, "component": "trawl"}]
    assert trawl.estimate == approx(-np.log(0.3), rel=0.35)


@pytest.mark.parametrize("seed", [69, 94, 198, 229])
def test_logistic_selectivity_that_trades_with_f_is_converged_and_not_identifiable(seed):
    result = fit(*generated(seed))
    status = {row.parameter: row.status for row in (*result.estimates, *result.derived)}
    assert result.converged
    assert "not_identifiable" in codes(result)
    assert [status[name] for name in ("F", "selectivity", "M", "Z")] == ["not_identifiable"] * 2 + ["estimated"] * 2


@pytest.mark.parametrize("seed", [12189, 54137])
def test_a_maximum_at_which_an_effect_has_no_information_is_converged(seed):
    result = fit(*generated(seed))
    assert result.converged
    assert {"not_identifiable", "ill_conditioned"} & set(codes(result))


def test_a_search_in_pieces_reaches_the_same_maximum_and_can_be_stopped_between_them(monkeypatch):
    study, model = sparse(1), BY_FLEET
    calls = [[], []]
    whole = fit(study, model, progress=calls[0].append)
    monkeypatch.setattr(likelihood, "_WORK_AT_ONCE", 1)
    pieces = fit(study, model, progress=calls[1].append)
    assert pieces.converged
    assert pieces.log_likelihood == approx(whole.log_likelihood, abs=1e-6)
    assert len(calls[1]) > len(calls[0])


def test_the_bass_take_few_evaluations():
    assert fit(example("studies/striped-bass"), example("models/bass-ages-yearly")).evaluations <= 6
