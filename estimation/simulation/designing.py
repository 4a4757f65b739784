"""Sweeps over designs: the precision and cost of each, and the cheapest that is precise enough."""

import math
from collections.abc import Iterable, Iterator
from itertools import groupby, product
from typing import Any

from estimation.errors import Fault, InvalidInput
from estimation.fitting import FIT_FAILURES, ModelLike, StudyLike
from estimation.limits import check_size
from estimation.progress import Progress, ProgressCallback
from estimation.results import Notice
from estimation.simulation.contrasts import picked
from estimation.simulation.costs import cost_of
from estimation.simulation.options import DesignOptions, Scenario
from estimation.simulation.results import DesignResult, Performance, Recommendation, ScenarioResult
from estimation.simulation.scenarios import applied
from estimation.simulation.simulating import Chunk, Simulation
from estimation.simulation.truth import TruthLike, parse_truth

_CONFIRMED_AT_MOST = 6
# A design whose fits fail more often than this has not reached its target, whatever the rest give.
_MOST_LOST = 0.05


def sweep_designs(
    design: StudyLike, truth: TruthLike, model: ModelLike, *, progress: ProgressCallback | None = None, **options: Any
) -> DesignResult:
    """Judge each scenario and each point of the grid. `options` are the fields of `DesignOptions`."""
    sweep, whole = Sweep(design, truth, model, **options), Progress(progress)
    sweep.check()
    chunks, rest = sweep.chunks(whole.part(0, 0.3)), whole.part(0.3, 1)
    outputs = ((chunk, sweep.run_chunk(chunk, rest.step(n, len(chunks)))) for n, chunk in enumerate(chunks))
    return sweep.combine(outputs, lambda _: whole(0.3))


