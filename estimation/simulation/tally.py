"""Sums over replicates, which add up across chunks so that memory does not grow with their number."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from estimation.arrays import Floats


@dataclass
class Tally:
    """Each field has one entry for each row."""

    replicates: Floats
    converged: Floats
    any_on_bound: Floats
    selected: Floats
    usable: Floats
    powers: Floats
    """(4, rows): sums of the first four powers of the distance from a centre, which keeps them exact."""
    with_se: Floats
    se: Floats
    covered: Floats
    on_bound: Floats
    rejected: Floats

    @classmethod
    def empty(cls, rows: int, replicates: int = 0, converged: int = 0) -> Tally:
        tally = cls(*(np.zeros((4, rows) if field.name == "powers" else rows) for field in fields(cls)))
        tally.replicates += replicates
        tally.converged += converged
        return tally

    @classmethod
    def unpacked(cls, packed: Floats) -> Tally:
        return cls(*packed[:5], packed[5:9], *packed[9:])  # type: ignore[call-arg]

    def packed(self) -> Floats:
        return np.vstack(list(vars(self).values()))

    def count(self, value: Floats, se: Floats, centre: Floats) -> None:
        distance = value - np.nan_to_num(centre)
        usable = distance == distance
        distance[~usable] = 0
        square = distance * distance
        self.usable += usable.sum(axis=1)
        self.powers += [
            distance.sum(axis=1),
            square.sum(axis=1),
            np.vecdot(square, distance),
            np.vecdot(square, square),
        ]
        # A value that is held on a bound has no standard error.
        usable &= se > 0
        self.with_se += usable.sum(axis=1)
        self.se += se.sum(axis=1, where=usable)
