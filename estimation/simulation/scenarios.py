"""Applies a scenario's changes to a design, its truth and its model."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from typing import Any

import numpy as np

from estimation.arrays import group_rows
from estimation.errors import Fault, InvalidInput
from estimation.inference.lookup import cells_of, governing
from estimation.inference.quantities import ParameterValues
from estimation.simulation.options import Scenario
from estimation.simulation.truth import Truth
from estimation.spec.model import Model
from estimation.spec.study import Release, Study, batches_of

Row = dict[str, Any]
_CALENDAR = {"years", "periods", "year_start", "year_named_by"}
REWARD, OBSERVED = "high_reward", "observed"


def is_reward(release: Release | Row) -> bool:
    return REWARD in dict(release).get("groups", {}).values()


def applied(design: Study, truth: Model, model: Model, scenario: Scenario) -> tuple[Study, Model, Model]:
    """Raises `InvalidInput`; a change that cannot be made has its field's name as the path."""
    draft = _Draft(design, truth, model)
    if scenario.recovery_years or scenario.tagging_years:
        draft.set_length(scenario.recovery_years or max(scenario.tagging_years or 0, len(draft.periods_by_year())))
    for field, change in (
        ("tagging_years", draft.set_tagging_years),
        ("trips_per_year", draft.set_trips),
        ("ages", draft.set_ages),
        ("tags_per_release", draft.set_tags),
        ("true_values", draft.set_true_values),
        ("reporting", draft.set_reporting),
        ("reward_tags", draft.set_reward_tags),
        ("planted_tags", draft.set_planted_tags),
        ("observer_coverage", draft.set_coverage),
        ("catch_cv", draft.set_catch_cv),
    ):
        if (value := getattr(scenario, field)) is not None:
            try:
                change(value)
            except _Impossible as reason:
                raise InvalidInput([Fault((field,), str(reason))]) from None
    return draft.finished()


def _total(rows: list[Row]) -> float:
    return float(sum(row["count"] for row in rows))


def _sized(rows: list[Row], count: float) -> list[Row]:
    """A batch of so many tags, spread over its days as before."""
    total = _total(rows)
    return [row | {"count": count * (row["count"] / total if total else 1 / len(rows))} for row in rows]


def _years_on(day: str | None, years: int) -> str | None:
    return day and f"{int(day[:4]) + years:04}{day[4:].replace('-02-29', '-02-28')}"


def _moved(row: Row, period: str, calendar: Study) -> Row:
    """A release in another period, at the same time of the year or else as far into that period."""
    if not row.get("date"):
        return row | {"period": period}
    ids, edges = [str(label) for label, _ in calendar.calendar], calendar.period_edges
    old, new = ids.index(str(row["period"])), ids.index(period)
    day = date.fromisoformat(_years_on(row["date"], calendar.calendar[new][1] - calendar.calendar[old][1]) or "")
    if not edges[new] <= day.toordinal() < edges[new + 1]:
        into = date.fromisoformat(row["date"]).toordinal() - edges[old]
        day = date.fromordinal(min(edges[new] + into, edges[new + 1] - 1))
    return row | {"period": period, "date": day.isoformat()}


class _Impossible(Exception):
    pass


def _stated(rule: Row) -> list[tuple[Row, str]]:
    """Where a rule holds the values that it is given, fixed or measured."""
    if "fixed" in rule:
        return (
            [(rule["fixed"], level) for level in rule["fixed"]]
            if isinstance(rule["fixed"], dict)
            else [(rule, "fixed")]
        )
    measured = rule.get("measured", {})
    return [(one, "estimate") for one in ([measured] if "se" in measured else measured.values())]


