"""Every list in a result as a flat table, named by its path, and such tables as CSV."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from tagreturn.reports.words import Json, clean, named

Row = dict[str, Any]

# A row's own rows repeat these, so that they can be read without looking it up.
_CARRIED = ("name", "study_version", "held", "last_year", "groups", "curve", "id", "converged")
# Inputs that a result echoes. They are values, whatever their shape.
_ECHOED = ("contrast", "target", "held", "groups", "previous_at")
_BY_SIZE = ("counts", "shares", "expected", "log_differences")
_SINGULAR = {"classes": "class"}
# Also after a separator, since some locales split a line at semicolons whatever its quotes.
_FORMULA = re.compile(r"(^|[;\t\n])(?=[\s\"]*[=+\-@＝＋－＠])")


@dataclass
class FlatTable:
    """Rows are flattened only when they are read: most requests want one table of many."""

    name: str
    blocks: list[tuple[Row, Sequence[Json]]] = field(default_factory=list)

    def __len__(self) -> int:
        return sum(len(rows) for _, rows in self.blocks)

    def rows(self) -> Iterator[Row]:
        for carried, rows in self.blocks:
            for row in rows:
                own = dict(_cells(row))
                taken = carried.keys() | own.keys()
                at = {f"at.{key}" if key in taken else key: _choice(item) for key, item in row.get("at", {}).items()}
                yield carried | {key: own[key] for key in own if key == "parameter"} | at | own

    def csv(self) -> bytes:
        """UTF-8 with a byte-order mark, without which Excel misreads it."""
        rows = list(self.rows())
        headings = _headings(rows) or (["code", "message"] if self.name.endswith("warnings") else [])
        lines = ([row.get(heading) for heading in headings] for row in rows)
        return csv_lines([headings, *lines] if headings else lines).encode("utf-8-sig")


def csv_lines(rows: Iterable[Iterable[object]]) -> str:
    """No cell of them is taken for a formula by a spreadsheet."""
    output = io.StringIO()
    csv.writer(output).writerows(map(_safe, row) for row in rows)
    return output.getvalue()


def flat_tables(result: Json) -> dict[str, FlatTable]:
    """`summary` holds the values that are in no list."""
    summary = [{"field": key, "value": item} for key, item in _cells(result) if not key.endswith(".cells")]
    tables = {"summary": FlatTable("summary", [({}, summary)])}
    for name, carried, rows in _lists(result, "", {}, []):
        tables.setdefault(name, FlatTable(name)).blocks.append((carried, rows))
    return tables


def axis_name(axis: Json) -> str:
    """One entry of a sensitivity's `vary`."""
    parts = [f"{key} {axis[key]}" for key in ("rule", "level") if axis.get(key) is not None]
    return f"{axis['parameter']} ({', '.join(parts)})" if parts else str(axis["parameter"])


def _with_held_values(result: Json) -> Json:
    if not {"vary", "points"} <= result.keys():
        return result
    names = [axis_name(axis) for axis in result["vary"]]
    points = [
        {"held": dict(zip(names, point["values"], strict=True))} | {k: v for k, v in point.items() if k != "values"}
        for point in result["points"]
    ]
    return {**result, "points": points}


def _lists(node: Json, path: str, carried: Row, sizes: list[float]) -> Iterator[tuple[str, Row, Sequence[Json]]]:
    node = _with_held_values(node)
    sizes = (node.get("size_frequency") or node.get("survey_comparison") or {}).get("sizes", sizes)
    if "converged" in node:
        carried = carried | {"converged": node["converged"]}
    for key, item in node.items():
        if key in ("at", "provenance") or _echoed(key, item) or (key == "sizes" and item == sizes):
            continue
        if isinstance(item, Mapping):
            yield from _lists(item, f"{path}{key}.", carried, sizes)
        elif not isinstance(item, list):
            continue
        elif all(isinstance(row, Mapping) for row in item):
            parent = _SINGULAR.get(key, key.removesuffix("s"))
            nested = any(_has_lists(row) for row in item)
            numbered = [(row.get("number", n), row) for n, row in enumerate(item if nested else ())]
            yield path + key, carried, [{parent: n, **row} for n, row in numbered] or item
            for n, row in numbered:
                own = dict(_cells({name: row[name] for name in _CARRIED if name in row}))
                yield from _lists(row, f"{path}{key}.", carried | {parent: n} | own, sizes)
        elif isinstance(item[0], list) and len(node.get("rows", ())) == len(item):
            labels = [named(row) for row in node["rows"]]
            labels = labels if len(set(labels)) == len(labels) else [f"{n}: {text}" for n, text in enumerate(labels)]
            rows = [row | dict(zip(labels, line, strict=True)) for row, line in zip(node["rows"], item, strict=True)]
            yield path + key, carried, rows
        elif key in _BY_SIZE and len(item) == len(sizes):
            yield path + key, carried, [{"size": size, "value": one} for size, one in zip(sizes, item, strict=True)]
        else:
            yield path + key, carried, [{"position": n, "value": _choice(one)} for n, one in enumerate(item)]


def _echoed(key: str, item: object) -> bool:
    # A scenario's changes are its input, and a run's are a result.
    return key in _ECHOED or (key == "changes" and isinstance(item, dict) and "previous_run" not in item)


def _has_lists(node: Json) -> bool:
    return any(
        isinstance(item, list) or (isinstance(item, Mapping) and _has_lists(item))
        for key, item in node.items()
        if key != "at" and not _echoed(key, item)
    )


def _cells(node: Json, path: str = "", echoed: bool = False) -> Iterator[tuple[str, Any]]:
    for key, item in node.items():
        if key == "spec" or (key == "at" and not echoed):
            continue
        if isinstance(item, dict) and not (echoed and item and item.keys() <= {"from", "to"}):
            yield from _cells(item, f"{path}{key}.", echoed or _echoed(key, item))
        elif echoed or not isinstance(item, list):
            yield path + key, _choice(item)


def _choice(item: Any) -> Any:
    """In words, because a spreadsheet would read 3-5 or 3/5 as a date."""
    if isinstance(item, dict):
        return f"{item['from']} to {item['to']}" if len(item) == 2 else " ".join(f"{k} {v}" for k, v in item.items())
    return " and ".join(str(_choice(one)) for one in item) if isinstance(item, list) else item


def _headings(rows: Sequence[Row]) -> list[str]:
    """Each new column goes after the one that it follows in its own row."""
    headings: list[str] = []
    for keys in dict.fromkeys(tuple(row) for row in rows):
        place = 0
        for key in keys:
            if key not in headings:
                headings.insert(place, key)
            place = max(place, headings.index(key) + 1)
    # A null object has left a column beside those of its fields.
    parents = {key.partition(".")[0] for key in headings if "." in key}
    return [key for key in headings if key not in parents or any(row.get(key) is not None for row in rows)]


def _safe(item: object) -> object:
    if isinstance(item, bool):
        return "true" if item else "false"
    return _FORMULA.sub(r"\1'", clean(item)) if isinstance(item, str) else item
