"""From a layout and its data to the highest maximum that can be found."""

from typing import NamedTuple

import numpy as np

from estimation.arrays import Floats, Ints
from estimation.engine.data import Counts, Observations
from estimation.engine.likelihood import Likelihood
from estimation.engine.optimiser import Maximum, maximise
from estimation.engine.prediction import Prediction
from estimation.engine.starts import scattered, starting_values
from estimation.errors import Fault, InvalidInput
from estimation.layout.layout import Layout

# Maxima closer than this in log-likelihood are the same one.
SAME_HEIGHT = 1e-3
_RESCUE_STARTS = 12
# A climb this long suggests an awkward surface, which may have other maxima.
_LONG_CLIMB = 15
_SMALL_ENOUGH_TO_RECHECK = 1_000_000


class Search(NamedTuple):
    best: Maximum
    """A batch of one."""
    ends: Maximum
    """Where each start led."""


def search(likelihood: Likelihood, seen: Observations, starts: int, seed: int, known: Floats | None = None) -> Search:
    """`known` holds a value to start from for each slot, or NaN."""
    layout = likelihood.layout

    def climb(points: Floats) -> Maximum:
        return maximise(likelihood, points, layout.lower, layout.upper)

    start = starting_values(layout, likelihood.counts, known)
    first = climb(start[None])
    if not np.isfinite(first.log_likelihood[0]):
        start = possible_start(layout, seen, likelihood.counts)
        first = climb(start[None])
    cheap = len(layout.tags.state) * layout.size < _SMALL_ENOUGH_TO_RECHECK
    if not first.converged[0] or (cheap and first.evaluations[0] > _LONG_CLIMB):
        starts = max(starts, _RESCUE_STARTS if cheap else 3)
    if starts == 1:
        return Search(first, first)
    random = np.random.default_rng([seed, 0])
    ends = Maximum.joined([first, climb(scattered(layout, start, starts - 1, random))])
    height = ends.log_likelihood
    if not np.isfinite(height.max()):
        raise _impossible("The data have no finite likelihood under this model")
    top = height > height.max() - SAME_HEIGHT / 10
    # The first start that ties for the top, so that extra starts do not move an answer that was right.
    best = (top & ends.converged).argmax() if (top & ends.converged).any() else height.argmax()
    return Search(ends.take(np.array([best])), ends)


def possible_start(layout: Layout, seen: Observations, counts: Counts) -> Floats:
    """Values under which the data could have arisen. Raises `InvalidInput` where there are none."""
    parameter = np.array([c.parameter for c in layout.slots.coefficients], str)
    # Few deaths keep every later cell possible; few recoveries keep the cells' sum below 1.
    rare = (parameter == "recovery") | (layout.kind == "rate")
    share = np.array([np.where(rare, 1e-3, 0.9), np.where(rare, 1e-7, 0.999), np.where(rare, 1e-7, 0.05)])
    width = np.minimum(layout.upper - layout.lower, layout.unit)
    intercept = np.array([c.term == "intercept" for c in layout.slots.coefficients], bool)
    theta = np.where(layout.kind == "link", np.log(share / (1 - share)) * intercept, layout.lower + share * width)
    with np.errstate(all="ignore"):
        expected = Prediction(layout, theta, counts.removed)
        fitted = layout.model.fits(seen.period - layout.contexts.start[seen.release])[:, None] & (seen.recovered > 0)
        empty = fitted & (expected.by_release(seen.release, seen.period, seen.channel) == 0)
        no_catch = expected.catches() <= 0 if layout.cohorts else np.zeros((0, len(theta)), bool)
    never = counts.trials - expected.by_track
    overfull = (never < -1e-10 * counts.trials) | ((never <= 0) & (counts.never > 0))
    overdrawn = (expected.walk.present < 0).any(axis=0)
    sound = ~(empty.any(axis=0) | no_catch.any(axis=0) | overfull.any(axis=0) | overdrawn)
    if sound.any():
        point: Floats = theta[sound.argmax()]
        return point
    if overdrawn.all():
        raise _impossible(
            "Divided by the reporting rate, the recoveries of the mixing periods are more than the tags at large"
        )
    rows = np.flatnonzero([row.count for row in layout.study.recoveries])
    if len(rows) != len(empty):
        raise _impossible("The truth gives recoveries or catches where this model allows none")
    why = "its effort is 0, the release has not recruited, or a fixed value rules it out"
    faults = _rows("recoveries", rows[empty.all(axis=1)], f"The model allows no recovery here: {why}")
    faults += _rows("catches", np.flatnonzero(no_catch.all(axis=1)), "The model allows no catch here")
    if faults:
        raise InvalidInput(faults)
    raise _impossible("With these fixed values and bounds, a release's recovery probabilities add up to 1 or more")


def _rows(table: str, rows: Ints, message: str) -> list[Fault]:
    return [Fault(("study", table, int(n)), message) for n in rows]


def _impossible(message: str) -> InvalidInput:
    return InvalidInput([Fault(("model", "parameters"), message)])
