"""The layout: everything about a study and a model that does not change while fitting."""

import math

import numpy as np

from estimation.arrays import Bools, Floats, Ints, among
from estimation.errors import Fault, InvalidInput
from estimation.layout import arrays
from estimation.layout.arrays import ONE, UNKNOWN, ZERO, Scales, Strata, slot_columns
from estimation.layout.calendar import Calendar
from estimation.layout.contexts import APPLIES_TO, Contexts, Role
from estimation.layout.days import Days, why_dates_are_unused
from estimation.layout.notices import about_layout
from estimation.layout.pools import Nodes, Rates
from estimation.layout.rules import Resolver
from estimation.layout.season import EstimatedSeason, KnownSeason, Season, without_dates
from estimation.layout.slots import Coefficient, Slot, Slots
from estimation.layout.suitability import unsuitable
from estimation.layout.table import Table
from estimation.layout.terms import other_terms
from estimation.layout.timeline import Purpose, Timeline
from estimation.limits import check_size, check_study_size
from estimation.results import Notice
from estimation.spec.dimensions import Dimensions
from estimation.spec.model import Model
from estimation.spec.parameters import PARAMETERS
from estimation.spec.selector import CHANNEL_DIMENSIONS
from estimation.spec.study import Study

# An estimate that runs away is stopped this many units out, and reported as having no finite value.
_CEILINGS = {"rate": 1e3, "size": 1e15, "link": 50.0, "season": 1e3}


