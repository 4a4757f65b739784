"""Tables of cells: one coded column for each dimension that a model uses."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from estimation.arrays import Bools, Floats, Ints, group_rows
from estimation.spec.dimensions import Dimension, Dimensions
from estimation.spec.selector import Point, Selector

# Untagged animals count as fully mixed: at large for longer than any tag.
FULLY_MIXED = 1e9

At = dict[str, Any]


class Table:
    """`source` numbers the study row that each cell stems from, so that messages can name it."""

    def __init__(self, dimensions: Dimensions, columns: dict[str, Floats], source: Ints) -> None:
        self.dimensions = dimensions
        self.columns = columns
        self.source = source

    def __len__(self) -> int:
        return len(self.source)

    def __getitem__(self, name: str) -> Floats:
        return self.columns[name] if name in self.columns else np.full(len(self), np.nan)

    @classmethod
    def of_points(cls, dimensions: Dimensions, points: Sequence[Point], source: Ints) -> Table:
        names = {name for point in points for name in point}
        columns = {name: np.array([dimensions[name].code(p.get(name)) for p in points]) for name in names}
        return cls(dimensions, columns, source)

    @classmethod
    def stacked(cls, tables: Sequence[Table]) -> Table:
        if len(tables) == 1:
            return tables[0]
        names = dict.fromkeys(name for table in tables for name in table.columns)
        columns = {name: np.concatenate([table[name] for table in tables]) for name in names}
        return cls(tables[0].dimensions, columns, np.concatenate([table.source for table in tables]))

    def take(self, rows: Ints | Bools) -> Table:
        return Table(self.dimensions, {k: v[rows] for k, v in self.columns.items()}, self.source[rows])

    def crossed(self, channels: Table) -> Table:
        """Every cell in every channel, channel by channel."""
        table = self.take(np.tile(np.arange(len(self)), len(channels)))
        table.columns |= {name: np.repeat(codes, len(self)) for name, codes in channels.columns.items()}
        return table

    def matches(self, selector: Selector) -> Bools:
        picked = np.ones(len(self), bool)
        for name, choice in selector.items():
            picked &= self.dimensions[name].matches(choice, self[name])
        return picked

    def point(self, row: int, names: Iterable[str]) -> str:
        """One cell, in words."""
        codes = ((name, self[name][row]) for name in names)
        known = [(name, code) for name, code in codes if not np.isnan(code) and code != FULLY_MIXED]
        return ", ".join(f"{name} {self.dimensions[name].label(code)}" for name, code in known) or "every cell"

    def describe(self, group: Ints, count: int, names: Iterable[str]) -> list[At]:
        """For each group of cells, a selector that names the values it covers."""
        described: list[At] = [{} for _ in range(count)]
        for name in names:
            column, dimension = self[name], self.dimensions[name]
            first, _ = group_rows([group, column], len(self))
            covered: list[list[float]] = [[] for _ in range(count)]
            for member, code in zip(group[first].tolist(), column[first].tolist(), strict=True):
                covered[member].append(code)
            rank = {code: n for n, code in enumerate(np.unique(column).tolist())}
            for at, codes in zip(described, covered, strict=True):
                # NaN sorts last. A selector cannot name a missing value, so it leaves the dimension open.
                if codes and codes[-1] == codes[-1] and codes != [FULLY_MIXED]:
                    at[name] = _choice(dimension, codes, rank)
        return described


def _choice(dimension: Dimension, codes: list[float], rank: dict[float, int]) -> Any:
    if len(codes) == 1:
        return dimension.label(codes[0])
    unbroken = dimension.ordered and rank[codes[-1]] - rank[codes[0]] == len(codes) - 1
    if not unbroken:
        return [dimension.label(code) for code in codes if code != FULLY_MIXED]
    if codes[-1] == FULLY_MIXED:
        return {"from": dimension.label(codes[0])}
    return {"from": dimension.label(codes[0]), "to": dimension.label(codes[-1])}
