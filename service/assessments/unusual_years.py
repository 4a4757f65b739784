"""Whether a run's newest year is far from the years before it, as it is when most of its returns are missing.

The log of the year's rate is compared with the mean log of the earlier years by a t test. The variance adds up how
much years differ, the error of that mean, and the year's own error.
"""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator, Sequence
from statistics import NormalDist, fmean
from typing import Any, NamedTuple

from scipy.special import stdtr

from estimation.inference.notices import describe_at
from estimation.results import Labelled, Result
from tagreturn.reports import words

Json = dict[str, Any]
# The parameters that rise and fall with a year's returns.
_RATES = ("F", "recovery", "reporting")
_LEAST_YEARS, _MOST_YEARS = 2, 10
_FALSE_ALARMS = 0.02
"""The share of ordinary years that may be called unusual, over all of a run's rates."""
# A few years say little of how much years differ, so this standard deviation of the log counts for this many more.
_USUAL_SPREAD, _ITS_WEIGHT = 0.25, 3
# Years at 0 were closed, and are left out. With more of them than this, 0 is nothing unusual.
_MOST_CLOSED = 0.25


class YearSpan(Result):
    first: int
    last: int


class UnusualYear(Labelled):
    """A rate of the newest year that is far from the same rate in the years before."""

    estimate: float
    partial: bool
    """The year is not over. The estimate is still a whole year's rate."""
    usual: float
    """The weighted geometric mean of the earlier years."""
    earlier_years: YearSpan
    p_value: float
    """Two-sided, and multiplied by the number of rates tested."""
    new: bool
    """False if the previous run listed it too. Only a new one flags a run."""
    message: str


class _Rate(NamedTuple):
    """An estimate, as the count of returns that would give it the same error."""

    row: Json
    returns: float
    exposure: float
    """The returns for each unit of the rate."""


class _Test(NamedTuple):
    row: Json
    usual: float
    years: YearSpan
    p_value: float


def unusual_years(result: Json, years: Collection[int], listed: Sequence[UnusualYear]) -> list[UnusualYear]:
    """`years` are those to judge, and `listed` is what the previous run found."""
    tests = list(_tests(result, [row for row in result["estimates"] if row["parameter"] in _RATES], years))
    # Where F is by period, or each fleet returns too few, only the year's total can show it.
    if not tests or any("component" in row["at"] for row in result["estimates"] if row["parameter"] == "F"):
        tests += _tests(result, _totals(result), years)
    known = {_identity(one.to_dict(), one.usual) for one in listed}
    return [
        UnusualYear(
            parameter=row["parameter"],
            at=row["at"],
            estimate=row["estimate"],
            partial=row.get("partial", False),
            usual=usual,
            earlier_years=span,
            p_value=p_value * len(tests),
            new=_identity(row, usual) not in known,
            message=_message(row, usual, span),
        )
        for row, usual, span, p_value in sorted(tests, key=lambda test: test.p_value)
        if p_value * len(tests) < _FALSE_ALARMS
    ]


def first_level(choice: Any) -> Any:
    """Where one value of a selector starts. Its end grows with the data."""
    if isinstance(choice, dict):
        return choice.get("from")
    return choice[0] if isinstance(choice, list) else choice


def _stratum(row: Json) -> Hashable:
    levels = frozenset((name, first_level(choice)) for name, choice in row["at"].items() if name != "year")
    return row["parameter"], levels


def _identity(row: Json, usual: float) -> Hashable:
    """A year that is still unusual once it is over is news again."""
    return _stratum(row), row["at"]["year"], row["estimate"] < usual, row.get("partial", False)


def _totals(result: Json) -> list[Json]:
    """Without the years that the calendar covers only in part, whose totals are for less than a year."""
    notes = " ".join(warning["message"] for warning in result["warnings"] if warning["code"] == "year_length")
    short = [int(year) for year in re.findall(r"(\d+) \(", notes)]
    return [row for row in result["derived"] if row["parameter"] == "total_F" and row["at"].get("year") not in short]


