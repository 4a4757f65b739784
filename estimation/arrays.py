"""Array types, and the grouping of rows that the layout is built on."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]
Number = TypeVar("Number", bound=np.number[Any])


def group_rows(columns: Sequence[Floats | Ints | Bools] | Floats, size: int) -> tuple[Ints, Ints]:
    """The first row of each distinct combination, in sorted order, and each row's group."""
    if not len(columns) or not size:
        return np.zeros(min(size, 1), np.intp), np.zeros(size, np.intp)
    # NaN becomes infinity, which equals itself.
    keys = np.fmin(np.array(columns, dtype=float), np.inf)
    order = np.lexsort(keys[::-1])
    keys = keys.take(order, axis=1)
    opens, group = np.empty(size, bool), np.empty(size, np.intp)
    opens[0], opens[1:] = False, np.logical_or.reduce(keys[:, 1:] != keys[:, :-1])
    group[order] = np.add.accumulate(opens, dtype=np.intp)
    opens[0] = True
    return order[opens], group


def distinct(values: NDArray[Number]) -> NDArray[Number]:
    """`np.unique` at a third of its cost on short arrays, but with every NaN kept."""
    ordered, opens = values.copy(), np.empty(len(values), bool)
    ordered.sort()
    opens[:1], opens[1:] = True, ordered[1:] != ordered[:-1]
    return ordered[opens]


def add_rows(index: Ints, values: Floats, size: int) -> Floats:
    """Sum the rows of `values` (rows, batch) that share an index, into (size, batch)."""
    batch = values.shape[1]
    flat = index if batch == 1 else (index[:, None] * batch + np.arange(batch)).ravel()
    return np.bincount(flat, values.ravel(), size * batch).astype(float, copy=False).reshape(size, batch)


def expand(first: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """Every number from each `first` up to its `stop`, and which of them it belongs to."""
    length = stop - first
    owner = np.arange(len(first)).repeat(length)
    return owner, np.arange(len(owner)) + (stop - length.cumsum())[owner]


def among(values: Ints, choices: Sequence[int]) -> Bools:
    """`np.isin` for a few choices, at a tenth of its cost."""
    found: Bools = np.logical_or.reduce(values == np.array(choices)[:, None])
    return found


def ratio(top: Floats | float, bottom: Floats) -> Floats:
    """top / bottom, and 0 where the bottom is not positive."""
    return top / np.where(bottom > 0, bottom, np.inf)
