import pytest
import rfc8785
from hypothesis import given
from hypothesis import strategies as st

from estimation import InvalidInput, Limits, fit, sensitivity, set_limits, simulate, simulate_study, sweep_designs
from estimation.spec.base import canonical
from tests.inputs import codes, instantaneous, small_study

TRUTH = instantaneous(F={"fixed": 0.3}, M={"fixed": 0.2})
VALUES = [{"parameter": "M", "values": [0.1, 0.2]}]


@pytest.fixture(autouse=True)
def _default_limits():
    yield
    set_limits(Limits())


@pytest.mark.parametrize(
    ("name", "needed", "pointer", "work"),
    [
        ("releases", 4, "/study/releases", fit),
        ("periods", 4, "/study/years", fit),
        ("cells", 16, "/study", fit),
        ("parameters", 5, "/model/parameters/M", fit),
        ("rule_values", 4, "/model/parameters/F", fit),
        ("derivatives", 8, "/model/parameters", fit),
        ("grid_points", 2, "/vary", lambda study, model: sensitivity(study, model, vary=VALUES)),
        (
            "grid_points",
            2,
            "/grid",
            lambda study, model: sweep_designs(study, TRUTH, model, grid={"reporting": [0.4, 0.5]}),
        ),
        ("replicates", 5, "/replicates", lambda study, model: simulate(study, TRUTH, model, replicates=5)),
    ],
)
def test_work_is_taken_up_to_each_limit_and_refused_past_it(name, needed, pointer, work):
    set_limits(Limits(**{name: needed}))
    work(small_study(), instantaneous())
    set_limits(Limits(**{name: needed - 1}))
    with pytest.raises(InvalidInput, match=f"the limit is {needed - 1}") as refusal:
        work(small_study(), instantaneous())
    assert refusal.value.faults[0].pointer == pointer


def test_derived_values_for_every_length_of_a_large_study_are_left_out_with_a_warning():
    releases = [{"id": n, "period": 1, "count": 50, "covariates": {"length": n}} for n in range(700)]
    study = simulate_study({"years": {"first": 1, "last": 30}, "releases": releases}, TRUTH)
    result = fit(study, instantaneous(F={}, M={"covariates": ["length"]}))
    assert {row.parameter for row in result.derived} == {"total_F"}
    assert "derived_omitted" in codes(result)


SCALARS = st.text() | st.integers(-(10**15), 10**15) | st.floats(allow_nan=False, allow_infinity=False)


@given(st.dictionaries(st.text(), SCALARS | st.lists(SCALARS, max_size=3), max_size=4))
def test_the_quick_canonical_form_is_that_of_rfc_8785(content):
    assert canonical(content) == rfc8785.dumps(content)
