"""Requests for the size-frequency methods."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Discriminator, Field

from estimation.analyses.base import Analysis, Extent, Size, SizeCount, SizeRange, Sizes, repeats
from estimation.analyses.sizes.frequency import Frequency, combine, grid_faults
from estimation.analyses.sizes.groups import MOST_GROUPS, Groups, room
from estimation.analyses.sizes.lines import MOST_COMPONENTS, Lines, Span, find_spans
from estimation.arrays import Floats
from estimation.errors import Fault, Path
from estimation.spec.base import LIST, SCALAR, Flag, Label, Spec, json_type, whole

_MOST_LINE_CLASSES = 400


class Sample(Spec):
    """The animals measured in one month, or in any other part of the landings."""

    id: Label
    landings: Extent
    """What was landed in that month. Only the ratios between samples matter."""
    sizes: Sizes
    sample_size: Extent | None = None
    """The number of animals measured, if the counts were scaled."""


class SizeAnalysis(Analysis):
    sizes: Sizes | None = None
    """One size distribution, on evenly spaced classes."""
    samples: Annotated[tuple[Sample, ...], Field(min_length=1, max_length=120)] | None = None
    """In place of `sizes`: samples to combine, weighted by their landings."""
    sample_size: Extent | None = None
    """The number of animals measured, if the counts in `sizes` were scaled. Standard errors rest on it."""
    class_width: Extent | None = None
    """By default the spacing of the sizes. When it is given, classes that are left out are empty."""

    def frequency(self) -> Frequency:
        if self.samples is None:
            return combine([self.sizes or ()], [1], [self.sample_size], self.class_width)
        return combine(
            [sample.sizes for sample in self.samples],
            [sample.landings for sample in self.samples],
            [sample.sample_size for sample in self.samples],
            self.class_width,
        )

    @property
    def _data(self) -> Path:
        return ("samples",) if self.samples else ("sizes",)

    def _faults(self) -> list[Fault]:
        if (self.sizes is None) == (self.samples is None):
            return [Fault(("sizes",), "Give either sizes or samples")]
        if self.samples and self.sample_size:
            return [Fault(("sample_size",), "With samples, give each its own sample_size")]
        tables: dict[Path, Sequence[SizeCount]] = {("sizes",): self.sizes} if self.sizes else {}
        tables |= {("samples", n, "sizes"): sample.sizes for n, sample in enumerate(self.samples or ())}
        faults = list(repeats((str(sample.id) for sample in self.samples or ()), ("samples",), "id"))
        for path, rows in tables.items():
            faults += repeats((row.size for row in rows), path, "size")
        faults = faults or list(grid_faults(tables, self.class_width))
        return faults or list(self._method_faults(self.frequency()))

    def _method_faults(self, frequency: Frequency) -> Iterator[Fault]:
        raise NotImplementedError


def _first_size_faults(frequency: Frequency, first_size: float) -> list[Fault]:
    if 0 <= frequency.position(first_size) < len(frequency.sizes) - 1:
        return []
    message = (
        f"The classes run from {frequency.bottom:g} to {frequency.top:g}; first_size must lie among them, "
        "below the last"
    )
    return [Fault(("first_size",), message)]


def _group_faults(
    frequency: Frequency, first: float, width: float, count: int | None, least: int, width_field: str
) -> Iterator[Fault]:
    fitting = room(frequency, first, width)
    if faults := _first_size_faults(frequency, first):
        yield from faults
    elif width < frequency.width * 0.99:
        yield Fault((width_field,), f"A group cannot be narrower than a size class ({frequency.width:g})")
    elif fitting < (count or least):
        yield Fault(
            ("groups",) if count else (width_field,),
            f"{count or least} groups of width {width:g} are needed, but only {fitting} fit between "
            f"{first:g} and the top of the last class ({frequency.top:g})",
        )
    else:
        groups = Groups.cut(frequency, first, width, count, least)
        for n in np.flatnonzero(groups.counts(frequency.counts[None])[0] <= 0)[:1]:
            yield Fault(
                ("groups",) if count and n >= least else ("first_size",),
                f"Group {n + 1}, from {groups.edges[n]:g} to {groups.edges[n + 1]:g}, holds no animals; "
                "use fewer groups or start at another size",
            )


class Hancock(SizeAnalysis):
    """Z from the fall in numbers between size groups that are one year's growth wide."""

    method: Literal["hancock"]
    first_size: Size
    """The lower edge of the smallest fully recruited class."""
    growth: Extent
    """The mean increase in size in a year."""
    groups: Annotated[int, *whole(2, MOST_GROUPS)] | None = None
    """How many groups to use. By default as many as the decline should leave 30 animals in."""

    def cut(self, frequency: Frequency) -> Groups:
        return Groups.cut(frequency, self.first_size, self.growth, self.groups, 2)

    def _method_faults(self, frequency: Frequency) -> Iterator[Fault]:
        return _group_faults(frequency, self.first_size, self.growth, self.groups, 2, "growth")


