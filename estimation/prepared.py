"""A study and a model made ready to fit. A check hands its work to the fit that follows it in the same process."""

import threading
from collections import OrderedDict
from typing import NamedTuple

from estimation.engine.data import Counts, Observations
from estimation.engine.search import possible_start
from estimation.layout.layout import Layout
from estimation.spec.model import Model
from estimation.spec.study import Study

# A server that only checks never takes these back, so they are few and small.
_MOST_KEPT = 16
_LARGEST_KEPT = 20_000


class Prepared(NamedTuple):
    layout: Layout
    seen: Observations
    counts: Counts


_checked: OrderedDict[tuple[str, str], Prepared] = OrderedDict()
_lock = threading.Lock()


def prepare(study: Study, model: Model) -> Prepared:
    if _checked and _is_small(study):
        key = study.digest, model.digest
        with _lock:
            if found := _checked.pop(key, None):
                return found
    layout = Layout(study, model)
    seen = Observations.of(layout)
    return Prepared(layout, seen, Counts.of(layout, seen))


def check_model(study: Study, model: Model) -> Layout:
    """Raises `InvalidInput` unless the model suits the study and could have given its data."""
    prepared = prepare(study, model)
    possible_start(*prepared)
    if _is_small(study):
        key = study.digest, model.digest
        with _lock:
            _checked[key] = prepared
            if len(_checked) > _MOST_KEPT:
                _checked.popitem(last=False)
    return prepared.layout


def _is_small(study: Study) -> bool:
    cells = len(study.releases) * len(study.calendar) * len(study.fates) * max(len(study.components), 1)
    return max(cells, len(study.recoveries)) <= _LARGEST_KEPT