class _Draft:
    def __init__(self, design: Study, truth: Model, model: Model) -> None:
        self.design: Row = design.to_dict() | {"recoveries": []}
        self.truth, self.model = truth.to_dict(), model.to_dict()
        self.releases: list[Row] = self.design["releases"]
        self._coverage: float | None = None
        for spec in (self.truth, self.model):
            rules = spec["parameters"].items()
            spec["parameters"] = {name: given if isinstance(given, list) else [given] for name, given in rules}

    def finished(self) -> tuple[Study, Model, Model]:
        releases = [row | {"id": n} for n, row in enumerate(self.releases, 1)]
        design = Study.parse(self.design | {"releases": releases}, "design")
        return design, Model.parse(self.truth, "truth"), Model.parse(self.model, "model")

    def periods_by_year(self) -> dict[int, list[str]]:
        if years := self.design.get("years"):
            return {year: [str(year)] for year in range(years["first"], years["last"] + 1)}
        periods = defaultdict(list)
        for period in self.design["periods"]:
            periods[period["year"]].append(str(period["id"]))
        return periods

    def set_length(self, count: int) -> None:
        """Added years repeat the last one's periods. They have no catches."""
        years = list(self.periods_by_year())
        if "years" in self.design:
            self.design["years"]["last"] = years[0] + count - 1
        else:
            periods = self.design["periods"]
            last = [period for period in periods if period["year"] == years[-1]]
            added = range(years[-1] + 1, years[-1] + 1 + count - len(years))
            self.design["periods"] = [period for period in periods if period["year"] in years[:count]] + [
                period
                | {"id": f"{year}/{n}", "year": year, "starts": _years_on(period.get("starts"), year - years[-1])}
                for year in added
                for n, period in enumerate(last, 1)
            ]
        if count != len(years):
            self.design["ends"] = _years_on(self.design.get("ends"), count - len(years))
        kept = self.periods_by_year()
        ids = {id for periods in kept.values() for id in periods}
        self.releases = self._made_in(ids)
        self.design["catches"] = [row for row in self.design.get("catches", ()) if str(row["period"]) in ids]
        self.design["landings"] = [row for row in self.design.get("landings", ()) if row["year"] in kept]

    def set_tagging_years(self, count: int) -> None:
        """Added years repeat the last year of tagging."""
        years = list(self.periods_by_year().values())
        if count > len(years):
            raise _Impossible(f"The study lasts only {len(years)} years")
        last = max((n for n, periods in enumerate(years) if self._made_in(periods)), default=0)
        calendar = self._calendar()
        added = [
            _moved(row, later[min(years[last].index(str(row["period"])), len(later) - 1)], calendar)
            for later in years[last + 1 : count]
            for row in self._made_in(years[last])
        ]
        self.releases = self._made_in(id for periods in years[:count] for id in periods) + added

    def set_trips(self, trips: int | tuple[int, ...]) -> None:
        """Each trip has one release of every kind that its year had. Trips take the place of tagging dates."""
        self.releases = [rows[0] | {"count": _total(rows), "date": None} for rows in self._batches()]
        needed = trips if isinstance(trips, int) else max(trips) + 1
        if "years" in self.design and needed > 1:
            self._split_years(needed)
        years = self.periods_by_year().values()
        if needed > (most := max(map(len, years))):
            raise _Impossible(f"The design's years have at most {most} periods to tag in")
        releases = []
        for periods in years:
            kinds: dict[str, list[Row]] = {}
            for id in periods:
                earlier = set(kinds)
                for row in self._made_in([id]):
                    if (kind := repr((row.get("age"), sorted(row.get("groups", {}).items())))) not in earlier:
                        kinds.setdefault(kind, []).append(row)
            positions = np.linspace(0, len(periods) - 1, trips).round() if isinstance(trips, int) else trips
            for position in sorted({min(int(n), len(periods) - 1) for n in positions}):
                releases += [row | {"period": periods[position]} for rows in kinds.values() for row in rows]
        self.releases = releases

    def set_ages(self, ages: tuple[float, ...]) -> None:
        kinds = {
            repr((str(rows[0]["period"]), sorted(rows[0].get("groups", {}).items()))): rows
            for rows in self._batches()[::-1]
        }
        first = (row for rows in reversed(kinds.values()) for row in rows)
        self.releases = [row | {"age": age} for row in first for age in dict.fromkeys(ages)]

    def set_tags(self, count: float) -> None:
        self._resize(count, reward=False)

    def set_true_values(self, values: dict[str, float]) -> None:
        self.truth["parameters"] |= {name: [{"fixed": value}] for name, value in values.items()}

    def set_reporting(self, rate: float) -> None:
        """A model that was told the true rate is told the new one."""
        rules = self._reporting(self.truth)
        if not (old := {holder[key] for rule in rules for holder, key in _stated(rule)} - {1}):
            raise _Impossible("The truth has no reporting rate below 1 to change")
        for rule in (*rules, *self.model["parameters"].get("reporting", ())):
            for holder, key in _stated(rule):
                holder[key] = rate if holder[key] in old else holder[key]

    def set_reward_tags(self, count: float) -> None:
        if any(map(is_reward, self.releases)):
            self._resize(count, reward=True)
        elif count:
            if any("tag" in row.get("groups", {}) for row in self.releases):
                raise _Impossible(f"The design has a group 'tag' already; give it releases with the value '{REWARD}'")
            self.releases = [
                row | {"groups": row.get("groups", {}) | {"tag": tag}}
                for rows in self._batches()
                for tag, sized in (("standard", rows), (REWARD, _sized(rows, count)))
                for row in sized
            ]
            for spec in (self.truth, self.model):
                self._reporting(spec).insert(0, {"where": {"tag": REWARD}, "fixed": 1})

    def set_planted_tags(self, count: float) -> None:
        self._reporting(self.truth)
        rows = self.design.get("planted_tags") or [{}]
        self.design["planted_tags"] = [{"at": row.get("at", {}), "planted": count} for row in rows if count]

    def set_coverage(self, share: float) -> None:
        """Total F stays as it is, and is split anew."""
        components = [str(label) for label in self.design.get("components", ())]
        if len(components) != 2 or OBSERVED not in components:
            raise _Impossible(f"The design needs two components, one of them named '{OBSERVED}'")
        self._coverage = share
        design, truth, _ = self.finished()
        layout = Truth(design, truth, None).layout
        if "component" in (*layout.calendar.dimensions, *truth.dimensions("selectivity")):
            raise _Impossible("Effort or selectivity differs by component, so F alone does not set the coverage")
        rates, cells = ParameterValues(layout), cells_of(layout.contexts, "F", derived=False)
        mine = [n for n, label in enumerate(rates.labels) if label.parameter == "F"]
        value = rates(np.zeros((1, 0))).value[mine, 0][governing([rates.labels[n].at for n in mine], cells)]
        names = [name for name in truth.dimensions("F") if name != "component"]
        first, group = group_rows([cells[name] for name in names], len(cells))
        totals = 2 * np.bincount(group, value) / np.bincount(group)
        self.truth["parameters"]["F"] = [
            {"where": at | {"component": name}, "fixed": total * (share if name == OBSERVED else 1 - share)}
            for at, total in zip(cells.describe(group, len(first), names), totals.tolist(), strict=True)
            for name in components
        ]

    def set_catch_cv(self, cv: float | str) -> None:
        if not self.design.get("catches"):
            raise _Impossible("The design has no catches")
        if isinstance(cv, str):
            if self._coverage is None:
                raise _Impossible("'from_coverage' needs an 'observer_coverage'")
            cv = 0.75 * 0.05**self._coverage**0.5
        self.design["catches"] = [row | {"cv": cv} for row in self.design["catches"]]

    def _resize(self, count: float, *, reward: bool) -> None:
        batches = (_sized(rows, count) if is_reward(rows[0]) == reward else rows for rows in self._batches())
        self.releases = [row for rows in batches for row in rows]

    def _batches(self) -> list[list[Row]]:
        """The releases, with those of a period that differ only in their dates together."""
        batches = defaultdict(list)
        for first, row in zip(batches_of(self.releases), self.releases, strict=True):
            batches[first].append(row)
        return list(batches.values())

    def _calendar(self) -> Study:
        """The design's periods, with their days."""
        first = next(iter(self.periods_by_year().values()))[0]
        bare = {"releases": [{"id": 1, "period": first, "count": 1}]}
        return Study.parse({key: self.design[key] for key in self.design.keys() & _CALENDAR} | bare)

    def _made_in(self, periods: Iterable[str]) -> list[Row]:
        wanted = set(periods)
        return [row for row in self.releases if str(row["period"]) in wanted]

    def _reporting(self, spec: Row) -> list[Row]:
        if "reporting" not in spec["parameters"]:
            raise _Impossible(f"The {spec['family']} family has no reporting rate")
        rules: list[Row] = spec["parameters"]["reporting"]
        return rules

    def _split_years(self, parts: int) -> None:
        plain = all(s["family"] == "instantaneous" and s.get("season_length", 1) == 1 for s in (self.truth, self.model))
        if not plain or self.design.get("catches"):
            raise _Impossible("Only a year-round instantaneous design without catches is split for you; give 'periods'")
        for model in (Model.parse(self.truth), Model.parse(self.model)):
            by_period = {"at_large", "period"}.intersection(model.dimensions(*model.parameters))
            if by_period or model.mixing_periods or model.max_at_large is not None:
                raise _Impossible("A model that counts periods would change if the years were split; give 'periods'")
        self.design["periods"] = [
            {"id": f"{year}/{n}", "year": year, "segments": [{"duration": 1 / parts}]}
            for year in self.periods_by_year()
            for n in range(1, parts + 1)
        ]
        del self.design["years"]
        self.releases = [row | {"period": f"{row['period']}/1"} for row in self.releases]
