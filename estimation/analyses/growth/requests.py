"""The request for growth to the legal size."""

from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from estimation.analyses.base import Analysis, Extent, Size, SizeRange, Sizes, columns, resampling_faults
from estimation.arrays import Bools, Floats
from estimation.errors import Fault
from estimation.spec.base import Amount, Number, Share, Spec, whole

_LEAST_ANIMALS = 5


class Increment(Spec):
    """One tagged animal, measured again about a year after release."""

    size: Size
    """At release."""
    increment: Annotated[Number, Field(ge=-1e9, le=1e9)]
    """Size at recapture minus size at release. Include the animals that did not grow."""
    days: Amount = 365
    """At large."""


class GrowthToLegalSize(Analysis):
    """How soon pre-recruits reach the legal size."""

    method: Literal["growth_to_legal_size"]
    increments: tuple[Increment, ...] = Field(min_length=_LEAST_ANIMALS, max_length=100_000)
    legal_size: Extent
    pre_recruits: SizeRange | None = None
    """The sizes at release that count as pre-recruits: by default all below `legal_size`."""
    sizes: Sizes | None = None
    """The sizes of the pre-recruits to be tagged. By default they are like those in `increments`."""
    tolerance_days: Annotated[Amount, Field(le=182)] = 35
    """Leave out animals whose time at large is further than this from 365 days."""
    target_share: Annotated[Share, Field(ge=0.5, le=0.999)] = 0.95
    """Also give the size at which this share recruits within a year."""
    replicates: Annotated[int, *whole(20, 10_000)] = 1000
    """Of the bootstrap."""

    def records(self) -> tuple[Floats, Floats]:
        """Sizes and increments of the animals that were at large for about a year."""
        kept = [animal for animal in self.increments if abs(animal.days - 365) <= self.tolerance_days]
        return np.array([a.size for a in kept], float), np.array([a.increment for a in kept], float)

    def is_pre_recruit(self, sizes: Floats) -> Bools:
        below = sizes < self.legal_size
        return below & self.pre_recruits.holds(sizes) if self.pre_recruits else below

    def releases(self) -> tuple[Floats, Floats]:
        """The sizes of the pre-recruits, and the number at each."""
        sizes, counts = columns(self.sizes) if self.sizes else np.unique(self.records()[0], return_counts=True)
        chosen = self.is_pre_recruit(sizes) & (counts > 0)
        return sizes[chosen], counts[chosen].astype(float)

    def _faults(self) -> Iterator[Fault]:
        yield from resampling_faults(self.replicates, len(self.increments), "animals")
        for n, animal in enumerate(self.increments):
            if animal.size + animal.increment <= 0:
                yield Fault(("increments", n, "increment"), "This leaves the animal with no size")
        sizes, increments = self.records()
        if len(sizes) < _LEAST_ANIMALS:
            message = f"Only {len(sizes)} animals were at large for about a year; {_LEAST_ANIMALS} are needed"
            yield Fault(("increments",), message)
        elif increments.mean() <= 0:
            yield Fault(("increments",), "On average these animals did not grow")
        elif not len(self.releases()[0]):
            field = "sizes" if self.sizes else "pre_recruits" if self.pre_recruits else "legal_size"
            yield Fault((field,), "No animal is both below the legal size and in the pre-recruit range")
