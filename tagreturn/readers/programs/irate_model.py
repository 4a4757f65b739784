"""The model in an IRATE file, as rules. One that has no exact equivalent is left out, not approximated.

A tag of release year t comes back in year y with chance phi(t) · reporting(y) · survival · exploitation, where phi,
reporting and exploitation are those of its fate.
"""

from collections.abc import Set
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

from estimation.errors import InvalidInput
from estimation.spec.model import Model
from estimation.spec.study import Fate
from tagreturn.readers.programs.irate_settings import Blocks, Settings
from tagreturn.readers.reading import Reading

Rule = dict[str, Any]


@dataclass(frozen=True)
class Data:
    """What the model needs to know of the file's counts."""

    first: int
    """The first year in which tags were released."""
    ages: range
    aged: bool
    fates: tuple[Fate, ...]
    recovered: Set[tuple[Fate, int, int]]
    """The fate, release year and year of every recovery."""

    def where(self, fate: Fate) -> Rule:
        return {"fate": fate} if len(self.fates) > 1 else {}


class _NoEquivalent(Exception):
    pass


def irate_model(settings: Settings, data: Data, reading: Reading) -> Model | None:
    translation = _Translation(settings, data)
    try:
        model = translation.model()
    except (_NoEquivalent, InvalidInput) as error:
        why = error.faults[0].message if isinstance(error, InvalidInput) else str(error)
        reading.warn("model_not_imported", f"The data were imported, but not the model: {why}. Write a model for them.")
        return None
    for code, message in translation.warnings:
        reading.warn(code, message)
    return model


