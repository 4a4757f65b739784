"""Array types, and the grouping of rows that the layout is built on."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]
Number = TypeVar("Number", bound=np.number[Any])


def group_rows(columns: Sequence[Floats | Ints | Bools], size: int) -> tuple[Ints, Ints]:
    """The first row of each distinct combination, in sorted order, and each row's group."""
    if not len(columns) or not size:
        return np.zeros(min(size, 1), np.intp), np.zeros(size, np.intp)
    keys = np.array(columns, dtype=float)
    keys[np.isnan(keys)] = np.inf
    order = np.lexsort(keys[::-1])
    keys = keys[:, order]
    opens = np.ones(size, bool)
    opens[1:] = (keys[:, 1:] != keys[:, :-1]).any(axis=0)
    group = np.empty(size, np.intp)
    group[order] = opens.cumsum() - 1
    return order[opens], group


def distinct(values: NDArray[Number]) -> NDArray[Number]:
    """`np.unique` at a third of its cost on short arrays, but with every NaN kept."""
    ordered = np.sort(values)
    opens = np.ones(len(ordered), bool)
    opens[1:] = ordered[1:] != ordered[:-1]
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
    found: Bools = (values == np.array(choices)[:, None]).any(axis=0)
    return found


def ratio(top: Floats | float, bottom: Floats) -> Floats:
    """top / bottom, and 0 where the bottom is not positive."""
    return top / np.where(bottom > 0, bottom, np.inf)