def _tests(result: Json, rows: list[Json], years: Collection[int]) -> Iterator[_Test]:
    reach = NormalDist().inv_cdf((1 + result.get("confidence", 0.95)) / 2)
    strata: dict[Hashable, dict[int, _Rate]] = defaultdict(dict)
    for row in rows:
        if isinstance(year := row["at"].get("year"), int) and (rate := _rate(row, reach)):
            strata[_stratum(row)].setdefault(year, rate)
    for rates in strata.values():
        for year in sorted(rates.keys() & years):
            before = sorted(one for one in rates if one < year)[-_MOST_YEARS:]
            fished = [one for one in before if rates[one].returns]
            # A year that shares its value with the last has no estimate of its own.
            own = not before or rates[year].row["estimate"] != rates[before[-1]].row["estimate"]
            if own and len(fished) >= max(_LEAST_YEARS, (1 - _MOST_CLOSED) * len(before)):
                usual, p_value = _compare(rates[year], [rates[one] for one in fished])
                yield _Test(rates[year].row, usual, YearSpan(first=fished[0], last=fished[-1]), p_value)


def _rate(row: Json, reach: float) -> _Rate | None:
    estimate, se = row["estimate"], row.get("se")
    if estimate is None or row["status"] == "fixed":
        return None
    if not estimate and row.get("upper"):
        # With no returns, the interval ends where reach² / 2 would be expected.
        se = 2 * row["upper"] / reach**2
    if not (se and 1e-12 < se < 1e12 and estimate < 1e12):
        return None
    exposure = max(estimate / se, 1) / se
    return _Rate(row, estimate * exposure if estimate > 1e-9 else 0, exposure)


def _compare(newest: _Rate, earlier: list[_Rate]) -> tuple[float, float]:
    """The usual rate, and the chance that an ordinary year is as far from it."""
    logs, errors = [math.log(one.row["estimate"]) for one in earlier], [1 / one.returns for one in earlier]
    count = len(earlier)
    weights = [1 / (error + _USUAL_SPREAD**2) for error in errors]
    mean = fmean(logs, weights)
    scatter = fmean([(log - mean) ** 2 for log in logs], weights) * count / (count - 1)
    freedom = count - 1 + _ITS_WEIGHT
    spread = ((count - 1) * max(scatter - fmean(errors, weights), 0) + _ITS_WEIGHT * _USUAL_SPREAD**2) / freedom
    between = spread + 1 / sum(1 / (error + spread) for error in errors)

    usual = math.exp(mean)
    expected = usual * newest.exposure
    # Half a return nearer, as a correction for continuity.
    seen = min(max(expected, newest.returns - 0.5), newest.returns + 0.5)
    distance = math.log(seen / expected)
    if (deviance := 2 * (expected - seen + seen * distance)) < 1e-9:
        return usual, 1
    # The standard error of a log grows as returns go missing, which would hide just what is looked for. In its place
    # stands the error at which the distance is as telling as the likelihood ratio of the two counts.
    variance = between + distance**2 / deviance
    # Satterthwaite's degrees of freedom: only the spread between years is in doubt.
    return usual, 2 * float(stdtr(freedom * (variance / between) ** 2, -abs(distance) / math.sqrt(variance)))


def _message(row: Json, usual: float, years: YearSpan) -> str:
    others = describe_at({name: choice for name, choice in row["at"].items() if name != "year"})
    name = f"{row['parameter']} ({others})" if others else row["parameter"]
    year = f"{row['at']['year']}{', which is not over,' if row.get('partial') else ''}"
    if row["estimate"] < usual:
        side, check = "lower", "returns are all in" + ", and whether its season is late" * row.get("partial", False)
    else:
        side, check = "higher", "releases are all in, and that no returns were sent twice"
    return (
        f"{name} for {year} is {words.number(row['estimate'])}, against about {words.number(usual)} in "
        f"{years.first} to {years.last}. That is {side} than its error and the differences between those years can "
        f"explain. Check that the year's {check}."
    )
