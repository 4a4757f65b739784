"""Fits and simulations, by tagreturn and by TMB in turn."""

import json
import statistics
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.tmb import Json, Problem, R
from estimation import FitResult, Model, Study, fit, simulate, simulate_study
from estimation.engine.data import Observations
from estimation.engine.likelihood import Likelihood
from estimation.engine.search import search
from estimation.inference.quantities import ParameterValues
from estimation.inference.uncertainty import Uncertainty
from estimation.layout.layout import Layout

_SAME_MAXIMUM = 1e-3
_CHECKED_REPLICATES = 40


def example(name: str) -> Json:
    loaded: Json = json.loads((Path(__file__).parent.parent / "examples" / f"{name}.json").read_bytes())
    return loaded


def cpu(work: Callable[[], object], times: int = 1) -> float:
    start = time.process_time()
    for _ in range(times):
        work()
    return (time.process_time() - start) / times


def in_turn(*timers: Callable[[], float], rounds: int = 15) -> list[float]:
    """The median of each, over rounds in which they take turns, so that a busy spell slows all alike."""
    taken = [[timer() for timer in timers] for _ in range(rounds)]
    return [statistics.median(times) for times in zip(*taken, strict=True)]


def fastest(r: R, name: str, timer: str, times: int, counts: list[float], maxima: list[float]) -> Callable[[], float]:
    """A timer for TMB's quickest setting among those that reach the same maxima as tagreturn."""
    r.assign("counts", counts)
    numbers = range(1, int(r.text("nrow(settings)")) + 1)
    reached = {n: r.numbers(f"maxima({name}, {n}, counts)") for n in numbers}
    sound = [n for n in numbers if np.allclose(reached[n], maxima, rtol=0, atol=_SAME_MAXIMUM)]
    if not sound:
        raise RuntimeError(f"TMB and tagreturn reach different maxima for {name}")

    def seconds(number: int) -> float:
        return float(r.text(f"{timer}({name}, {number}, {times})"))

    finalists = sorted(sound, key=seconds)[:4]
    best = finalists[int(np.argmin(in_turn(*(partial(seconds, n) for n in finalists), rounds=5)))]
    print(
        f"{name}, {timer}: {len(sound)} of {len(numbers)} TMB settings reach the same maxima; the quickest is", end=" "
    )
    print(r.text(f"paste(settings[{best}, ], collapse = '; ')"))
    return lambda: seconds(best)


def simulation_timers(name: str, r: R | None) -> list[Callable[[], float]]:
    """Seconds a replicate. Both start each fit at the truth."""
    request = example(f"simulations/{name}")
    design, truth, model = request["design"], request["truth"], request["model"]
    timers = [lambda: cpu(lambda: simulate(**request)) / int(request["replicates"])]
    if r:
        studies = [simulate_study(design, truth, seed=seed).to_dict() for seed in range(_CHECKED_REPLICATES)]
        fits = [fit(study, model) for study in studies]
        problem = Problem(design, model, fits[0].estimates)
        true = simulate(design, truth, model, replicates=0).estimates
        start: list[Any] = [row.true for row in true if row.status == "estimated"]
        r.assign(key := name.replace("-", "_"), problem.for_r(_mean(design, studies), start))
        counts = [count for study in studies for count in problem.counts(study)]
        timers.append(fastest(r, key, "time_replicate", 200, counts, [found.log_likelihood for found in fits]))
    return timers


def _estimates_and_errors(layout: Layout, seen: Observations) -> None:
    """What TMB's timer covers too: from index arrays and counts to the maximum and its covariance."""
    likelihood = Likelihood.of(layout, seen)
    best = search(likelihood, 1, 1).best
    ParameterValues(layout).errors(best.theta, Uncertainty(likelihood, best))


def engine_timers(study: Json, model: Json, times: int) -> tuple[FitResult, list[Callable[[], float]]]:
    """The fit, and timers for its estimates and errors and for all of `fit`, from dicts to the result."""
    seen = Observations.of(layout := Layout(Study.parse(study), Model.parse(model)))
    engine, whole = partial(_estimates_and_errors, layout, seen), partial(fit, study, model)
    return whole(), [partial(cpu, engine, 2 * times), partial(cpu, whole, times)]


def fit_timers(r: R | None) -> list[Callable[[], float]]:
    """Seconds for the 33-parameter fit: the engine, all of `fit`, TMB, and TMB with its tape made beforehand."""
    study, model = example("studies/striped-bass"), example("models/bass-ages-yearly")
    found, timers = engine_timers(study, model, 20)
    if r:
        problem = Problem(study, model, found.estimates)
        start = [0.85 if row.parameter == "selectivity" else 0.2 for row in problem.free]
        r.assign("bass", problem.for_r(study, start))
        for timer in ("time_fit", "time_taped_fit"):
            timers.append(fastest(r, "bass", timer, 10, problem.counts(study), [found.log_likelihood]))
    return timers


def _mean(design: Json, studies: list[Json]) -> Json:
    rows = [row | {"count": row["count"] / len(studies)} for study in studies for row in study["recoveries"]]
    return design | {"recoveries": rows}
