import pytest

from service.assessments.changes import LargeMove, changes_between


def estimate(value, se=0.1, status="estimated", **at):
    return {"parameter": "F", "at": at, "estimate": value, "se": se, "status": status}


def result(*estimates, warnings=(), **more):
    notices = [{"code": code, "message": message} for code, message in warnings]
    return {"estimates": list(estimates), "derived": [], "warnings": notices, **more}


def between(before, after):
    return changes_between(1, before, after, LargeMove())


@pytest.mark.parametrize(
    ("before", "after", "flagged"),
    [
        (estimate(0.5), estimate(0.59), False),
        (estimate(0.5), estimate(0.39), True),
        (estimate(0.5, se=0.01), estimate(0.53), True),
        (estimate(0.5), estimate(None, None, "not_identifiable"), True),
        (estimate(0.99), estimate(1, status="boundary"), True),
        (estimate(0, None, "boundary"), estimate(0, None, "boundary"), False),
        (estimate(0, None, "boundary"), estimate(0.1), True),
    ],
)
def test_what_is_flagged(before, after, flagged):
    assert between(result(before), result(after)).flagged == flagged


def test_each_reason_names_its_rows():
    before = result(estimate(0.5, sex="f"), estimate(0.99, sex="m"))
    after = result(estimate(0.9, sex="f"), estimate(1, status="boundary", sex="m"), warnings=[("lack_of_fit", "")])
    assert {reason.code: reason.message.partition(": ")[2] for reason in between(before, after).reasons} == {
        "large_move": "F (sex f).",
        "boundary": "F (sex m).",
        "new_warning": "lack of fit.",
    }


def test_a_fit_that_has_not_converged_is_flagged_every_time():
    stuck = result(estimate(0.5), converged=False)
    assert between(stuck, stuck).flagged


def test_rows_pair_by_their_cells_and_not_by_position():
    before = result(estimate(1, year=2001), estimate(2, year=2002), estimate(3, year=[2003, 2004]))
    after = result(estimate(0, year=2000), estimate(3, year={"from": 2003, "to": 2005}), estimate(1, year=2001))
    moves = between(before, after).estimates
    assert [(move.previous_estimate, move.estimate) for move in moves] == [(None, 0), (3, 3), (1, 1), (2, None)]
    assert [move.large for move in moves] == [False, False, False, True]


def test_a_warning_is_new_by_its_code_even_inside_a_compared_model():
    def compared(*warnings):
        models = [{"name": "Yearly", "fit": result(warnings=warnings)}, {"name": None, "fit": None}]
        return result(models=models)

    assert not between(compared(("poor_fit", "p = 0.01")), compared(("poor_fit", "p = 0.02"))).flagged
    changes = between(compared(("poor_fit", "p = 0.01")), compared(("poor_fit", "p = 0.02"), ("boundary", "M is 0")))
    assert (changes.flagged, [notice.message for notice in changes.new_warnings]) == (True, ["Yearly: M is 0"])


def partial(*given, **more):
    return estimate(*given, **more) | {"partial": True}


@pytest.mark.parametrize(
    ("before", "after", "flagged"),
    [
        (partial(0.3, year=2021), estimate(0.45, year=2021), False),
        (partial(0.3, year=2021), estimate(0.55, year=2021), True),
        (partial(0, None, "boundary", year=2021) | {"lower": 0, "upper": 0.5}, estimate(0.4, year=2021), False),
        (partial(0, None, "boundary", year=2021) | {"lower": 0, "upper": 0.3}, estimate(0.4, year=2021), True),
        (partial(0.3, year=2016), partial(0.45, year=2016), True),
    ],
)
def test_a_partial_newest_year_may_move_within_its_error(before, after, flagged):
    whole = estimate(0.2, year=2020)
    changes = between(result(before, whole), result(after, whole))
    assert (changes.flagged, changes.estimates[0].previous_partial) == (flagged, True)


def test_a_year_that_has_just_begun_is_shown_as_partial_and_not_flagged():
    whole, begun = estimate(0.2, year=2020), partial(0, None, "boundary", year=2021)
    changes = between(result(whole), result(whole, begun, warnings=[("partial_year", "2021")]))
    assert ([move.partial for move in changes.estimates], changes.flagged) == ([False, True], False)
    assert [warning.code for warning in changes.new_warnings] == ["partial_year"]
