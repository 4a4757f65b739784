"""The model in an IRATE file, as rules. One that has no exact equivalent is left out, not approximated."""

from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean
from typing import Any

from estimation.errors import InvalidInput
from estimation.spec.model import Model
from tagreturn.readers.programs.positional import Numbers
from tagreturn.readers.reading import Reading

Rule = dict[str, Any]
_HARVESTED, _RELEASED = {"fate": "harvested"}, {"fate": "released"}


@dataclass(frozen=True)
class Setting:
    years: range
    ages: range
    aged: bool
    both_fates: bool


@dataclass(frozen=True)
class _Blocks:
    """A parameter that is constant from each start to the next. If it is not estimated, its values are known."""

    estimated: bool
    starts: list[int]
    values: list[float]
    dimension: str = "year"

    @property
    def by(self) -> list[Rule]:
        return [{self.dimension: self.starts}] if len(self.starts) > 1 else []

    def spans(self) -> list[tuple[Rule, float]]:
        """The selector of each block, and its value. The last is open-ended."""
        ends = [{self.dimension: {"to": start - 1}} for start in self.starts[1:]]
        return list(zip([*ends, {}], self.values, strict=True))

    def at(self, level: int) -> float:
        return self.values[max(sum(start <= level for start in self.starts) - 1, 0)]

    def rules(self, where: Rule) -> list[Rule]:
        if self.estimated:
            return [_rule(where, by=self.by)]
        return [_rule(where | span, fixed=value) for span, value in self.spans()]


class _NoEquivalent(Exception):
    pass


def _rule(where: Rule, **fields: Any) -> Rule:
    return {key: value for key, value in {"where": where, **fields}.items() if value not in ({}, [])}


def _flag(numbers: Numbers, what: str) -> bool:
    return numbers.whole(f"the switch for {what}", -1, 100) > 0


def _blocks(
    numbers: Numbers, what: str, estimated: bool | None = None, skip: int = 0, dimension: str = "year"
) -> _Blocks:
    if estimated is None:
        estimated = _flag(numbers, f"estimating {what}")
    count = numbers.whole(f"the number of periods of {what}", 0, 10_000)
    numbers.numbers(skip, f"the original settings of {what}")
    starts = [numbers.whole(f"the first {dimension} of a period of {what}", -1, 9999) for _ in range(count)]
    if any(later <= earlier for earlier, later in pairwise(starts)):
        raise numbers.place.error(f"The periods of {what} should start in rising order")
    return _Blocks(estimated, starts or [0], numbers.numbers(count, f"a value of {what}", -1, 100) or [0], dimension)


def read_model(numbers: Numbers, setting: Setting, reading: Reading) -> Model | None:
    hooking = numbers.numbers(len(setting.years), "a hooking mortality", -1, 1)
    natural = _blocks(numbers, "M")
    unmixed = _flag(numbers, "incomplete mixing")
    fishing, tag = _blocks(numbers, "F", skip=2), _blocks(numbers, "tag mortality", skip=2)
    reporting, phi = (
        (_flag(numbers, f"combining {what}"), _blocks(numbers, what), _blocks(numbers, what))
        for what in ("reporting", "phi")
    )
    first_year = _blocks(numbers, "F before mixing", estimated=True)
    one_selectivity = _flag(numbers, "sharing selectivity")
    selectivity = [
        (_flag(numbers, "estimating selectivity"), numbers.numbers(len(setting.ages), "a selectivity", -1, 100))
        for _ in range(2)
    ]
    by_age = _blocks(numbers, "M at age", dimension="age")
    _flag(numbers, "the likelihood constant")

    both = setting.both_fates
    harvested = _HARVESTED if both else {}
    rules = {
        "F": [
            *(tag.rules(_RELEASED) if both else []),
            *(first_year.rules(harvested | {"at_large": 0}) if unmixed else []),
            *fishing.rules(harvested),
        ]
    }
    model: dict[str, Any] = {"family": "instantaneous"}
    try:
        rules["M"] = _natural(natural, by_age, setting)
        rules |= _reporting(_by_fate(*reporting, both), _by_fate(*phi, both), setting, reading)
        if setting.aged:
            wheres = [{}] if one_selectivity or not both else [_HARVESTED, _RELEASED]
            rules["selectivity"] = [
                r
                for where, given in zip(wheres, selectivity, strict=False)
                for r in _selectivity(where, *given, setting.ages)
            ]
        if both and (mortality := round(fmean(max(value, 0) for value in hooking), 12)):
            model["hooking_mortality"] = mortality
            if len(set(hooking)) > 1:
                message = f"Hooking mortality varies by year; its mean, {mortality:.3g}, is used in derived values."
                reading.warn("hooking_averaged", message)
        return Model.parse(model | {"parameters": {name: r[0] if len(r) == 1 else r for name, r in rules.items()}})
    except (_NoEquivalent, InvalidInput) as error:
        why = error.faults[0].message if isinstance(error, InvalidInput) else str(error)
        reading.warn("model_not_imported", f"The data were imported, but not the model: {why}. Write a model for them.")
        return None