class GrowthAtSize(Spec):
    size: Size
    growth: Size
    """The mean increase in size in a year."""


class VanSickle(SizeAnalysis):
    """Z from the numbers that grow into and out of each size group in a steady state."""

    method: Literal["van_sickle"]
    first_size: Size
    """The lower edge of the smallest fully recruited class."""
    growth: Annotated[
        Annotated[Extent, SCALAR] | Annotated[tuple[GrowthAtSize, ...], Field(min_length=2, max_length=1000), LIST],
        Discriminator(json_type, custom_error_type="growth", custom_error_message="Give a number or a list"),
    ]
    """The mean increase in size in a year: one number, or values at sizes to interpolate between."""
    group_width: Extent | None = None
    """By default the growth at `first_size`, rounded to whole classes."""
    groups: Annotated[int, *whole(1, MOST_GROUPS)] | None = None
    """How many groups to use. By default as many as the decline should leave 30 animals in."""
    edges: Literal["interpolated", "end_classes"] = "interpolated"
    """`end_classes` reads densities from a group's first and last class, as Annala did. That lowers Z."""

    def growth_at(self, sizes: Floats) -> Floats:
        if not isinstance(self.growth, tuple):
            return np.full(len(sizes), self.growth)
        known, rates = np.array(sorted((point.size, point.growth) for point in self.growth)).T
        return np.asarray(np.interp(sizes, known, rates))

    def _width(self, frequency: Frequency) -> float:
        growth = float(self.growth_at(np.array([self.first_size]))[0])
        return self.group_width or max(1, round(growth / frequency.width)) * frequency.width

    def cut(self, frequency: Frequency) -> Groups:
        return Groups.cut(frequency, self.first_size, self._width(frequency), self.groups, 1)

    def _method_faults(self, frequency: Frequency) -> Iterator[Fault]:
        width = self._width(frequency)
        if faults := list(_group_faults(frequency, self.first_size, width, self.groups, 1, "group_width")):
            yield from faults
            return
        edges = self.cut(frequency).edges
        positions = frequency.position(edges)
        if self.edges == "end_classes" and ((positions % 1).any() or positions[1] - positions[0] < 2):
            yield Fault(("edges",), "end_classes needs groups made of two or more whole size classes")
        if isinstance(self.growth, tuple):
            sizes = [point.size for point in self.growth]
            yield from repeats(sizes, ("growth",), "size")
            if edges[0] < min(sizes) - 1e-9 or edges[-1] > max(sizes) + 1e-9:
                yield Fault(("growth",), f"Give growth for all sizes from {edges[0]:g} to {edges[-1]:g}")
            elif not self.growth_at(edges[:-1]).all():
                yield Fault(("growth",), "Growth must be above 0 at the lower edge of every group")


