"""The table of job kinds. A new kind is a request type and an entry here."""

import math
from collections import UserDict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

from pydantic import TypeAdapter

from estimation import comparison, fitting, retrospectives, sensitivities
from estimation.progress import ProgressCallback
from estimation.results import FitResult, Result
from estimation.simulation import designing, simulating
from estimation.simulation.results import DesignResult, SimulationResult
from estimation.simulation.simulating import Chunk
from estimation.spec.base import Spec
from service.jobs import requests
from service.jobs.prepared import Rest, prepare_fit
from service.queues import Queue

_MOST_QUICK_CLIMBS = 25


class Chunked(Protocol):
    """Work that can be spread over workers. Its result must not depend on who ran which chunk."""

    def chunks(self, progress: ProgressCallback) -> list[Chunk]: ...

    def run_chunk(self, chunk: Chunk, progress: ProgressCallback) -> bytes: ...

    def combine(self, outputs: Iterable[tuple[Chunk, bytes]], progress: ProgressCallback) -> Result: ...


@dataclass(frozen=True)
class Kind:
    """The functions take the request's fields as keywords, with stored documents loaded."""

    name: str
    path: str
    summary: str
    request: Any
    result: type[Result]
    run: Callable[..., Result]
    """Does the whole job in one process. It also takes `progress`."""
    check: Callable[..., object] | None = None
    """Raises `InvalidInput` at submission for what `run` would refuse."""
    chunked: Callable[..., Chunked] | None = None
    prepare: Callable[..., Rest | None] | None = None
    """Does what `check` does, and may return the rest of the job, so that its work is not done twice."""

    @cached_property
    def requests(self) -> TypeAdapter[Spec]:
        return TypeAdapter(self.request)

    def queue(self, request: Spec) -> Queue:
        """Whatever refits many times goes to the slow queue, so that a plain fit never waits behind it."""
        given = dict(request)
        resamples = given.get("replicates") or given.get("intervals") == "bootstrap" or given.get("target")
        return "simulations" if resamples or _climbs(given) > _MOST_QUICK_CLIMBS else "fits"


def _climbs(given: dict[str, Any]) -> int:
    """About how many times a request climbs to a maximum."""
    axes = [axis.values for axis in given.get("vary", ())] + [values for _, values in given.get("grid", ())]
    lists = [*axes, given.get("models"), given.get("scenarios")]
    repeats: int = given.get("starts", 1) * (given.get("drop_years", 0) + 1)
    return repeats * math.prod(len(values) for values in lists if values)


_TAG_KINDS = {
    kind.name: kind
    for kind in (
        Kind(
            "fit",
            "fits",
            "Fit a model to a study",
            requests.FitRequest,
            FitResult,
            fitting.fit,
            fitting.check,
            prepare=prepare_fit,
        ),
        Kind(
            "comparison",
            "comparisons",
            "Compare and average models",
            requests.ComparisonRequest,
            comparison.ComparisonResult,
            comparison.compare,
            comparison.check,
        ),
        Kind(
            "sensitivity",
            "sensitivities",
            "Refit over a grid of fixed values",
            requests.SensitivityRequest,
            sensitivities.SensitivityResult,
            sensitivities.sensitivity,
            sensitivities.check,
        ),
        Kind(
            "retrospective",
            "retrospectives",
            "Refit with the last years dropped",
            requests.RetrospectiveRequest,
            retrospectives.RetrospectiveResult,
            retrospectives.retrospective,
            retrospectives.check,
        ),
        Kind(
            "simulation",
            "simulations",
            "Simulate studies from a truth, and fit models to them",
            requests.SimulationRequest,
            SimulationResult,
            simulating.simulate,
            simulating.check,
            simulating.Simulation,
        ),
        Kind(
            "design",
            "designs",
            "Sweep over designs for their precision and cost",
            requests.DesignRequest,
            DesignResult,
            designing.sweep_designs,
            designing.check,
            designing.Sweep,
        ),
    )
}


class _Kinds(UserDict[str, Kind]):
    """The analyses take a tenth of a command's start to import, so their entry is loaded when it is asked for."""

    def __missing__(self, name: str) -> Kind:
        if name != "analysis":
            raise KeyError(name)
        from service.jobs.analyses import ANALYSIS

        return ANALYSIS

    def __iter__(self) -> Iterator[str]:
        return iter([*self.data, "analysis"])

    def __contains__(self, name: object) -> bool:
        return name in list(self)

    def __len__(self) -> int:
        return len(self.data) + 1


KINDS = _Kinds(_TAG_KINDS)
