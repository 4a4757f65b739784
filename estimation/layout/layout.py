"""The layout: everything about a study and a model that does not change while fitting."""

import math
from functools import cached_property

import numpy as np

from estimation.arrays import Bools, Floats, Ints, among, group_rows
from estimation.errors import Fault, InvalidInput
from estimation.families import FAMILIES, Season
from estimation.layout.calendar import Calendar
from estimation.layout.contexts import APPLIES_TO, Contexts, Role
from estimation.layout.frame import Frame
from estimation.layout.rules import Resolver
from estimation.layout.slots import UNKNOWN, Coefficient, Slot, Slots
from estimation.layout.suitability import unsuitable
from estimation.layout.table import Table
from estimation.layout.tracks import Inflow, Tracks
from estimation.limits import check_study_size
from estimation.results import Notice
from estimation.spec.dimensions import Dimensions, listed
from estimation.spec.model import Model
from estimation.spec.parameters import PARAMETERS
from estimation.spec.selector import CHANNEL_DIMENSIONS
from estimation.spec.study import Study

# An estimate that runs away is stopped this many units out, and reported as having no finite value.
_CEILINGS = {"rate": 1e3, "size": 1e15, "link": 50.0}


class Layout:
    """Raises `InvalidInput`, with paths under `study` and `model`, if the two do not suit each other."""

    def __init__(self, study: Study, model: Model) -> None:
        self.study, self.model = study, model
        self.family = FAMILIES[model.family]
        self.parameters = PARAMETERS[model.family]
        check_study_size(study, ("study",))
        dimensions = Dimensions(study)
        _refuse(list(unsuitable(study, model, dimensions)))
        if not any(release.count for release in study.releases):
            raise InvalidInput([Fault(("study", "releases"), "No tags were released, so nothing can be fitted")])
        self.calendar = Calendar(study, model)
        self.contexts = contexts = Contexts(study, model, dimensions, self.calendar)
        self.channels = len(contexts.channels)
        self.harvested = contexts.channels["fate"] == dimensions["fate"].code("harvested")
        self.released = np.array([study.releases[n].count for n in contexts.releases.source], float)

        resolver = Resolver(model, contexts.name_source)
        self.notices = resolver.notices
        cells = contexts.table.crossed(contexts.channels)
        self._planted = np.zeros(0, np.intp)
        # Rows are reported in the order in which the model gives its parameters.
        names = dict.fromkeys([*model.parameters, "retention", "abundance"])
        assigned = {name: self._assign(resolver, name, cells) for name in names}
        _refuse(resolver.faults)
        retention, abundance = assigned.pop("retention"), assigned.pop("abundance")
        self.context_slots = assigned
        self.context_season = self._season(cells)
        self.dispersion = self._add_dispersion(resolver)
        self.slots = Slots(resolver.slots, resolver.coefficients)
        self.size = self.slots.size
        self._set_bounds()

        state = self._make_states()
        self.planted = Frame(self.slots, {"reporting": self._planted[None]}) if self._planted.size else None
        self.tags, self.track_of_release = self._tag_tracks(state, retention[0])
        self.track_total = np.bincount(self.track_of_release, self.released)
        self.share_of_track = self.released / self.track_total[self.track_of_release]
        self.planted_counts = np.array([row.planted for row in study.planted_tags], float)[:, None]
        self.catch_cvs = np.array([row.cv for row in study.catches], float)[:, None]
        self.cohorts: Tracks | None = None
        if len(contexts.cohort_starts):
            self.cohorts = self._tracks(state[contexts.cohorts], np.ones(len(abundance[0])), abundance[0])
        self._note_unused_data()
        if missing := self.calendar.missing_years():
            message = (
                f"The calendar skips {listed(missing)}, so no time passes there and nothing dies. Give every year a "
                "period. For a year whose returns were not collected, fix reporting at 0."
            )
            self.notices.append(Notice(code="missing_years", message=message))

    def channel(self, fate: str | None, component: object) -> int:
        components = [str(label) for label in self.study.components]
        position = components.index(str(component)) if components else 0
        return (self.study.fates.index(fate) if fate else 0) * max(len(components), 1) + position

    @cached_property
    def catch_cells(self) -> tuple[Ints, Ints]:
        """For each catch row, its step among the cohorts and its channel."""
        assert self.cohorts is not None
        rows = self.study.catches
        period = np.array([self.calendar.position[str(row.period)] for row in rows])
        channel = np.array([self.channel("harvested", row.component) for row in rows])
        return self.cohorts.step(self.contexts.cohort_of_catch, period), channel

    @cached_property
    def measured(self) -> tuple[Ints, Floats]:
        """The columns that have an outside estimate, and its standard error."""
        errors = {n: c.measured.se for n, c in enumerate(self.slots.coefficients) if c.measured}
        return np.array(list(errors), np.intp), np.array(list(errors.values()), float)

    def data_used(self) -> dict[str, object]:
        """Likelihoods can be compared only where all of these agree."""
        at_large = np.arange(len(self.calendar) - self.contexts.start.min())
        outside = [(c.parameter, c.measured.estimate, c.measured.se) for c in self.slots.coefficients if c.measured]
        return {
            "the periods that they fit": self.model.fits(at_large).tolist(),
            "their use of planted tags": self.planted is None,
            "their use of catches": self.cohorts is None,
            "their outside estimates": sorted(outside),
        }

    def _assign(self, resolver: Resolver, name: str, cells: Table) -> Ints:
        """A parameter's slots, as (channels or 1, contexts), or by release or cohort."""
        contexts, parameter = self.contexts, self.parameters.get(name) or PARAMETERS["instantaneous"][name]
        if parameter.scope in ("release", "cohort"):
            starts = contexts.releases if parameter.scope == "release" else contexts.cohort_starts
            return resolver.assign(parameter, starts, np.ones(len(starts), bool))[None]
        by_channel = not set(self.model.dimensions(name)).isdisjoint(CHANNEL_DIMENSIONS)
        table, repeats = (cells, self.channels) if by_channel else (contexts.table, 1)
        role = np.tile(contexts.role, repeats)
        needed: Bools = among(role, APPLIES_TO[name])
        if name != "reporting":
            return resolver.assign(parameter, table, needed, role == Role.ANIMAL).reshape(repeats, -1)
        if self.study.planted_tags:
            table = Table.stacked([table, contexts.planted()])
            needed = np.append(needed, np.ones(len(self.study.planted_tags), bool))
        slots = resolver.assign(parameter, table, needed)
        self._planted = slots[len(role) :]
        return slots[: len(role)].reshape(repeats, -1)

    def _season(self, cells: Table) -> Season:
        role = self.contexts.role
        effort, unmatched = self.calendar.effort(cells)
        effort = effort.reshape(len(effort), self.channels, -1)
        # Letting an animal go takes its tag, but leaves it in its cohort.
        effort[:, ~self.harvested[:, None] & (role == Role.COHORT)] = 0
        fished = np.tile(among(role, APPLIES_TO["F"]), self.channels)
        if "F" in self.parameters and (rows := np.flatnonzero(unmatched & fished)).size:
            where = cells.point(rows[0], dict.fromkeys(["period", *self.calendar.dimensions]))
            message = (
                f"No effort case matches {where}, so the segment's duration stands in for its effort. "
                "If that is not meant, end the list with a case that has no 'where'."
            )
            self.notices.append(Notice(code="default_effort", message=message))
        duration = self.calendar.duration[:, self.contexts.table["period"].astype(np.intp)]
        return Season(effort[..., None], duration[:, None, :, None])

    def _add_dispersion(self, resolver: Resolver) -> int | None:
        if self.model.likelihood == "multinomial":
            return None
        unit = 1 / max(float(self.released.mean()), 1)
        column = resolver.add_value(Coefficient("dispersion", {}, 0, math.inf, unit=unit))
        resolver.slots.append(Slot(terms=((column, 1),), parameter="dispersion", at={}))
        return column

    def _set_bounds(self) -> None:
        """The box that the optimiser stays in, and the unit of each coefficient."""
        self.slot_unit = np.ones(len(self.slots.slots))
        if "F" in self.context_slots:
            # With absolute effort F is a catchability, and an ordinary value may be 1e-6.
            effort, duration = (part.sum(axis=0)[..., 0] for part in self.context_season)
            intensity = np.zeros_like(self.slot_unit)
            slot = np.broadcast_to(self.context_slots["F"], effort.shape)
            np.maximum.at(intensity, slot, effort / np.where(duration > 0, duration, 1))
            scaled = (intensity > 30) | ((intensity > 0) & (intensity < 0.03))
            scaled[: UNKNOWN + 1] = False
            self.slot_unit[scaled] = 1 / intensity[scaled]
            for n in np.flatnonzero(scaled & (self.slots.link == 0) & (self.slots.columns[0] < self.size)):
                self.slots.coefficients[self.slots.columns[0, n]].unit = self.slot_unit[n]
        coefficients = self.slots.coefficients
        self.unit = np.array([c.unit for c in coefficients], float)
        self.kind = np.array([self._kind(c) for c in coefficients], str)
        ceiling = np.array([_CEILINGS.get(kind, 1.0) for kind in self.kind]) * self.unit
        self.natural_lower = np.array([c.lower for c in coefficients], float)
        self.natural_upper = np.array([c.upper for c in coefficients], float)
        self.lower = np.where(np.isinf(self.natural_lower), -ceiling, self.natural_lower)
        self.upper = np.where(np.isinf(self.natural_upper), np.maximum(self.lower, 0) + ceiling, self.natural_upper)

    def _kind(self, coefficient: Coefficient) -> str:
        if coefficient.term:
            return "link"
        return self.parameters[coefficient.parameter].kind if coefficient.parameter in self.parameters else "rate"

    def _make_states(self) -> Ints:
        """Merge the contexts that have the same slots and season. The last entry keeps −1 as −1."""
        role = self.contexts.role
        kept = np.flatnonzero(role != Role.ANIMAL)
        effort, duration = (part[:, :, kept] for part in self.context_season)
        tables = {name: slots[:, kept] for name, slots in self.context_slots.items()}
        keys = np.concatenate([*tables.values(), *effort[..., 0], *duration[..., 0]])
        first, group = group_rows(list(keys), len(kept))
        self.frame = Frame(self.slots, {name: slots[:, first] for name, slots in tables.items()})
        self.season = Season(effort[:, :, first], duration[:, :, first])
        self.states = len(first)
        state = np.full(len(role) + 1, -1)
        state[kept] = group
        return state

    def _tag_tracks(self, state: Ints, retention: Ints) -> tuple[Tracks, Ints]:
        """Releases with the same future are one multinomial, so they share a track."""
        contexts = self.contexts
        states, waiting = state[contexts.tags], state[contexts.waiting]
        alone = self.model.mixing_periods or self.dispersion is not None
        futures = np.column_stack([retention, states, waiting])
        track_of_future: dict[object, int] = {}
        track = np.empty(len(states), np.intp)
        for n in np.argsort(contexts.start, kind="stable").tolist():
            track[n] = track_of_future.setdefault(n if alone else futures[n].tobytes(), len(track_of_future))
        first = np.unique(track, return_index=True)[1]
        size = np.bincount(track, self.released)
        late = waiting[first, -1] >= 0
        tags = self._tracks(states[first], size * ~late, retention[first])
        if late.any():
            source = self._tracks(waiting[first[late]], size[late], retention[first[late]], tags.cuts)
            share = np.diff(contexts.recruited[first[late]], axis=1, prepend=0)[source.track, source.period]
            joins = np.flatnonzero(share)
            into = tags.step(np.flatnonzero(late)[source.track[joins]], source.period[joins])
            tags.inflow = Inflow(source, joins, into, share[joins])
        return tags, track

    def _tracks(self, states: Ints, size: Floats, initial: Ints, cuts: list[int] | None = None) -> Tracks:
        return Tracks(states, size, Frame(self.slots, {"initial": initial[None]}), self.frame, self.size, cuts)

    def _note_unused_data(self) -> None:
        unused = {
            "catches": (self.cohorts, "Give 'abundance' a rule in an instantaneous model to use them."),
            "planted_tags": (self.planted, "They inform 'reporting', which this family does not have."),
        }
        for table, (part, advice) in unused.items():
            if getattr(self.study, table) and part is None:
                message = f"The study's {table.replace('_', ' ')} are not in the likelihood. {advice}"
                self.notices.append(Notice(code="unused_data", message=message))
        if self.model.recruitment and self.tags.inflow is None:
            message = "'recruitment' picks no release of this study. Check its 'where'."
            self.notices.append(Notice(code="unused_rule", message=message))


def _refuse(faults: list[Fault]) -> None:
    if faults:
        raise InvalidInput(faults).moved((), ("model",))
