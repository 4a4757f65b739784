"""Frames: tables of slots, each state of which knows the few coefficients that it depends on."""

from collections.abc import Mapping

import numpy as np

from estimation.arrays import Floats, Ints
from estimation.dual import Dual
from estimation.layout.slots import Slots, SlotValues
from estimation.limits import check_size


class Frame:
    """Turns slot values into duals, for tables of slots with the shape (channels or 1, states).

    `columns` (width, states) maps each state's local derivatives to columns of θ.
    """

    def __init__(self, slots: Slots, tables: Mapping[str, Ints]) -> None:
        self.tables = tables
        stacked = np.concatenate(list(tables.values()))
        states, spare = stacked.shape[1], slots.size
        column = slots.columns[:, stacked]
        term, row, state = np.nonzero(column < spare)
        pairs, pair = np.unique(state * (spare + 1) + column[term, row, state], return_inverse=True)
        owner = pairs // (spare + 1)
        place = np.arange(len(pairs)) - np.searchsorted(owner, owner)
        width = int(place.max(initial=0)) + 1
        check_size("derivatives", width * states * max(map(len, tables.values())), ("model", "parameters"))
        self.columns: Ints = np.full((width, states), spare)
        self.columns[place, owner] = pairs % (spare + 1)

        weight = slots.weights[term, stacked[row, state]]
        self._seeds: dict[str, Floats] = {}
        self._constants: dict[str, Dual] = {}
        top = 0
        for name, table in tables.items():
            mine = (row >= top) & (row < top + len(table))
            if mine.any():
                self._seeds[name] = np.zeros((len(self.columns), *table.shape, 1))
                self._seeds[name][place[pair[mine]], row[mine] - top, state[mine], 0] = weight[mine]
            else:
                self._constants[name] = Dual(slots.offset[table][:, :, None])
            top += len(table)

    def duals(self, values: SlotValues, *, derivatives: bool = True) -> dict[str, Dual]:
        duals = dict(self._constants)
        for name, seed in self._seeds.items():
            table = self.tables[name]
            gradient = seed if values.slope is None or not derivatives else seed * values.slope[table]
            duals[name] = Dual(values.value[table], gradient if derivatives else None)
        return duals

    def only(self, values: SlotValues, *, derivatives: bool = True) -> Dual:
        """The dual of a frame with one table."""
        [dual] = self.duals(values, derivatives=derivatives).values()
        return dual