def _natural(by_year: _Blocks, by_class: _Blocks, setting: Setting) -> list[Rule]:
    if not setting.aged:
        return by_year.rules({})
    # The file counts age classes from 1, whatever the first age.
    if not all(1 <= start <= len(setting.ages) for start in by_class.starts):
        raise _NoEquivalent("the ages at which M changes are not among the age classes, counted from 1")
    by_age = _Blocks(by_class.estimated, [setting.ages[n - 1] for n in by_class.starts], by_class.values, "age")
    if by_year.estimated and by_age.estimated:
        return [_rule({}, by=by_age.by + by_year.by)]
    if by_year.estimated and len(set(by_age.values)) == 1:
        return by_year.rules({})
    if by_year.estimated or by_age.estimated:
        raise _NoEquivalent("M is a known factor times an estimated one")
    return [
        _rule(age | year, fixed=factor * value) for age, factor in by_age.spans() for year, value in by_year.spans()
    ]


def _by_fate(combined: bool, harvested: _Blocks, released: _Blocks, both: bool) -> list[tuple[Rule, _Blocks]]:
    if combined or not both or (harvested == released and not harvested.estimated):
        return [({}, harvested)]
    return [(_HARVESTED, harvested), (_RELEASED, released)]


def _reporting(
    reporting: list[tuple[Rule, _Blocks]], phi: list[tuple[Rule, _Blocks]], setting: Setting, reading: Reading
) -> dict[str, list[Rule]]:
    """Phi multiplies recoveries by year and fate, so it is our `retention` only while it is one number."""
    rules = {"reporting": [rule for where, blocks in reporting for rule in blocks.rules(where)]}
    one = phi[0][1]
    if len(phi) == 1 and (len(one.starts) == 1 or (not one.estimated and len(set(one.values)) == 1)):
        retention = {} if one.estimated else {"fixed": one.values[0]}
        return rules if retention == {"fixed": 1} else rules | {"retention": [retention]}
    if any(blocks.estimated for _, blocks in (*reporting, *phi)):
        raise _NoEquivalent("phi varies by year or fate while it or the reporting rate is estimated")
    reading.warn(
        "phi_in_reporting", "Phi varies by year or fate, so the model's 'reporting' is the reporting rate times phi."
    )
    rules["reporting"] = []
    for n, where in enumerate([_HARVESTED, _RELEASED] if setting.both_fates else [{}]):
        rate, kept = reporting[min(n, len(reporting) - 1)][1], phi[min(n, len(phi) - 1)][1]
        starts = sorted({*rate.starts, *kept.starts})
        rules["reporting"] += _Blocks(False, starts, [rate.at(y) * kept.at(y) for y in starts]).rules(where)
    return rules


def _selectivity(where: Rule, estimated: bool, values: list[float], ages: range) -> list[Rule]:
    """An age that starts at 1 is fully selected, and stays so. The last age stands for all older ones."""
    rules: list[Rule] = []
    for age, value in reversed(list(zip(ages, values, strict=True))):
        fields = {} if estimated and value != 1 else {"fixed": value}
        rule = _rule(where | {"age": {"from": age}}, **fields)
        if fields and rules and rules[-1].get("fixed") == value:
            rules[-1] = rule
        else:
            rules.append(rule)
    return rules