class BevertonHolt(SizeAnalysis):
    """Z from the mean size of fully recruited animals, under von Bertalanffy growth."""

    method: Literal["beverton_holt"]
    first_size: Size
    """The lower edge of the smallest fully recruited class."""
    asymptotic_size: Extent
    """Von Bertalanffy's L∞."""
    growth_coefficient: Extent
    """Von Bertalanffy's K, per year."""

    def mean_size(self, frequency: Frequency, counts: Floats) -> Floats:
        """Of the animals above `first_size`, for (batch, classes)."""
        inside = self.recruited(frequency)
        centres = frequency.sizes + (1 - inside) * frequency.width / 2
        return np.asarray(counts @ (inside * centres) / (counts @ inside))

    def recruited(self, frequency: Frequency) -> Floats:
        """The share of each class that lies above `first_size`."""
        return (np.arange(len(frequency.sizes)) + 1 - frequency.position(self.first_size)).clip(0, 1)

    def _method_faults(self, frequency: Frequency) -> Iterator[Fault]:
        if faults := _first_size_faults(frequency, self.first_size):
            yield from faults
        elif np.count_nonzero(frequency.counts * self.recruited(frequency)) < 2:
            yield Fault(("first_size",), "Fewer than two classes above this size hold animals")
        elif (mean := self.mean_size(frequency, frequency.counts[None])[0]) >= self.asymptotic_size:
            message = f"The mean size ({mean:g}) is not below asymptotic_size, so Z would not be positive"
            yield Fault(("asymptotic_size",), message)


class Bhattacharya(SizeAnalysis):
    """Z from the numbers in successive modes, taken to be year classes."""

    method: Literal["bhattacharya"]
    first_size: Size | None = None
    """Leave out the classes below this size, which are not fully recruited."""
    components: Annotated[int, *whole(2, MOST_COMPONENTS)] | None = None
    """How many year classes to use, from the smallest. By default all that show a clear line."""
    ranges: Annotated[tuple[SizeRange, ...], Field(min_length=2, max_length=MOST_COMPONENTS)] | None = None
    """The classes to draw each line through, in order of size. By default they are found from the data."""
    growth: Extent | None = None
    """The mean increase in size in a year, if known. It only checks that the modes lie a year apart."""
    refine: Flag = False
    """Go on from the lines to the maximum-likelihood mixture."""

    def _first_class(self, frequency: Frequency) -> int:
        return int(np.ceil(frequency.position(self.first_size or 0)).clip(0, len(frequency.sizes)))

    def spans(self, frequency: Frequency, wanted: int | None) -> list[Span]:
        first = self._first_class(frequency)
        if self.ranges is None:
            return find_spans(frequency.counts * frequency.animals_per_count, first, wanted)
        inside = (np.flatnonzero(sizes.holds(frequency.sizes)[first:]) + first for sizes in self.ranges)
        return [(int(held[0]), int(held[-1])) if len(held) else (0, 0) for held in inside]

    def _method_faults(self, frequency: Frequency) -> Iterator[Fault]:
        if len(frequency.sizes) > _MOST_LINE_CLASSES:
            yield Fault(self._data, f"This method takes at most {_MOST_LINE_CLASSES} classes; use wider ones")
            return
        spans = self.spans(frequency, self.components)
        faults = list(self._range_faults(frequency, spans)) if self.ranges else []
        if faults:
            yield from faults
        elif len(spans) < (self.components or 2):
            yield Fault(
                ("components",) if self.components else self._data,
                f"{self.components or 2} modes are needed, but the log differences show {len(spans)}. "
                "Give ranges, widen sparse classes, or use hancock, which needs no modes",
            )
        elif Lines.settle(frequency.counts, spans) is None:
            yield Fault(
                ("ranges",) if self.ranges else self._data,
                "The lines do not describe successive modes. Choose other ranges, or use hancock",
            )

    def _range_faults(self, frequency: Frequency, spans: list[Span]) -> Iterator[Fault]:
        if self.components and self.components > len(spans):
            yield Fault(("components",), f"There are ranges for only {len(spans)} components")
        for n, (first, last) in enumerate(spans):
            if np.count_nonzero(frequency.counts[first : last + 1]) < 3:
                yield Fault(("ranges", n), "A line needs at least three classes that hold animals")
            elif n and (first <= spans[n - 1][0] or last <= spans[n - 1][1]):
                yield Fault(("ranges", n), "Give the ranges in order of size, one for each mode")
            elif Lines.settle(frequency.counts, [(first, last)]) is None:
                yield Fault(("ranges", n), "The log differences in this range do not fall towards a mode")