class _Translation:
    def __init__(self, settings: Settings, data: Data) -> None:
        self.settings, self.data = settings, data
        self.warnings: list[tuple[str, str]] = []
        self.fishing = dict(zip(data.fates, (settings.fishing, settings.tag), strict=False))
        self.reporting = self._by_fate(settings.one_reporting, settings.reporting, settings.released_reporting)
        self.phi = self._by_fate(settings.one_phi, settings.phi, settings.released_phi)

    def model(self) -> Model:
        self._check_recoveries()
        rules = {"F": self._fishing(), "M": self._natural(), **self._reporting()}
        rules |= {"selectivity": self._selectivity()} if self.data.aged else {}
        parameters = {name: own[0] if len(own) == 1 else own for name, own in rules.items()}
        return Model.parse({"family": "instantaneous", "parameters": parameters, **self._hooking()})

    def _by_fate(self, combined: bool, harvested: Blocks, released: Blocks) -> dict[Fate, Blocks]:
        """Fates that share their values have the same object."""
        known = not (harvested.estimated or released.estimated)
        same = combined or (known and (harvested.starts, harvested.values) == (released.starts, released.values))
        return dict(zip(self.data.fates, (harvested, harvested if same else released), strict=False))

    def _distinct(self, by_fate: dict[Fate, Blocks]) -> list[tuple[Rule, Blocks]]:
        if all(blocks is by_fate["harvested"] for blocks in by_fate.values()):
            return [({}, by_fate["harvested"])]
        return [(self.data.where(fate), blocks) for fate, blocks in by_fate.items()]

    def _unmixed(self, release_year: int) -> bool:
        return self.settings.unmixed and release_year >= self.settings.first_year.starts[0]

    def _check_recoveries(self) -> None:
        """IRATE itself cannot fit a recovery to which it gives no chance."""
        for fate, released, year in sorted(self.data.recovered):
            factors = [(self.phi[fate], released), (self.reporting[fate], year)]
            factors += [] if year == released and self._unmixed(year) else [(self.fishing[fate], year)]
            for blocks, level in factors:
                if level < blocks.starts[0] or not (blocks.estimated or blocks.at(level)):
                    raise _NoEquivalent(f"it makes {blocks.name} 0 for {level}, which rules out recoveries in the file")

    def _zero_before(self, blocks: Blocks, where: Rule, since: int) -> list[Rule]:
        """`since` is the first year for which the parameter is needed."""
        if (start := blocks.starts[0]) <= since:
            return []
        message = f"The first period of {blocks.name} starts in {start}. As in IRATE, it is 0 until then."
        self.warnings.append(("zero_before_first_period", message))
        return [_rule(where | {blocks.dimension: {"from": since, "to": start - 1}}, fixed=0)]

    def _rules(self, blocks: Blocks, where: Rule, since: int) -> list[Rule]:
        if blocks.estimated:
            own = [_rule(where, by=_by(blocks), lower=blocks.lower, upper=blocks.upper)]
        else:
            own = [_rule(where | span, fixed=value) for span, value in _spans(blocks)]
        return self._zero_before(blocks, where, since) + own

    def _fishing(self) -> list[Rule]:
        """Each fate has its own F before mixing. Releases before its first period have the ordinary F."""
        first, first_year, rules = self.data.first, self.settings.first_year, []
        for fate, blocks in reversed(self.fishing.items()):
            where, start = self.data.where(fate), first_year.starts[0]
            if self.settings.unmixed:
                later = {"year": {"from": start}} if start > first else {}
                rules += self._rules(first_year, where | {"at_large": 0} | later, start)
            rules += self._rules(blocks, where, first + self._unmixed(first))
        return rules

    def _natural(self) -> list[Rule]:
        """M is a value for the year times a factor for the age class, also in a model without ages."""
        by_year, by_class, ages = self.settings.natural, self.settings.natural_by_class, self.data.ages
        if by_class.starts[0] > 1 or (self.data.aged and by_class.starts[-1] > len(ages)):
            raise _NoEquivalent("the ages at which M changes are not among the age classes, counted from 1")
        classes = sorted({max(start, 1) for start in by_class.starts if start <= len(ages)})
        by_age = replace(by_class, starts=[ages[n - 1] for n in classes], values=[by_class.at(n) for n in classes])
        if not self.data.aged and len(classes) > 1:
            raise _NoEquivalent("M varies with the age at release")
        zero = self._zero_before(by_year, {}, self.data.first)
        if not (by_year.estimated or by_age.estimated):
            return zero + [
                _rule(age | year, fixed=factor * value)
                for age, factor in _spans(by_age)
                for year, value in _spans(by_year)
            ]
        known = {value for blocks in (by_year, by_age) if not blocks.estimated for value in blocks.values} or {1}
        if len(known) > 1 or (factor := known.pop()) <= 0:
            raise _NoEquivalent("M is a known factor times an estimated one")
        by = [split for blocks in (by_age, by_year) if blocks.estimated for split in _by(blocks)]
        lower, upper = (bound and bound * factor for bound in (by_year.lower, by_year.upper))
        return [*zero, _rule({}, by=by, lower=lower, upper=upper)]

    def _reporting(self) -> dict[str, list[Rule]]:
        """Phi goes by release year, so it is our `retention` as long as both fates share it."""
        first, phi = self.data.first, self._distinct(self.phi)
        if len(phi) == 1:
            rates = self._distinct(self.reporting)
            rules = {"reporting": [rule for where, blocks in rates for rule in self._rules(blocks, where, first)]}
            retention = self._rules(phi[0][1], {}, first)
            return rules if all(rule.get("fixed") == 1 for rule in retention) else rules | {"retention": retention}
        if any(blocks.estimated for blocks in (*self.reporting.values(), *self.phi.values())):
            raise _NoEquivalent("phi differs between the fates while it or the reporting rate is estimated")
        message = "Phi differs between the fates, so the model's 'reporting' is the reporting rate times phi."
        self.warnings.append(("phi_in_reporting", message))
        products = []
        for fate in self.data.fates:
            since = first
            for kept in self._rules(self.phi[fate], {}, first):
                releases = kept.get("where", {})
                # A rule for the years before these tags were released would govern nothing.
                products += [
                    _rule(releases | rate["where"], fixed=kept["fixed"] * rate["fixed"])
                    for rate in self._rules(self.reporting[fate], {"fate": fate}, first)
                    if rate["where"].get("year", {}).get("to", since) >= since
                ]
                since = releases.get("release_year", {}).get("to", since) + 1
        return {"reporting": products}

    def _selectivity(self) -> list[Rule]:
        """An estimated selectivity of released fish is their own, even if the file says to share one."""
        harvested, released = self.settings.selectivity, self.settings.released_selectivity
        by_fate = self._by_fate(self.settings.one_selectivity and not released.estimated, harvested, released)
        return [rule for where, blocks in self._distinct(by_fate) for rule in _by_age(blocks, where)]

    def _hooking(self) -> dict[str, float]:
        hooking = self.settings.hooking
        mortality = round(fmean(max(value, 0) for value in hooking), 12)
        if len(self.data.fates) == 1 or not mortality:
            return {}
        if len(set(hooking)) > 1:
            message = f"Hooking mortality varies by year; its mean, {mortality:.3g}, is used in derived values."
            self.warnings.append(("hooking_averaged", message))
        return {"hooking_mortality": mortality}


def _rule(where: Rule, **fields: Any) -> Rule:
    return {key: value for key, value in {"where": where, **fields}.items() if value not in ({}, [], None)}


def _by(blocks: Blocks) -> list[Rule]:
    return [{blocks.dimension: blocks.starts}] if len(blocks.starts) > 1 else []


def _spans(blocks: Blocks) -> list[tuple[Rule, float]]:
    """The selector of each block, and its value. The first that matches holds, and the last is open-ended."""
    ends = [{blocks.dimension: {"to": start - 1}} for start in blocks.starts[1:]]
    return list(zip([*ends, {}], blocks.values, strict=True))


def _by_age(selectivity: Blocks, where: Rule) -> list[Rule]:
    """An age that starts at 1 or more is fully selected, and stays so. The last age stands for all older ones."""
    rules: list[Rule] = []
    for age, value in reversed(list(zip(selectivity.starts, selectivity.values, strict=True))):
        ages = where | {"age": {"from": age}}
        if selectivity.estimated and value < 1:
            rules.append(_rule(ages, lower=selectivity.lower, upper=selectivity.upper))
            continue
        fixed = 1 if selectivity.estimated else value
        if rules and rules[-1].get("fixed") == fixed:
            rules.pop()
        rules.append(_rule(ages, fixed=fixed))
    return rules
