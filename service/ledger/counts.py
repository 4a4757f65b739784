"""A ledger's counts as bytes: a line of JSON that lists the cells, then their days and tags as 32-bit numbers."""

import json
from itertools import chain, islice
from typing import Any

import numpy as np

from tagreturn.readers.records.counting import Cell, Counts
from tagreturn.readers.study.draft import Batch

_NUMBER = np.dtype("<i4")


def packed(counts: Counts) -> bytes:
    cells = [_described(cell) | {"rows": len(days)} for cell, days in counts.cells.items()]
    days = np.fromiter(chain.from_iterable(chain.from_iterable(counts.cells.values())), _NUMBER)
    tags = np.fromiter(chain.from_iterable(one.values() for one in counts.cells.values()), _NUMBER)
    return b"%s\n%s%s" % (json.dumps(cells, separators=(",", ":")).encode(), days.tobytes(), tags.tobytes())


def unpacked(content: bytes) -> Counts:
    cells, _, rest = content.partition(b"\n")
    numbers = np.frombuffer(rest, _NUMBER)
    days, tags = np.split(numbers, [2 * len(numbers) // 3])
    rows = zip(zip(days[::2].tolist(), days[1::2].tolist(), strict=True), tags.tolist(), strict=True)
    return Counts({_cell(cell): dict(islice(rows, cell["rows"])) for cell in json.loads(cells)})


def _described(cell: Cell) -> dict[str, Any]:
    release = {"released": cell.batch.time, "age": cell.batch.age, "groups": dict(cell.batch.groups)}
    return release | {"returned": cell.time, "fate": cell.fate, "component": cell.component}


def _cell(stored: dict[str, Any]) -> Cell:
    batch = Batch(tuple(stored["released"]), stored["age"], tuple(stored["groups"].items()))
    return Cell(batch, stored["returned"] and tuple(stored["returned"]), stored["fate"], stored["component"])
