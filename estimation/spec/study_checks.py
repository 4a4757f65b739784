"""Checks that a study's rows agree with one another and with its calendar."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from datetime import date, timedelta
from itertools import chain, compress, count, islice, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from estimation.arrays import Bools
from estimation.errors import Fault, Path
from estimation.spec.base import plain
from estimation.spec.dates import calendar_faults, gives_effort
from estimation.spec.dimensions import Dimensions
from estimation.spec.selector import BUILT_IN_DIMENSIONS

if TYPE_CHECKING:
    from estimation.spec.study import Study

# Fractional counts that add up to the release must not be refused for their rounding.
_ROUNDING = 1e-9
# Each takes a kilobyte on its way to the caller, and a large study can have millions.
_MOST_FAULTS = 1000


class StudyChecks:
    """`unsound` names the rows of `written` that failed on their own and are absent from `study`."""

    def __init__(self, study: Study, written: Mapping[str, Any] | None = None, unsound: Collection[Path] = ()) -> None:
        self.study = study
        self.unsound = unsound
        self.position = {str(label): n for n, (label, _) in enumerate(study.calendar)}
        self.components = {str(label) for label in study.components}
        self.unsound_releases = {
            str(row.get("id"))
            for n, row in enumerate((written or {}).get("releases", ()))
            if ("releases", n) in unsound and isinstance(row, Mapping)
        }

    def faults(self) -> list[Fault]:
        study = self.study
        if (study.years is None) == (study.periods is None):
            return [Fault(("years",), "Give either 'years' or 'periods', and not both")]
        found = chain(self._declarations(), self._releases(), self._recoveries(), self._dates(), self._other_data())
        faults = list(islice(found, _MOST_FAULTS))
        return faults if faults or self.unsound else list(islice(self._selectors(), _MOST_FAULTS))

    def _rows(self, table: str, picked: Bools | None = None) -> Iterator[tuple[int, Any]]:
        numbers = (n for n in count() if (table, n) not in self.unsound) if self.unsound else count()
        rows = zip(numbers, getattr(self.study, table), strict=False)
        return rows if picked is None else compress(rows, picked.tolist() if picked.any() else ())

    def _declarations(self) -> Iterator[Fault]:
        study = self.study
        periods = study.periods or ()
        yield from _repeats("period", ((("periods", n, "id"), str(p.id)) for n, p in enumerate(periods)))
        yield from _repeats("fate", ((("fates", n), fate) for n, fate in enumerate(study.fates)))
        yield from _repeats("component", ((("components", n), str(c)) for n, c in enumerate(study.components)))
        for n, (before, period) in enumerate(pairwise(periods), 1):
            if period.year < before.year:
                message = f"Periods are listed in the order of time, but {period.year} follows {before.year}"
                yield Fault(("periods", n, "year"), message)

    def _releases(self) -> Iterator[Fault]:
        if not self.study.releases and not self.unsound:
            yield Fault(("releases",), "A study needs at least one release")
        yield from _repeats("release", ((("releases", n, "id"), str(r.id)) for n, r in self._rows("releases")))
        yearly = {row.name for row in self.study.covariates}
        taken = {*BUILT_IN_DIMENSIONS, *(key for row in self.study.releases for key in row.groups)}
        for n, release in self._rows("releases"):
            if str(release.period) not in self.position:
                yield self._unknown_period(("releases", n), release.period)
            for key in release.groups.keys() & BUILT_IN_DIMENSIONS:
                yield Fault(("releases", n, "groups", key), f"'{key}' is a built-in dimension; rename the group")
            for key in release.covariates.keys() & (taken | yearly):
                yield Fault(("releases", n, "covariates", key), f"The name '{key}' is in use; rename one of them")
        for n, row in self._rows("covariates"):
            if row.name in taken:
                yield Fault(("covariates", n, "name"), f"'{row.name}' is a dimension; rename the covariate")

    def _recoveries(self) -> Iterator[Fault]:
        fates = self.study.fates
        start = {str(row.id): self.position.get(str(row.period), 0) for row in self.study.releases}
        columns = self.study.recovery_columns
        starts = np.array([self.position.get(str(row.period), 0) for row in self.study.releases] + [0])
        unknown = (columns.release < 0) | (columns.channel < 0)
        for n, row in self._rows("recoveries", unknown | (columns.period < starts[columns.release])):
            release, period = str(row.release), self.position.get(str(row.period))
            if release not in start and release not in self.unsound_releases:
                yield Fault(("recoveries", n, "release"), f"There is no release with the id '{release}'")
            if period is None:
                yield self._unknown_period(("recoveries", n), row.period)
            elif period < start.get(release, 0):
                released = self.study.calendar[start[release]][0]
                message = f"Recovered in {row.period}, before release '{release}' was made in {released}"
                yield Fault(("recoveries", n, "period"), message)
            if row.fate is None and len(fates) > 1:
                yield Fault(("recoveries", n, "fate"), "The study has two fates, so each recovery names one")
            elif row.fate is not None and row.fate not in fates:
                yield Fault(("recoveries", n, "fate"), f"'{row.fate}' is not among the study's 'fates'")
            if row.component is not None or self.components:
                yield from self._component(("recoveries", n), row.component)
        totals = np.bincount(columns.release + 1, columns.recovered, len(starts))[1:].tolist()
        last_row: dict[str, int] = {}
        for (n, row), total in zip(self._rows("releases"), totals, strict=True):
            if total > row.count * (1 + _ROUNDING):
                last_row = last_row or {str(r.release): m for m, r in self._rows("recoveries", columns.recovered > 0)}
                message = f"Release '{row.id}' has {plain(row.count)} tags but {plain(total)} recoveries"
                yield Fault(("releases", n, "count"), message)
                yield Fault(("recoveries", last_row[str(row.id)], "count"), message)

    def _dates(self) -> Iterator[Fault]:
        study = self.study
        if not study.dated:
            return
        try:
            edges = study.period_edges
            faults = list(calendar_faults(study, edges))
        except (ValueError, OverflowError):
            faults = [Fault(("years" if study.years else "periods",), "With dates, years lie between 2 and 9998")]
        if faults:
            yield from faults
            return
        days = [date.fromordinal(edge) for edge in edges]
        spans = {label: (days[n], days[n + 1]) for label, n in self.position.items()}
        ends, anywhere = study.ends or date.max, (date.min, date.max)
        if ends < days[0]:
            yield Fault(("ends",), f"The study ends on {ends}, before its first period begins on {days[0]}")
        if study.season and gives_effort(study):
            yield Fault(("season",), "The periods' efforts say when the fishing happens; give them or a season")

        def outside(place: Path, row: Any) -> Fault:
            opens, closes = spans[str(row.period)]
            message = f"{row.date} is not in period {row.period}, which runs from {opens} to {closes - timedelta(1)}"
            return Fault((*place, "date"), message)

        released = {}
        for n, row in self._rows("releases"):
            opens, closes = spans.get(str(row.period), anywhere)
            if row.date and str(row.period) in spans and not opens <= row.date < closes:
                yield outside(("releases", n), row)
            elif row.date:
                released[str(row.id)] = row.date
        columns, bounds = study.recovery_columns, np.array(edges)
        first = np.array([released.get(str(row.id), date.min).toordinal() for row in study.releases] + [0])
        earliest = np.maximum(bounds[columns.period], first[columns.release])
        when = np.where(columns.day > 0, columns.day, earliest)
        in_time = (earliest <= when) & (when < bounds[columns.period + 1]) & (when <= ends.toordinal())
        for n, row in self._rows("recoveries", ~in_time):
            day, (opens, closes) = row.date, spans.get(str(row.period), anywhere)
            if day is None:
                if row.count and max(opens, released.get(str(row.release), opens)) > ends:
                    message = f"These tags could come back in {row.period} only after the study 'ends' on {ends}"
                    yield Fault(("recoveries", n, "period"), message)
            elif not opens <= day < closes and str(row.period) in spans:
                yield outside(("recoveries", n), row)
            elif day > ends:
                yield Fault(("recoveries", n, "date"), f"Recovered on {day}, after the study 'ends' on {ends}")
            elif day < released.get(str(row.release), day):
                message = f"Recovered on {day}, before release '{row.release}' was made on {released[str(row.release)]}"
                yield Fault(("recoveries", n, "date"), message)

    def _other_data(self) -> Iterator[Fault]:
        for n, row in self._rows("planted_tags"):
            if (row.reported or 0) > row.planted:
                yield Fault(("planted_tags", n, "reported"), "More tags were reported than planted")
        for n, row in self._rows("catches"):
            if str(row.period) not in self.position:
                yield self._unknown_period(("catches", n), row.period)
            if "harvested" not in self.study.fates:
                yield Fault(("catches", n), "Catches are harvested, which is not among the study's 'fates'")
            yield from self._component(("catches", n), row.component)
        years = {year for _, year in self.study.calendar}
        for n, row in self._rows("landings"):
            if row.year not in years:
                yield Fault(("landings", n, "year"), f"The study's calendar has no year {row.year}")
        values = ((("covariates", n), f"{row.name} in {row.year}") for n, row in self._rows("covariates"))
        yield from _repeats("covariate", values)

    def _selectors(self) -> Iterator[Fault]:
        dimensions = Dimensions(self.study)
        for n, period in enumerate(self.study.periods or ()):
            for s, segment in enumerate(period.segments):
                for c, case in enumerate(segment.effort if isinstance(segment.effort, tuple) else ()):
                    yield from dimensions.check(case.where, ("periods", n, "segments", s, "effort", c, "where"))
        yield from dimensions.check_season(self.study.season, ("season",))
        for table, field in (("planted_tags", "at"), ("landings", "at"), ("catches", "groups")):
            for n, row in self._rows(table):
                yield from dimensions.check_point(getattr(row, field), (table, n, field))
        for n, row in self._rows("catches"):
            for key in row.groups.keys() & BUILT_IN_DIMENSIONS:
                yield Fault(("catches", n, "groups", key), f"'{key}' is a built-in dimension, not a group")

    def _unknown_period(self, row: Path, label: object) -> Fault:
        first, last = self.study.calendar[0][0], self.study.calendar[-1][0]
        return Fault((*row, "period"), f"There is no period '{label}'; the calendar runs from {first} to {last}")

    def _component(self, row: Path, label: object) -> Iterator[Fault]:
        if label is None and self.components:
            yield Fault((*row, "component"), "The study has components, so each row names one")
        elif label is not None and str(label) not in self.components:
            yield Fault((*row, "component"), f"'{label}' is not among the study's 'components'")


def _repeats(what: str, keys: Iterable[tuple[Path, Hashable]]) -> Iterator[Fault]:
    seen = set()
    for path, key in keys:
        if key in seen:
            yield Fault(path, f"The {what} '{key}' is given twice")
        seen.add(key)
