"""Selectivity from the share of tagged animals that is recaptured in each size class."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field
from scipy.special import ndtri

from estimation.analyses.base import Analysis, Count, Size
from estimation.analyses.results import Findings, SelectivityCurve, SelectivityPoint
from estimation.analyses.rows import listed, row
from estimation.arrays import Bools, Floats, Ints
from estimation.errors import Fault
from estimation.progress import Progress
from estimation.results import Estimate, Notice
from estimation.spec.base import Label, Name, Spec, plain, whole

_MOST_CELLS = 1000
_MOST_KEYS = 20
_FEW = 10


class TaggedClass(Spec):
    """The animals of one size class. Rows for the same size and groups add up."""

    size: Size
    tagged: Count = 0
    recaptured: Count = 0
    """Count each animal once, however often it was caught again."""
    groups: dict[Name, Label] = Field({}, max_length=_MOST_KEYS)
    """Such as sex or season."""
    day: Annotated[int, *whole(0, 100_000)] | None = None
    """For recaptures within a survey: the day of these taggings and recaptures."""
    survey: Label | None = None
    """With `day`, which survey it belongs to, when there are several."""


@dataclass(frozen=True)
class _Cells:
    """One cell for each curve and size, in that order."""

    groups: list[dict[str, Any]]
    curve: Ints
    sizes: Floats
    tagged: Floats
    recaptured: Floats
    first_rows: list[int]
    enough: Bools

    def at(self, n: int) -> dict[str, Any]:
        return {**self.groups[self.curve[n]], "size": plain(self.sizes[n])}

    def names(self, chosen: Bools) -> str:
        points = (self.at(int(n)).items() for n in np.flatnonzero(chosen))
        return listed(" ".join(f"{name} {value}" for name, value in point) for point in points)


class Selectivity(Analysis):
    """The recapture rate of each size class, over the largest such rate."""

    method: Literal["selectivity"]
    classes: tuple[TaggedClass, ...] = Field(min_length=2, max_length=100_000)
    by: Annotated[tuple[Name, ...], Field(max_length=_MOST_KEYS)] | None = None
    """The keys of `groups` that get their own curves: by default all. The others are pooled."""
    scale: Literal["each", "common"] = "each"
    """Whether each curve peaks at 1, or all are divided by one largest rate so that they can be compared."""
    minimum_tagged: Annotated[int, *whole(1, 10**9)] = 20
    """A class with fewer tags gets no estimate."""
    smoothing_passes: Annotated[int, *whole(0, 20)] = 0
    """Also give the curve after this many running means of three classes, with its ends held."""

    def _keys(self) -> list[str]:
        return sorted({key for entry in self.classes for key in entry.groups} if self.by is None else self.by)

    def cells(self) -> _Cells:
        last_day: dict[str, int] = defaultdict(int)
        for entry in self.classes:
            last_day[str(entry.survey)] = max(last_day[str(entry.survey)], entry.day or 0)
        keys = self._keys()
        curves: dict[tuple[str, ...], int] = {}
        groups: list[dict[str, Any]] = []
        sums: dict[tuple[int, float], list[float]] = {}
        for n, entry in enumerate(self.classes):
            curve = curves.setdefault(tuple(str(entry.groups[key]) for key in keys), len(curves))
            if curve == len(groups):
                groups.append({key: entry.groups[key] for key in keys})
            cell = sums.setdefault((curve, entry.size), [0.0, 0.0, n])
            # Animals tagged on a survey's last day had no chance of recapture.
            cell[0] += 0 if entry.day == last_day[str(entry.survey)] else entry.tagged
            cell[1] += entry.recaptured
        number, sizes, tagged, recaptured, first = np.array([(*key, *sums[key]) for key in sorted(sums)]).T
        rows = first.astype(int).tolist()
        return _Cells(groups, number.astype(int), sizes, tagged, recaptured, rows, tagged >= self.minimum_tagged)

    def _faults(self) -> list[Fault]:
        return list(self._row_faults()) or list(self._cell_faults())

    def _row_faults(self) -> Iterator[Fault]:
        keys, within = self._keys(), any(entry.day is not None for entry in self.classes)
        if len(keys) > _MOST_KEYS:
            yield Fault(("classes",), f"The rows name over {_MOST_KEYS} kinds of group; choose among them with by")
            return
        first_day: dict[str, float] = defaultdict(lambda: np.inf)
        for entry in self.classes:
            if entry.tagged:
                first_day[str(entry.survey)] = min(first_day[str(entry.survey)], entry.day or 0)
        for n, entry in enumerate(self.classes):
            if "size" in entry.groups:
                yield Fault(("classes", n, "groups", "size"), "A group cannot be called size")
            elif missing := [key for key in keys if key not in entry.groups]:
                yield Fault(("classes", n, "groups"), f"Give {listed(missing)} for every row")
            if within and entry.day is None:
                yield Fault(("classes", n, "day"), "Give day for every row, or for none")
            elif entry.day is not None and entry.recaptured and entry.day <= first_day[str(entry.survey)]:
                yield Fault(("classes", n, "recaptured"), "Nothing had been tagged before this day")

    def _cell_faults(self) -> Iterator[Fault]:
        cells = self.cells()
        if len(cells.sizes) > _MOST_CELLS:
            yield Fault(("classes",), f"The curves have over {_MOST_CELLS} classes in all; use wider ones")
            return
        for n in np.flatnonzero(cells.recaptured > cells.tagged):
            yield Fault(
                ("classes", cells.first_rows[n], "recaptured"),
                f"More animals of this class were recaptured ({cells.recaptured[n]:g}) than had been "
                f"tagged ({cells.tagged[n]:g})",
            )
        if cells.enough.sum() < 2:
            message = f"Fewer than two classes have {self.minimum_tagged} tags; use wider classes"
            yield Fault(("classes",), message)
        elif not cells.recaptured[cells.enough].any():
            yield Fault(("classes",), "No class with enough tags has a recapture")


def selectivity(request: Selectivity, progress: Progress) -> Findings:
    cells = request.cells()
    raw = _relative(request, cells, "selectivity", 0)
    passes = request.smoothing_passes
    smoothed = _relative(request, cells, "smoothed_selectivity", passes) if passes else []
    curves = [SelectivityCurve(groups=groups, classes=[]) for groups in cells.groups]
    for n, curve in enumerate(cells.curve):
        curves[curve].classes.append(
            SelectivityPoint(
                size=cells.sizes[n],
                tagged=cells.tagged[n],
                recaptured=cells.recaptured[n],
                selectivity=raw[n].estimate,
                smoothed=smoothed[n].estimate if smoothed else None,
            )
        )
    warnings = list(_notices(request, cells, raw))
    return Findings(estimates=raw + smoothed, warnings=warnings, selectivity_curves=curves)


def _smoother(cells: _Cells, passes: int) -> Floats:
    """A class is averaged only when both its neighbours on the curve have estimates."""
    matrix = np.eye(len(cells.sizes))
    joined = (np.diff(cells.curve) == 0) & cells.enough[1:] & cells.enough[:-1]
    inner = np.flatnonzero(joined[1:] & joined[:-1]) + 1
    for _ in range(passes):
        matrix[inner] = (matrix[inner - 1] + matrix[inner] + matrix[inner + 1]) / 3
    return matrix


def _relative(request: Selectivity, cells: _Cells, parameter: str, passes: int) -> list[Estimate]:
    smoother, tagged = _smoother(cells, passes), cells.tagged.clip(1)
    rates = smoother @ (cells.recaptured / tagged)
    # Half a recapture keeps the log of an empty class finite.
    padded = (cells.recaptured + 0.5) / (tagged + 1)
    centre = smoother @ padded
    covariance = (smoother * padded * (1 - padded) / tagged) @ smoother.T / np.outer(centre, centre)
    tail = (1 - request.confidence) / 2
    rows = []
    for n in range(len(rates)):
        peers = cells.enough & ((cells.curve == cells.curve[n]) | (request.scale == "common"))
        if not cells.enough[n] or peers.sum() < 2 or not rates[peers].any():
            rows.append(row(parameter, cells.at(n)))
            continue
        best = int(np.where(peers, rates, -1).argmax())
        value = rates[n] / rates[best]
        spread = np.sqrt((covariance[n, n] + covariance.diagonal() - 2 * covariance[n]).clip(0))
        # Any class may be the true peak, so the limits are the lowest over all of them. The upper one is
        # then the least of several, and needs Bonferroni's allowance.
        peers[n] = False
        ratios = centre[n] / centre[peers]
        lower = (ratios * np.exp(ndtri(tail) * spread[peers])).min()
        upper = (ratios * np.exp(-ndtri(tail / peers.sum()) * spread[peers])).min()
        se = np.sqrt(covariance[n, n]) if n == best else (value or centre[n] / centre[best]) * spread[best]
        limits = (min(lower, value), min(max(upper, value), 1))
        rows.append(
            row(
                parameter,
                cells.at(n),
                value,
                se,
                limits,
                "log_ratio",
                "estimated" if 0 < value < 1 else "boundary",
            )
        )
    return rows


def _notices(request: Selectivity, cells: _Cells, rows: list[Estimate]) -> Iterator[Notice]:
    values = np.array([estimate.estimate for estimate in rows], float)
    if not cells.enough.all():
        yield Notice(
            code="few_tags",
            message=f"Under {request.minimum_tagged} animals were tagged at {cells.names(~cells.enough)}, so "
            "there is no estimate. Merge neighbouring classes to include them.",
        )
    if (lost := cells.enough & np.isnan(values)).any():
        yield Notice(
            code="not_identifiable",
            message=f"There is no estimate at {cells.names(lost)}: the curve has no recaptures, or no second "
            "class to compare with. Pool groups with by.",
        )
    if (values == 0).any():
        yield Notice(
            code="empty_class",
            message=f"Nothing was recaptured at {cells.names(values == 0)}. A selectivity of 0 cannot "
            "correct a catch; see its upper limit, smooth the curve or merge classes.",
        )
    if (weak := (values == 1) & (cells.recaptured < _FEW)).any():
        yield Notice(
            code="uncertain_peak",
            message=f"The peak, at {cells.names(weak)}, rests on under {_FEW} recaptures. If it is high by "
            "chance, all other values are too low. Smooth the curve or merge classes.",
        )
