"""One damped Newton step within bounds, for each member of a batch."""

from typing import NamedTuple

import numpy as np

from estimation.arrays import Bools, Floats

_RIDGE = 1e-11
_BOUND_ROUNDS = 4


class Step(NamedTuple):
    trial: Floats
    """The next point to try."""
    distance: Floats
    """Squared, in standard errors, from the point before it to the maximum."""
    plain: Bools
    """The step is neither damped nor stopped by a bound."""
    snaps: Bools
    """It sends a value that is about to vanish to its bound."""


def propose(
    theta: Floats,
    score: Floats,
    curvature: Floats,
    lower: Floats,
    upper: Floats,
    damping: Floats,
    tolerance: float,
    direct: Bools,
) -> Step:
    """`direct` marks the coefficients that are values themselves, with no link."""
    diagonal = _diagonal(curvature)
    # With no curvature to go by, a coefficient that is pulled off its bound moves a little.
    diagonal = np.where(diagonal > 1e-200, diagonal, score**2 * 100 + 1e-200)
    below, above = lower - theta, upper - theta
    held = ((below == 0) & (score <= 0)) | ((above == 0) & (score >= 0))

    step = _solve(curvature, diagonal * (1 + _RIDGE), score, held)
    distance, plain = np.vecdot(step, score), damping == 0
    # Scoring only ever nears a bound that empties cells, since the information grows without end there.
    alone = score / diagonal
    down, up = np.minimum(step, alone) < 0.1 * below, np.maximum(step, alone) > 0.1 * above
    if not plain.all():
        some = np.flatnonzero(damping)
        step[some] = _solve(curvature[some], diagonal[some] * (1 + damping[some, None]), score[some], held[some])

    if (down | up).any() or not plain.all():
        near = (plain | (distance < tolerance))[:, None] & direct
        down &= near & (below * below * diagonal < 0.09) & (below < 0) & (score < 0)
        up &= near & (above * above * diagonal < 0.09) & (above > 0) & (score > 0)
        snaps = np.asarray((down | up).any(axis=1))
        for _ in range(_BOUND_ROUNDS):
            down, up = down | (step < below), up | (step > above)
            if not (some := np.flatnonzero(((down | up) & ~held).any(axis=1))).size:
                break
            held |= down | up
            step, plain[some] = np.where(down, below, np.where(up, above, step)), False
            forced, raised = step[some] * held[some], diagonal[some] * (1 + _RIDGE + damping[some, None])
            step[some] = forced + _solve(
                curvature[some], raised, score[some] - apply(curvature[some], forced), held[some]
            )
        return Step(
            np.where(step <= below, lower, np.where(step >= above, upper, theta + step)), distance, plain, snaps
        )
    return Step(theta + step, distance, plain, ~plain)


def apply(matrix: Floats, vector: Floats) -> Floats:
    product: Floats = np.einsum("bij,bj->bi", matrix, vector)
    return product


def _diagonal(matrices: Floats) -> Floats:
    """A view that can be written to."""
    view: Floats = np.einsum("bii->bi", matrices)
    return view


def _solve(curvature: Floats, diagonal: Floats, score: Floats, held: Bools) -> Floats:
    """The step of the coefficients that are not held, with `diagonal` in place of the matrix's own."""
    scale = ~held / np.sqrt(diagonal)
    system = np.einsum("bi,bj->bij", scale, scale)
    system *= curvature
    _diagonal(system)[...] = 1
    step: Floats = np.linalg.solve(system, (score * scale)[:, :, None])[:, :, 0] * scale
    return step