class Sweep:
    """The same work in chunks. Scenarios share their random numbers, which sharpens comparisons."""

    def __init__(self, design: StudyLike, truth: TruthLike, model: ModelLike, **options: Any) -> None:
        truth, options = parse_truth(truth, options)
        self.options = settings = DesignOptions.parse(options)
        self._base = Simulation(design, truth, model, seed=settings.seed)
        axes = {field: values for field, values in settings.grid if values}
        count = len(settings.scenarios) * math.prod(map(len, axes.values()))
        check_size("grid_points", count, ("grid",))
        check_size("replicates", count * settings.replicates, ("replicates",))
        check_size("replicates", settings.confirm_replicates, ("confirm_replicates",))
        self._limit = settings.target and (settings.target.relative_se or settings.target.se)
        if self._limit and not settings.costs:
            raise InvalidInput([Fault(("costs",), "To find the cheapest design that reaches the target, give costs")])
        self._cases = [
            scenario.model_copy(update=dict(zip(axes, values, strict=True)))
            for scenario in settings.scenarios
            for values in product(*axes.values())
        ]
        self._expected: dict[int, ScenarioResult] = {}

    def check(self) -> None:
        """Refuse a sweep whose first and last scenarios both fail: its fault is hardly theirs alone."""
        try:
            self._evaluate(0, (), Progress(None))
        except InvalidInput as error:
            if self._outcome(len(self._cases) - 1, (), Progress(None)).error:
                faults = (self._placed(fault) for fault in error.faults)
                raise InvalidInput(faults) from None

    def chunks(self, progress: ProgressCallback) -> list[Chunk]:
        whole, options = Progress(progress), self.options
        numbers = range(len(self._cases))
        if not (options.replicates or self._limit):
            return []
        self._expected = {n: self._outcome(n, (), whole.step(n, len(numbers))) for n in numbers}
        replicates = {n: options.replicates for n in numbers if not self._expected[n].error}
        for n in self._candidates(list(self._expected.values()))[:_CONFIRMED_AT_MOST]:
            replicates[n] = max(options.replicates, options.confirm_replicates)
        return [
            chunk | {"scenario": n}
            for n, count in replicates.items()
            if count
            for chunk in self._simulation(n, count).chunks(lambda _: whole(1))
        ]

    def run_chunk(self, chunk: Chunk, progress: ProgressCallback) -> bytes:
        return self._simulation(chunk["scenario"], 0).run_chunk(chunk, progress)

    def combine(self, outputs: Iterable[tuple[Chunk, bytes]], progress: ProgressCallback) -> DesignResult:
        whole, known = Progress(progress), dict(self._expected)
        for n, mine in groupby(outputs, lambda item: item[0]["scenario"]):
            known[n] = self._outcome(n, (output for _, output in mine), whole.part(0, 0))
        count = len(self._cases)
        rows = [known.get(n) or self._outcome(n, (), whole.step(n, count)) for n in range(count)]
        frontier, cheapest = _frontier(rows, bool(self.options.replicates)), self._cheapest(rows)
        return DesignResult(
            target=self.options.target.to_dict() if self.options.target else None,
            scenarios=[row.model_copy(update={"on_frontier": n in frontier}) for n, row in enumerate(rows)],
            frontier=frontier,
            cheapest=cheapest,
            warnings=list(self._warnings(rows, cheapest)),
            provenance=self._base.provenance(),
        )

    def _simulation(self, number: int, replicates: int) -> Simulation:
        base, options = self._base, self.options
        changed = applied(base.design, base.truth_model, base.model, self._cases[number])
        shared = {name: getattr(options, name) for name in ("seed", "dispersion", "confidence")}
        return Simulation(*changed, replicates=replicates, **shared)

    def _outcome(self, number: int, outputs: Iterable[bytes], progress: Progress) -> ScenarioResult:
        try:
            return self._evaluate(number, outputs, progress)
        except FIT_FAILURES as error:
            return ScenarioResult(**self._named(number), error=str(error)[:2000])

    def _evaluate(self, number: int, outputs: Iterable[bytes], progress: Progress) -> ScenarioResult:
        simulation, target, costs = self._simulation(number, 0), self.options.target, self.options.costs
        [performance], [trial] = simulation.performances(outputs, progress), simulation.trials
        rows: list[Performance] = []
        if target:
            split = len(performance.estimates)
            sets = trial.labels[:split], trial.labels[split:]
            every = [*performance.estimates, *performance.derived]
            rows = [every[n] for n in picked(trial.layout, sets, target.parameter, target.at, ("target", "at"))]
            rows = [row for row in rows if row.status != "fixed"]
        absolute = bool(target and target.se)
        sound = all(row.replicates >= (1 - _MOST_LOST) * performance.replicates for row in rows)
        # A sweep has many scenarios, so each keeps only the derived values that it is judged by.
        derived = [row for row in performance.derived if target and row.parameter == target.parameter]
        return ScenarioResult(
            **self._named(number),
            cost=cost_of(simulation.truth, costs) if costs else None,
            expected_precision=_worst([row.expected_se if absolute else row.expected_relative_se for row in rows]),
            simulated_precision=_worst([row.sd if absolute else row.relative_se for row in rows if sound]),
            performance=performance.model_copy(update={"derived": derived, "correlation": None}),
        )

    def _named(self, number: int) -> dict[str, Any]:
        changes = self._cases[number].to_dict()
        name = changes.pop("name", None)
        shown = [f"{key} {value}" for key, value in changes.items() if not name or getattr(self.options.grid, key)]
        return {"name": ", ".join([name, *shown] if name else shown) or "as given", "changes": changes}

    def _placed(self, fault: Fault) -> Fault:
        field = fault.path[0] if fault.path else ""
        if field not in Scenario.model_fields:
            return fault
        place = ("grid",) if getattr(self.options.grid, str(field)) else ("scenarios", 0)
        return Fault((*place, *fault.path), fault.message)

    def _candidates(self, rows: list[ScenarioResult]) -> list[int]:
        """The scenarios that are expected to reach the target, cheapest first."""
        reaching = [n for n, row in enumerate(rows) if self._reaches(row.expected_precision)]
        return sorted(reaching, key=lambda n: (_total(rows[n]), rows[n].expected_precision))

    def _reaches(self, precision: float | None) -> bool:
        return bool(self._limit and precision is not None and precision <= self._limit)

    def _cheapest(self, rows: list[ScenarioResult]) -> Recommendation | None:
        confirmed = [n for n, row in enumerate(rows) if self._reaches(row.simulated_precision)]
        untried = [n for n in self._candidates(rows) if not ((tried := rows[n].performance) and tried.replicates)]
        if not (confirmed or untried):
            return None
        best = min(confirmed or untried, key=lambda n: _total(rows[n]))
        return Recommendation(scenario=best, name=rows[best].name, cost=_total(rows[best]), confirmed=bool(confirmed))

    def _warnings(self, rows: list[ScenarioResult], cheapest: Recommendation | None) -> Iterator[Notice]:
        if failed := [row for row in rows if row.error]:
            message = f"{len(failed)} of {len(rows)} scenarios could not be judged. The first: {failed[0].error}"
            yield Notice(code="scenarios_failed", message=message)
        if self._limit and not cheapest:
            message = "No scenario reaches the target. Widen the grid, or relax the target."
            yield Notice(code="target_not_reached", message=message)
        elif cheapest and not cheapest.confirmed:
            message = "The recommended scenario has not been simulated. Set 'replicates' to simulate every scenario."
            yield Notice(code="not_confirmed", message=message)
        if cheapest and (performance := rows[cheapest.scenario].performance):
            for warning in performance.warnings:
                yield Notice(code=warning.code, message=f"Recommended scenario: {warning.message}")


def check(**request: Any) -> None:
    """Raise `InvalidInput` for a sweep that cannot work."""
    Sweep(**request).check()


def _worst(values: list[float | None]) -> float | None:
    return None if None in values else max((value for value in values if value is not None), default=None)


def _total(row: ScenarioResult) -> float:
    return row.cost.total if row.cost else math.inf


def _frontier(rows: list[ScenarioResult], simulated: bool) -> list[int]:
    precision = [row.simulated_precision if simulated else row.expected_precision for row in rows]
    points = sorted((_total(rows[n]), p, n) for n, p in enumerate(precision) if p is not None and rows[n].cost)
    frontier, best = [], math.inf
    for _, reached, n in points:
        if reached < best:
            frontier.append(n)
            best = reached
    return frontier
