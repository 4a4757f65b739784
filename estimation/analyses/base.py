"""What all analysis requests share."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from estimation.arrays import Bools, Floats
from estimation.errors import Fault, Path
from estimation.spec.base import Amount, Document, Spec, refusal, whole
from estimation.spec.options import Confidence, Seed

MOST_CLASSES = 1000
# Counts below this are taken as 0, which keeps every ratio of counts finite.
NEGLIGIBLE = 1e-12
# Keeps a bootstrap to well under a minute.
_MOST_DRAWS = 200_000_000

Count = Annotated[Amount, Field(le=1e12)]
Size = Annotated[Amount, Field(le=1e9)]
Extent = Annotated[Amount, Field(ge=1e-9, le=1e12)]
"""A positive quantity that is safe to divide by."""
Replicates = Annotated[int, *whole(20, 100_000)]


class Analysis(Document):
    """A request for one method, with its data."""

    format: Literal["analysis/1"] = "analysis/1"
    method: str
    confidence: Confidence = 0.95
    """The level of every interval."""
    seed: Seed = 1
    """For the methods that resample."""

    def _faults(self) -> Iterable[Fault]:
        """Why the method cannot use these data."""
        return ()

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        with np.errstate(all="ignore"):
            faults = list(self._faults())
        if faults:
            raise refusal(faults)
        return self


class SizeCount(Spec):
    """The animals in one size class."""

    size: Size
    """The midpoint of the class."""
    count: Count


class SizeRange(Spec):
    """An inclusive range of sizes. Either end may be left open."""

    first: Size | None = Field(None, alias="from")
    last: Size | None = Field(None, alias="to")

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if self.first is None and self.last is None:
            raise ValueError("A range needs 'from', 'to' or both")
        if self.first is not None and self.last is not None and self.first > self.last:
            raise ValueError("'from' lies above 'to'")
        return self

    def holds(self, sizes: Floats) -> Bools:
        last = np.inf if self.last is None else self.last
        return (sizes >= (self.first or 0) - 1e-9) & (sizes <= last + 1e-9)


Sizes = Annotated[tuple[SizeCount, ...], Field(min_length=1, max_length=MOST_CLASSES)]


def as_counts(values: Iterable[float]) -> Floats:
    counts = np.array(list(values), float)
    return np.where(counts < NEGLIGIBLE, 0.0, counts)


def columns(rows: Sequence[SizeCount]) -> tuple[Floats, Floats]:
    """Sizes and counts, in order of size."""
    ordered = sorted(rows, key=lambda row: row.size)
    return np.array([row.size for row in ordered], float), as_counts(row.count for row in ordered)


def resampling_faults(replicates: int, units: int, name: str) -> Iterator[Fault]:
    if replicates * units > _MOST_DRAWS:
        yield Fault(("replicates",), f"With {units} {name}, ask for at most {_MOST_DRAWS // units} replicates")


def repeats(values: Iterable[object], path: Path, field: str) -> Iterator[Fault]:
    seen: dict[object, int] = {}
    for n, value in enumerate(values):
        if seen.setdefault(value, n) != n:
            yield Fault((*path, n, field), f"Row {seen[value]} has the same {field}; give each once")
