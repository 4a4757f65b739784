"""Requests for the before-and-after survey methods."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from estimation.analyses.base import (
    MOST_CLASSES,
    Analysis,
    Extent,
    Replicates,
    SizeCount,
    SizeRange,
    Sizes,
    as_counts,
    repeats,
    resampling_faults,
)
from estimation.arrays import Bools, Floats
from estimation.errors import Fault
from estimation.spec.base import Number, Share, Spec


class Lift(Spec):
    """One trap lift, or any other unit of sampling. List the empty ones too."""

    sizes: tuple[SizeCount, ...] = Field((), max_length=MOST_CLASSES)
    effort: Extent = 1


class Survey(Spec):
    sizes: Sizes | None = None
    """The whole catch by size class."""
    effort: Extent | None = None
    """The trap lifts, or other effort, behind `sizes`. Index-removal needs it."""
    lifts: Annotated[tuple[Lift, ...], Field(min_length=2, max_length=100_000)] | None = None
    """In place of `sizes`: the catch of each lift, so that the bootstrap resamples lifts."""

    def catch(self) -> list[SizeCount]:
        return list(self.sizes or (entry for lift in self.lifts or () for entry in lift.sizes))

    def total_effort(self) -> float | None:
        return sum(lift.effort for lift in self.lifts) if self.lifts else self.effort


@dataclass(frozen=True)
class Catches:
    """The surveys within the size window."""

    sizes: Floats
    counts: Floats
    """(surveys, classes)."""
    legal: Bools
    efforts: Floats
    """NaN where there is none."""


class SurveyAnalysis(Analysis):
    surveys: tuple[Survey, ...] = Field(min_length=2, max_length=24)
    """In order of time. Exploitation is from the first to the last; any between serve the moult check."""
    legal_size: Extent
    """Classes whose `size` is at least this are legal."""
    window: SizeRange | None = None
    """Use only these classes. Sizes close to the legal size are the most alike in catchability."""
    landings: Extent | None = None
    """The catch between the first and last survey, for the legal biomass at the first."""
    catchability_ratios: tuple[Annotated[Number, Field(ge=1e-3, le=1e3)], ...] = Field((), max_length=100)
    """Give the bias if legal animals were this many times as catchable in the last survey as in the first.

    For change-in-ratio, catchability is relative to that of sublegal animals.
    """
    diagnostic_limit: Share | None = None
    """The largest mean deviation that passes: by default 0.05 for change-in-ratio, 0.1 for index-removal."""
    replicates: Replicates = 2000
    """Of the bootstrap."""

    def _sizes(self) -> Floats:
        sizes = np.unique([entry.size for survey in self.surveys for entry in survey.catch()])
        return sizes[self.window.holds(sizes)] if self.window else sizes

    def catches(self) -> Catches:
        sizes = self._sizes()
        place = {size: n for n, size in enumerate(sizes.tolist())}
        counts = np.zeros((len(self.surveys), len(sizes)))
        for totals, survey in zip(counts, self.surveys, strict=True):
            inside = [entry for entry in survey.catch() if entry.size in place]
            index = np.array([place[entry.size] for entry in inside], int)
            np.add.at(totals, index, as_counts(entry.count for entry in inside))
        efforts = np.array([survey.total_effort() or np.nan for survey in self.surveys])
        return Catches(sizes, counts, sizes >= self.legal_size, efforts)

    def _faults(self) -> list[Fault]:
        return list(self._form_faults()) or list(self._catch_faults())

    def _form_faults(self) -> Iterator[Fault]:
        for n, survey in enumerate(self.surveys):
            effort = survey.total_effort()
            if (survey.sizes is None) == (survey.lifts is None):
                yield Fault(("surveys", n), "Give either sizes or lifts")
            elif effort is None and self.method == "index_removal":
                yield Fault(("surveys", n, "effort"), "Index-removal needs each survey's effort")
            elif effort and survey.effort and abs(effort / survey.effort - 1) > 1e-6:
                message = f"The lifts add up to an effort of {effort:g}; list the empty lifts too"
                yield Fault(("surveys", n, "effort"), message)
            yield from repeats((entry.size for entry in survey.sizes or ()), ("surveys", n, "sizes"), "size")
        lifts = max(len(self.surveys[n].lifts or ()) for n in (0, -1))
        yield from resampling_faults(self.replicates, lifts, "lifts")
        if len(self._sizes()) > MOST_CLASSES:
            yield Fault(("surveys",), f"There are over {MOST_CLASSES} sizes; group them into classes")

    def _catch_faults(self) -> Iterator[Fault]:
        catches = self.catches()
        where = " within the window" if self.window else ""
        if not catches.counts[0, catches.legal].any():
            yield Fault(("surveys", 0), f"The first survey caught no animals of legal size{where}")
        for n in (0, len(self.surveys) - 1) if self.method == "change_in_ratio" else ():
            if not catches.counts[n, ~catches.legal].any():
                message = f"Change-in-ratio needs sublegal animals, and this survey caught none{where}"
                yield Fault(("surveys", n), message)


class ChangeInRatio(SurveyAnalysis):
    """Exploitation from the fall in the legal share of the catch."""

    method: Literal["change_in_ratio"]


class IndexRemoval(SurveyAnalysis):
    """Exploitation from the fall in the legal catch rate."""

    method: Literal["index_removal"]
