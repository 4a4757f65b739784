"""Derived values: what the rates mean for untagged, fully mixed animals over each year.

total_F = F_harvested + hooking mortality · F_released, each times selectivity and effort;
Z = total_F + M; survival = e^−Z; exploitation is the share alive at the year's start that is harvested.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from estimation.arrays import Floats, Ints, group_rows
from estimation.dual import Dual
from estimation.families import Season, deplete, fishing_rate, tag_loss_rate
from estimation.inference.quantities import Label, Quantities
from estimation.inference.uncertainty import Linearised
from estimation.layout.frame import Frame
from estimation.layout.layout import Layout
from estimation.layout.slots import ONE, ZERO
from estimation.results import Notice
from estimation.spec.dimensions import listed
from estimation.spec.model import Measurement
from estimation.spec.selector import CHANNEL_DIMENSIONS

_MOST_ROWS = 20_000
_FISHING = ("F", "selectivity")
_DYING = (*_FISHING, "M", "survival")
# Each value's parameters, which decide the dimensions that it is reported by, and its upper bound.
_VALUES = {
    "Z": (_DYING, np.inf),
    "survival": (_DYING, 1),
    "exploitation": (_DYING, 1),
    "total_F": (_FISHING, np.inf),
    "tag_Z": ((*_DYING, "shedding"), np.inf),
    "component_share": (_FISHING, 1),
    "implied_reporting": ((*_DYING, "recovery"), np.inf),
}


class _Block(NamedTuple):
    """Rows that are one value in some strata, perhaps for one component."""

    name: str
    strata: Ints
    component: int = 0


class Derived(Quantities):
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.notices: list[Notice] = []
        hooking = layout.model.hooking_mortality
        self._hooking = hooking.estimate if isinstance(hooking, Measurement) else hooking
        self._hooking_se = hooking.se if isinstance(hooking, Measurement) else 0
        self._seasons: list[Season] = []
        self._tables: dict[str, Ints] = {}
        self._parameters = [name for name in layout.context_slots if name != "reporting"]
        for n, context in enumerate(layout.contexts.animals):
            self._add_period(n, context)
        self._frame = Frame(layout.slots, self._tables)
        self.labels = []
        self._blocks: list[_Block] = []
        self._groups: dict[tuple[str, ...], tuple[Ints, list[dict[str, object]]]] = {}
        for name in self._names():
            self._add_rows(name)
        self._landed: list[tuple[float, float]] = []
        self._add_biomass()
        self._note_year_lengths()

    def __call__(self, theta: Floats, hooking: float | None = None) -> Linearised:
        values = self._values(theta, self._hooking if hooking is None else hooking)
        width, batch = len(self._frame.columns), len(theta)
        value, gradient = np.empty((len(self.labels), batch)), np.zeros((width, len(self.labels), batch))
        top = 0
        for name, strata, component in self._blocks:
            rows, dual = slice(top, top + len(strata)), values["exploitation" if name == "biomass" else name]
            if name == "biomass":
                dual, strata = (
                    Dual(np.array(self._landed)[None, :, :1]) / dual.take(strata),
                    np.arange(len(strata)),
                )
            value[rows] = dual.value[component, strata]
            if dual.gradient is not None:
                gradient[:, rows] = dual.gradient[:, component, strata]
            top = rows.stop
        return Linearised(value, gradient, self._frame.columns[:, np.concatenate([b.strata for b in self._blocks])])

    def outside_variance(self, theta: Floats) -> Floats | float:
        if not (self._hooking_se or self._landed):
            return 0.0
        value, step = self(theta).value, 1e-6
        variance = ((self(theta, self._hooking + step).value - value) / step * self._hooking_se) ** 2
        if count := len(self._landed):
            variance[-count:] += (value[-count:] * np.array(self._landed)[:, 1:]) ** 2
        return variance

    def _add_period(self, number: int, context: Ints) -> None:
        """The `number`th period of each stratum's year. Years with fewer are padded with idle ones."""
        layout, exists = self.layout, context >= 0
        effort, duration = (part[:, :, context] * exists[:, None] for part in layout.context_season)
        self._seasons.append(Season(effort, duration))
        fished = effort.sum(axis=0)[..., 0] > 0
        for name in self._parameters:
            # A rate that no tag informs must not spoil a year in which it does not act.
            acts = fished if name in _FISHING else exists
            idle = ONE if layout.parameters[name].idle else ZERO
            self._tables[f"{name}:{number}"] = np.where(acts, layout.context_slots[name][:, context], idle)

    def _names(self) -> Iterator[str]:
        layout = self.layout
        yield from ("Z", "survival")
        if "F" in layout.parameters:
            yield from ("exploitation", "total_F")
        if "shedding" in self._parameters or not layout.harvested.all():
            yield "tag_Z"
        if len(layout.study.components) > 1:
            yield "component_share"
        if layout.model.family == "two_size":
            yield "implied_reporting"

    def _add_rows(self, name: str) -> None:
        parameters, upper = _VALUES[name]
        if parameters not in self._groups:
            self._groups[parameters] = self._group(parameters)
        first, ats = self._groups[parameters]
        if not ats and len(self.layout.contexts.strata):
            message = (
                f"{name} takes over {_MOST_ROWS:,} values, so none is given. To get it, put a covariate into "
                "classes, as a group of the releases."
            )
            self.notices.append(Notice(code="derived_omitted", message=message))
        components = self.layout.study.components if name == "component_share" else [None]
        for n, component in enumerate(components):
            extra = {} if component is None else {"component": component}
            self.labels += [Label(name, at | extra, 0, upper) for at in ats]
            self._blocks.append(_Block(name, first, n))

    def _group(self, parameters: tuple[str, ...]) -> tuple[Ints, list[dict[str, object]]]:
        """One stratum for each distinct value, merging only ages so that every `at` stays exact."""
        layout, strata = self.layout, self.layout.contexts.strata
        effort = layout.calendar.dimensions if "F" in layout.parameters else []
        names = dict.fromkeys(["year", *layout.model.dimensions(*parameters), *effort])
        shown = [name for name in names if name not in ("period", "at_large", *CHANNEL_DIMENSIONS)]
        keys: list[Floats | Ints] = [strata[name] for name in shown if name != "age"]
        if "age" in shown:
            keys += [row for key, table in self._tables.items() if key.split(":")[0] in parameters for row in table]
            if "age" in effort:
                keys += [row for season in self._seasons for row in season.effort.reshape(-1, len(strata))]
        first, group = group_rows(keys, len(strata))
        if len(first) > _MOST_ROWS:
            return first[:0], []
        order = np.lexsort([strata["age"][first], strata["year"][first]])
        ats = strata.describe(group, len(first), shown)
        return first[order], [ats[n] for n in order]

    def _add_biomass(self) -> None:
        layout, strata = self.layout, self.layout.contexts.strata
        chosen = []
        for n, row in enumerate(layout.study.landings if "F" in layout.parameters else ()):
            at = {"year": row.year, **row.at}
            picked = np.flatnonzero(strata.matches({k: v for k, v in at.items() if k in self._varies_with()}))
            tables: list[Floats | Ints] = [table for key, table in self._tables.items() if key.split(":")[0] in _DYING]
            tables += [season.effort.reshape(-1, len(strata)) for season in self._seasons]
            distinct, _ = group_rows(list(np.concatenate(tables)[:, picked]), len(picked))
            if len(distinct) == 1 and not row.at.keys() & {*CHANNEL_DIMENSIONS, "period", "at_large"}:
                chosen.append(picked[0])
                self._landed.append((row.weight, row.cv))
                self.labels.append(Label("biomass", at, 0, np.inf))
            else:
                message = (
                    f"The study's /landings/{n} gives no biomass, because no single exploitation rate applies "
                    "to it. Give a year's landings over all components, with an 'at' that picks one row."
                )
                self.notices.append(Notice(code="unused_data", message=message))
        if chosen:
            self._blocks.append(_Block("biomass", np.array(chosen)))

    def _note_year_lengths(self) -> None:
        lengths = self.layout.calendar.year_lengths()
        if odd := [f"{year} ({length:.2f})" for year, length in lengths.items() if abs(length - 1) > 0.1]:
            message = (
                f"The periods of some years do not add up to one year: {listed(odd)}. Z, survival and the other "
                "derived values there are for that length of time. If that is not meant, check the durations."
            )
            self.notices.append(Notice(code="year_length", message=message))

    def _varies_with(self) -> set[str]:
        return {"year", *self.layout.model.dimensions(*_DYING), *self.layout.calendar.dimensions}

    def _values(self, theta: Floats, hooking: float) -> dict[str, Dual]:
        layout = self.layout
        duals = self._frame.duals(layout.slots.values(theta))
        periods = [{name: duals[f"{name}:{n}"] for name in self._parameters} for n in range(len(self._seasons))]
        alive = Dual(np.ones((1, 1, 1)))
        if "F" not in layout.parameters:
            for values in periods:
                alive = alive * values["survival"]
            return {"survival": alive, "Z": alive.log().times(-1)}

        lethal = np.where(layout.harvested, 1, hooking)[:, None, None]
        landed = layout.harvested[:, None, None].astype(float)
        sums: dict[str, Dual] = {}
        for values, season in zip(periods, self._seasons, strict=True):
            fishing, length = fishing_rate(values), season.duration.sum(axis=0)
            survival, killed = deplete(fishing.times(lethal), values["M"], season)
            parts = {
                "F": fishing.times(season.effort.sum(axis=0)),
                "M": values["M"].times(length),
                "loss": tag_loss_rate(values).times(length),
                "harvested": alive * killed.times(landed).total(),
            }
            if "recovery" in values:
                parts["reported"] = alive * values["recovery"]
            sums = {key: sums[key] + part if sums else part for key, part in parts.items()}
            alive = alive * survival
        deaths = sums["F"].times(lethal)
        total = deaths.total()
        derived = {
            "total_F": total,
            "Z": total + sums["M"],
            "survival": alive,
            "exploitation": sums["harvested"],
        }
        derived["tag_Z"] = sums["F"].total() + sums["loss"]
        if (components := len(layout.study.components)) > 1:
            derived["component_share"] = deaths.folded(components) / total
        if "reported" in sums:
            derived["implied_reporting"] = sums["reported"] / sums["harvested"]
        return derived
