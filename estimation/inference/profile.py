"""Profile-likelihood intervals: where the best fit with one value held falls by half the χ² quantile."""

import numpy as np

from estimation.arrays import Floats, Ints
from estimation.engine.likelihood import Likelihood
from estimation.engine.optimiser import Maximum
from estimation.inference.uncertainty import Uncertainty
from estimation.progress import Progress

_ROUNDS = 60
# This near the limit, in the signed root, one more Newton step is taken on trust.
_CLOSE = 1e-2
_TOLERANCE = 1e-4
_MATRIX_ENTRIES_AT_ONCE = 2_000_000


def profile_intervals(
    likelihood: Likelihood,
    best: Maximum,
    uncertainty: Uncertainty,
    columns: Ints,
    reach: float,
    progress: Progress,
) -> Floats:
    """Limits (2, columns) at which the signed root of the likelihood ratio is `reach`.

    A limit that the profile never reaches is the bound, which may be infinite. One that could
    not be found is NaN.
    """
    layout = likelihood.layout
    column, side = np.tile(columns, 2), np.repeat([-1.0, 1.0], len(columns))
    limits = np.empty(len(column))
    parts = np.array_split(np.arange(len(column)), len(column) * layout.size**2 // _MATRIX_ENTRIES_AT_ONCE + 1)
    for n, part in enumerate(parts):
        with np.errstate(all="ignore"):
            limits[part] = _limits(likelihood, best, uncertainty, column[part], side[part], reach)
        progress((n + 1) / len(parts))
    return limits.reshape(2, -1)


def _limits(
    likelihood: Likelihood, best: Maximum, uncertainty: Uncertainty, column: Ints, side: Floats, reach: float
) -> Floats:
    """Newton's method on the distance from the estimate, kept inside a bracket."""
    layout = likelihood.layout
    centre, peak = best.theta[0, column], best.log_likelihood[0]
    room = np.where(side < 0, centre - layout.lower[column], layout.upper[column] - centre)
    limit = np.where(side < 0, layout.natural_lower[column], layout.natural_upper[column])
    se = np.sqrt(uncertainty.covariance[0, column, column])
    # On a bound the profile starts with a slope, and falls in a straight line at first.
    by_slope = reach**2 / 2 / np.abs(best.score[0, column])
    distance = np.minimum(np.minimum(np.where(se > 0, reach * se, np.inf), by_slope), uncertainty.size[0, column])
    distance = np.minimum(distance, room)
    inside, outside = np.zeros_like(room), np.full_like(room, np.inf)
    start = np.repeat(best.theta, len(column), axis=0)
    live = np.flatnonzero(room > 0)
    for _ in range(_ROUNDS):
        if not len(live):
            break
        held, rows = centre[live] + side[live] * distance[live], np.arange(len(live))
        bounds = np.tile([layout.lower, layout.upper], (len(live), 1, 1))
        bounds[rows, :, column[live]] = held.clip(layout.lower[column[live]], layout.upper[column[live]])[:, None]
        found = likelihood.maximise(start[live], _TOLERANCE, bounds)
        root = np.sqrt(2 * np.maximum(peak - found.log_likelihood, 0))
        within = root < reach
        start[live[within]] = found.theta[within]
        inside[live[within]], outside[live[~within]] = distance[live[within]], distance[live[~within]]
        at_bound = within & (distance[live] >= room[live])
        slope = -side[live] * found.score[rows, column[live]] / root
        guess = np.minimum(distance[live] + (reach - root) / slope, 8 * distance[live])
        bracketed = (guess > inside[live]) & (guess < outside[live])
        trusted = (np.abs(root - reach) < _CLOSE) & (np.abs(guess / distance[live] - 1) < 0.02) & (guess < room[live])
        close = trusted | (outside[live] - inside[live] < 1e-7 * inside[live])
        end = np.where(trusted, centre[live] + side[live] * guess, held)
        limit[live[close & ~at_bound]] = np.where(found.converged | within, end, np.nan)[close & ~at_bound]

        halved = np.where(np.isinf(outside[live]), 4 * distance[live], (inside[live] + outside[live]) / 2)
        distance[live] = np.minimum(np.where(bracketed, guess, halved), room[live])
        live = live[~(close | at_bound)]
    limit[live] = np.nan
    return np.asarray(limit)
