"""Real studies in which most fleets return nothing in most periods, by tagreturn and by TMB in turn."""

import json
import os
import statistics
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from benchmarks.against_tmb import engine_timers
from benchmarks.tmb import R

# These are other people's data, so they are not in the repository. See docs/performance.md.
FOLDER = Path(os.environ.get("SPARSE_STUDIES", Path(__file__).parents[2] / "shared" / "files")).resolve()
_CASES = (
    ("Yellowfin by year", "iotc-yellowfin", "year"),
    ("Yellowfin by quarter", "iotc-yellowfin", "period"),
    ("Stock Synthesis sample", "ss3-sample", "year"),
)
_SAME_MAXIMUM = 0.01
# With more parameters than this, TMB takes minutes on the natural scale.
_MOST_WITHOUT_LOGS = 400


def sparse_timers(r: R | None) -> Iterator[tuple[str, list[Callable[[], float]]]]:
    """For each study that is there, timers for the engine, all of `fit`, and TMB."""
    for name, file, by in _CASES:
        if not (path := FOLDER / f"{file}.json").exists():
            print(f"{name} is left out, since there is no {path}.")
            continue
        rules = {"F": {"by": [by, "component"]}, "M": {}, "reporting": {"fixed": 0.8}}
        found, timers = engine_timers(
            json.loads(path.read_bytes()), {"family": "instantaneous", "parameters": rules}, 3
        )
        size = len(found.estimates) - 1
        if r:
            r.text(f"problem <- sparse_problem({json.dumps(str(path))}, '{by}'); 0")
            scales = ("1L",) if size > _MOST_WITHOUT_LOGS else ("1L", "0L")
            calls = [f"time_sparse(problem, {logs}, {newton})" for logs in scales for newton in ("FALSE", "TRUE")]
            sound = [call for call in calls if abs(r.numbers(call)[0] - found.log_likelihood) < _SAME_MAXIMUM]
            if not sound:
                raise RuntimeError(f"TMB and tagreturn reach different maxima for {name}")
            timers.append(partial(_seconds, r, min(sound, key=partial(_seconds, r))))
        yield f"{name}, {size} parameters", timers


def _seconds(r: R, call: str) -> float:
    return statistics.median(r.numbers(call)[1] for _ in range(3))
