"""Compares two results of any kind, value by value."""

from dataclasses import dataclass, field
from typing import Any

from estimation import Fault
from estimation.errors import Path
from estimation.results import Result

_MOST_LISTED = 200
# Wording, and the route that the optimiser took, are no part of the answer.
_IGNORED = ("message", "suggests", "evaluations", "weakest_direction")
# A rerun has the same inputs by digest, but not by id, and may have other libraries.
_IGNORED_IN_PROVENANCE = ("engine", "libraries", "id", "version")


class Tolerances(Result):
    """Text, flags and counts must be equal. Other numbers may differ by `absolute` + `relative` × their size."""

    relative: float = 1e-4
    absolute: float = 1e-9
    statistics: float = 1e-3
    """The whole tolerance for `statistic_fields`, whose size says nothing of their precision."""
    statistic_fields: list[str] = [
        *("log_likelihood", "aic", "aicc", "qaic", "qaicc", "delta"),
        *("statistic", "z", "pearson", "deviance", "correlation"),
    ]


class Difference(Result):
    pointer: str
    """A JSON pointer into the bundle."""
    bundled: Any
    recomputed: Any


@dataclass
class Comparison:
    starts_asked: bool = False
    """Otherwise any `multi_start`, and its warning, is of restarts that the optimiser chose to make."""
    tolerances: Tolerances = field(default_factory=Tolerances)
    compared: int = 0
    differing: int = 0
    differences: list[Difference] = field(default_factory=list)
    not_compared: list[str] = field(default_factory=list)

    def add(self, bundled: Any, recomputed: Any, path: Path, name: str = "") -> None:
        """`name` is that of the nearest field."""
        if isinstance(bundled, dict) and isinstance(recomputed, dict):
            self._add_fields(bundled, recomputed, path)
        elif isinstance(bundled, list) and isinstance(recomputed, list):
            if name == "warnings" and not self.starts_asked:
                bundled, recomputed = _without_rivals(bundled), _without_rivals(recomputed)
            if len(bundled) != len(recomputed):
                self._differ(path, bundled, recomputed)
            for n, pair in enumerate(zip(bundled, recomputed, strict=False)):
                self.add(pair[0], pair[1], (*path, n), name)
        else:
            self.compared += 1
            if not self._agree(bundled, recomputed, name):
                self._differ(path, bundled, recomputed)

    def _add_fields(self, bundled: dict[str, Any], recomputed: dict[str, Any], path: Path) -> None:
        # A selector's keys are the user's own dimensions, whatever they are called.
        selector = "at" in path
        for name in recomputed | bundled:
            if not selector and self._ignores(name, path):
                continue
            if name in bundled or selector:
                self.add(bundled.get(name), recomputed.get(name), (*path, name), "" if selector else name)
            elif len(self.not_compared) < _MOST_LISTED:
                self.not_compared.append(Fault((*path, name), "").pointer)

    def _ignores(self, name: str, path: Path) -> bool:
        if "provenance" in path:
            return name in _IGNORED_IN_PROVENANCE
        return name in _IGNORED or (name == "multi_start" and not self.starts_asked)

    def _agree(self, bundled: Any, recomputed: Any, name: str) -> bool:
        if type(recomputed) is not float or type(bundled) not in (int, float):
            return bool(bundled == recomputed) and isinstance(bundled, bool) == isinstance(recomputed, bool)
        limits = self.tolerances
        if name in limits.statistic_fields:
            return bool(abs(bundled - recomputed) <= limits.statistics)
        return bool(abs(bundled - recomputed) <= limits.absolute + limits.relative * abs(recomputed))

    def _differ(self, path: Path, bundled: Any, recomputed: Any) -> None:
        self.differing += 1
        if len(self.differences) < _MOST_LISTED:
            pointer = Fault(path, "").pointer
            self.differences.append(Difference(pointer=pointer, bundled=_brief(bundled), recomputed=_brief(recomputed)))


def _without_rivals(warnings: list[Any]) -> list[Any]:
    return [one for one in warnings if not (isinstance(one, dict) and one.get("code") == "rival_maximum")]


def _brief(value: Any) -> Any:
    if isinstance(value, list):
        return f"a list of {len(value)}"
    return "an object" if isinstance(value, dict) else value