class Layout:
    """Raises `InvalidInput`, with paths under `study` and `model`, if the two do not suit each other."""

    def __init__(self, study: Study, model: Model, purpose: Purpose = "fit") -> None:
        self.study, self.model = study, model
        self.parameters = PARAMETERS[model.family]
        check_study_size(study, ("study",))
        dimensions = Dimensions(study)
        _refuse(list(unsuitable(study, model, dimensions)))
        self.calendar = Calendar(study, model)
        unused = why_dates_are_unused(study, model) if study.dated else None
        if study.dated and purpose == "no_dates":
            unused = unused or "Another of the models cannot use them"
        self.timeline = (Days if study.dated and not unused else Timeline)(study, model, self.calendar, purpose)
        self.days = self.timeline if isinstance(self.timeline, Days) else None
        if not self.timeline.kept.any():
            when = " in time to be seen" if self.timeline.count.any() else ""
            raise InvalidInput([Fault(("study", "releases"), f"No tags were released{when}, so nothing can be fitted")])
        if model.mixing_days and not self.days:
            why = unused or "The study has no dates"
            _refuse([Fault(("mixing_days",), f"{why}, so days cannot be counted. Use 'mixing_periods'")])
        self.contexts = contexts = Contexts(study, model, dimensions, self.timeline)
        self.channels = len(contexts.channels)
        self.harvested = contexts.channels["fate"] == dimensions["fate"].code("harvested")
        self.released = np.bincount(self.timeline.batch + 1, self.timeline.count)[1:]
        """By batch."""

        resolver = Resolver(model, contexts.name_source)
        self.notices = resolver.notices
        cells = contexts.table.crossed(contexts.channels)
        self.planted: Ints = np.zeros(0, np.intp)
        """The slot of each row of planted tags, if they are in the likelihood."""
        # Rows are reported in the order in which the model gives its parameters.
        names = dict.fromkeys([*model.parameters, "retention", "abundance"])
        self.context_slots = {name: self._assign(resolver, name, cells) for name in names}
        retention, self.abundance = self.context_slots.pop("retention")[0], self.context_slots.pop("abundance")[0]
        self.dispersion = self._add_dispersion(resolver)
        self.season = self._season(resolver, cells, purpose) if self.days and self.days.by_day else None
        _refuse(resolver.faults)
        self.slots = Slots(resolver.slots, resolver.coefficients)
        self.size = self.slots.size
        self.rates = self._rates(cells)
        self._set_bounds()

        self.nodes = Nodes(contexts, self.rates, retention)
        family = getattr(arrays, model.family.upper())
        dispersion = -1 if self.dispersion is None else int(self.slots.of("dispersion")[0])
        self.strata, self.mixing, self.pools = self.nodes.build(family, self.abundance, dispersion)
        self.width = self.width_of(self.strata)
        self.measured = np.flatnonzero([c.measured is not None for c in self.slots.coefficients])
        """The columns that have an outside estimate."""
        self.terms = other_terms(self)
        self.partial, self.skewed = self._partial()
        """For each slot, whether it is an F whose tags saw only part of its time, and whether its error is a factor."""
        self.notices += about_layout(self, unused)

    def term(self, kind: int) -> tuple[Ints, Floats]:
        """The places and sizes of one kind of `terms`."""
        mine = self.terms.kind == kind
        return self.terms.place[mine], self.terms.size[mine]

    def data_used(self) -> dict[str, object]:
        """Likelihoods can be compared only where all of these agree."""
        at_large = np.arange(len(self.calendar) - self.contexts.start.min())
        outside = [(c.parameter, c.measured.estimate, c.measured.se) for c in self.slots.coefficients if c.measured]
        return {
            "the periods that they fit": self.model.fits(at_large).tolist(),
            "their 'mixing_days'": self.model.mixing_days,
            "their use of dates": self.days and self.days.step_edges.tolist(),
            "their use of planted tags": len(self.planted),
            "their use of catches": not len(self.abundance),
            "their outside estimates": sorted(outside),
        }

    def width_of(self, strata: Strata) -> int:
        """No stratum depends on more coefficients than this."""
        slots = np.sort(strata.slots, axis=1)
        slots[:, 1:][slots[:, 1:] == slots[:, :-1]] = ZERO
        width = self.slots.links.terms[slots].sum(axis=1)
        if isinstance(self.season, EstimatedSeason):
            bins = self.season.bin[self.season.year, self.season.day_of_year][strata.when]
            width += self.channels * (bins[strata.stop - 1] - bins[np.minimum(strata.first, len(bins) - 1)] + 1).clip(0)
        widest = max(min(int(width.max(initial=0)), self.size), 1)
        check_size("derivatives", widest * strata.row.size, ("model", "parameters"))
        return widest

    def _assign(self, resolver: Resolver, name: str, cells: Table) -> Ints:
        """A parameter's slots, as (channels or 1, contexts), or by batch or cohort."""
        contexts, parameter = self.contexts, self.parameters.get(name) or PARAMETERS["instantaneous"][name]
        if parameter.scope in ("release", "cohort"):
            starts = contexts.releases if parameter.scope == "release" else contexts.cohort_starts
            return resolver.assign(parameter, starts, np.ones(len(starts), bool))[None]
        by_channel = not set(self.model.dimensions(name)).isdisjoint(CHANNEL_DIMENSIONS)
        table, repeats = (cells, self.channels) if by_channel else (contexts.table, 1)
        role = np.concatenate([contexts.role] * repeats)
        needed: Bools = among(role, APPLIES_TO[name])
        if name != "reporting":
            return resolver.assign(parameter, table, needed, role == Role.ANIMAL).reshape(repeats, -1)
        if self.study.planted_tags:
            table = Table.stacked([table, contexts.planted()])
            needed = np.append(needed, np.ones(len(self.study.planted_tags), bool))
        slots = resolver.assign(parameter, table, needed)
        self.planted = slots[len(role) :]
        return slots[: len(role)].reshape(repeats, -1)

    def _add_dispersion(self, resolver: Resolver) -> int | None:
        if self.model.likelihood == "multinomial":
            return None
        unit = 1 / max(float(self.released.mean()), 1)
        column = resolver.add_value(Coefficient("dispersion", {}, 0, math.inf, unit=unit))
        resolver.add_slot(Slot(terms=((column, 1),), parameter="dispersion", at={}))
        return column

    def _season(self, resolver: Resolver, cells: Table, purpose: Purpose) -> Season:
        assert self.days
        rule, undated = self.model.season_rule, without_dates(self.study) & (not self.days.drawn)
        shown = (
            self.days.drawn
            or self.study.recovery_columns.recovered[~undated[self.study.recovery_columns.channel]].any()
        )
        if purpose == "truth" or (rule and rule.fixed) or not shown:
            return KnownSeason(self.days, cells, (rule and rule.fixed) or self.study.season)
        fished = np.tile(self.contexts.role == Role.FISHED, self.channels)
        dated = ~undated.repeat(len(self.contexts.role))
        return EstimatedSeason(self.days, self.study, cells, fished, dated, rule.by if rule else None, resolver)

    def _rates(self, cells: Table) -> Rates:
        role, channels = self.contexts.role, self.channels
        slots, columns = np.empty((len(role) + 1, 3 * channels + 2), np.intp), slot_columns(channels)
        for name, parameter in (PARAMETERS["instantaneous"] | self.parameters).items():
            if name in columns:
                slots[:, columns[name]] = ONE if parameter.idle else ZERO
            if name in self.context_slots:
                slots[:-1, columns[name]] = self.context_slots[name].T
        # Letting an animal go takes its tag, but leaves it in its cohort.
        slots[:-1, columns["F"]][(role == Role.COHORT)[:, None] & ~self.harvested] = ZERO
        if self.season:
            row, effort, season = self.season.row, self.season.effort, self.season.slots
        else:
            by_segment, unmatched = self.calendar.effort(cells)
            row, effort, season = np.arange(len(cells)), by_segment.T, np.full(by_segment.T.shape, ONE)
            missed = np.flatnonzero(unmatched.reshape(channels, -1) & among(role, APPLIES_TO["F"]))
            if "F" in self.parameters and len(missed):
                where = cells.point(missed[0], dict.fromkeys(["period", *self.calendar.dimensions]))
                message = (
                    f"No effort case matches {where}, so the segment's duration stands in for its effort. "
                    "If that is not meant, end the list with a case that has no 'where'."
                )
                self.notices.append(Notice(code="default_effort", message=message))
        rows = np.zeros((len(slots), channels), np.intp)
        rows[:-1] = row.reshape(channels, -1).T
        return Rates(slots, rows, np.ascontiguousarray(effort), np.ascontiguousarray(season))

    def _set_bounds(self) -> None:
        """The box that the optimiser stays in, and the unit of each coefficient."""
        self.slot_unit = np.ones(len(self.slots.slots))
        coefficients, links = self.slots.coefficients, self.slots.links
        if "F" in self.context_slots and not self.season:
            # With absolute effort F is a catchability, and an ordinary value may be 1e-6.
            duration = self.calendar.duration.sum(axis=0)[self.contexts.table["period"].astype(np.intp), None]
            effort, intensity = self.rates.effort.sum(axis=1)[self.rates.row[:-1]], np.zeros_like(self.slot_unit)
            np.maximum.at(intensity, self.rates.slots[:-1, : self.channels], effort / np.where(duration, duration, 1))
            scaled = (intensity > 30) | ((intensity > 0) & (intensity < 0.03))
            scaled[: UNKNOWN + 1] = False
            self.slot_unit[scaled] = 1 / intensity[scaled]
            for n in np.flatnonzero(scaled & (links.link == arrays.IDENTITY) & (links.terms > 0)):
                coefficients[links.columns[n, 0]].unit = self.slot_unit[n]
        kinds = {name: parameter.kind for name, parameter in self.parameters.items()} | {"season": "season"}
        named = ["link" if c.term else kinds.get(c.parameter, "rate") for c in coefficients]
        self.kind = np.array(named, str)
        numbers = [
            (c.unit, c.lower, c.upper, _CEILINGS.get(kind, 1)) for c, kind in zip(coefficients, named, strict=True)
        ]
        self.unit, self.natural_lower, self.natural_upper, ceiling = np.array(numbers, float).reshape(-1, 4).T.copy()
        self.lower = np.where(np.isinf(self.natural_lower), -ceiling * self.unit, self.natural_lower)
        highest = np.maximum(self.lower, 0) + ceiling * self.unit
        self.upper = np.where(np.isinf(self.natural_upper), highest, self.natural_upper)
        self.scales = Scales(self.unit, self.kind == "link", self.kind == "season")

    def _partial(self) -> tuple[Bools, Bools]:
        partial, early = np.zeros((2, len(self.slots.slots)), bool)
        if self.days:
            batch, period = np.nonzero(np.append(self.contexts.role == Role.FISHED, False)[self.contexts.tags])
            slots = self.rates.slots[self.contexts.tags[batch, period], : self.channels].ravel()
            batch, period = batch.repeat(self.channels), period.repeat(self.channels)
            partial[self.days.seen_in_part(batch, period, slots)] = True
            if isinstance(self.season, EstimatedSeason):
                # While the first tags go out, the few that are at large stand for all of the fishing.
                year = self.calendar.year[period]
                early[np.setdiff1d(slots, slots[year > year.min(initial=np.inf)])] = True
        estimated = self.slots.links.terms > 0
        return partial & estimated, (partial | early) & estimated


def _refuse(faults: list[Fault]) -> None:
    if faults:
        raise InvalidInput(faults).moved((), ("model",))
