"""Bounded Fisher scoring for a batch of problems, each with its own damping and convergence.

Steps are taken on the natural scale, because real maxima lie on bounds. Where the expected
information misjudges the curvature, the last steps' changes in the score correct it (BFGS).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from estimation.arrays import Bools, Floats, Ints
from estimation.engine.likelihood import Evaluation

Objective = Callable[[Floats, Ints], Evaluation]

# On gᵀ I⁻¹ g, which is the squared distance from the maximum in standard errors.
TOLERANCE = 1e-8
MOST_EVALUATIONS = 400
_RIDGE = 1e-11
_MOST_DAMPING = 1e8
_MEMORY = 3
_BOUND_ROUNDS = 4


@dataclass
class Maximum:
    theta: Floats
    log_likelihood: Floats
    score: Floats
    information: Floats
    converged: Bools
    evaluations: Ints

    @classmethod
    def joined(cls, parts: list["Maximum"]) -> "Maximum":
        return cls(**{name: np.concatenate([getattr(part, name) for part in parts]) for name in vars(parts[0])})

    def take(self, members: Ints) -> "Maximum":
        return Maximum(**{name: values[members] for name, values in vars(self).items()})

    def put(self, members: Ints, other: "Maximum") -> None:
        for name, values in vars(self).items():
            values[members] = getattr(other, name)


def maximise(
    objective: Objective, start: Floats, lower: Floats, upper: Floats, tolerance: float = TOLERANCE
) -> Maximum:
    """`start` is (batch, size). The bounds may differ between members; equal bounds hold a value."""
    batch, size = start.shape
    lower, upper = np.broadcast_to(lower, start.shape), np.broadcast_to(upper, start.shape)
    theta = np.clip(start, lower, upper)
    best = Maximum(theta, *objective(theta, np.arange(batch)), np.zeros(batch, bool), np.ones(batch, np.intp))
    damping = np.zeros(batch)
    moves, turns = np.zeros((2, _MEMORY, batch, size))
    live = np.flatnonzero(np.isfinite(best.log_likelihood))
    for _ in range(MOST_EVALUATIONS - 1):
        theta, score = best.theta[live], best.score[live]
        curvature = _corrected(best.information[live], moves[:, live], turns[:, live])
        trial, distance = _propose(theta, score, curvature, lower[live], upper[live], damping[live], tolerance)
        best.converged[live] = done = distance < tolerance
        going = ~done & (damping[live] < _MOST_DAMPING)
        if not going.all():
            live = live[going]
            theta, score, curvature, trial = (a[going] for a in (theta, score, curvature, trial))
        if not len(live):
            break

        found = objective(trial, live)
        best.evaluations[live] += 1
        move, before = trial - theta, best.log_likelihood[live]
        gain = found.log_likelihood - before
        promised = np.einsum("bi,bi->b", move, score - 0.5 * _apply(curvature, move))
        noise = 1e-13 * (1 + np.abs(before))
        accepted = gain > -noise
        damping[live] = _redamp(damping[live], (gain + noise) / (np.abs(promised) + noise))

        # A secant says little about the curvature here unless the step was short.
        learnt = accepted & (np.abs(promised) < 10)
        moves[:-1, live], turns[:-1, live] = moves[1:, live], turns[1:, live]
        moves[-1, live], turns[-1, live] = move, np.where(learnt[:, None], score - found.score, 0)
        turns[:, live[~learnt]] = 0
        moved = live[accepted]
        best.theta[moved] = trial[accepted]
        best.log_likelihood[moved], best.score[moved], best.information[moved] = (a[accepted] for a in found)
    return best


def _redamp(damping: Floats, delivered: Floats) -> Floats:
    """Levenberg's rule, by the share of the promised gain that a step delivered."""
    eased = np.where(damping > 1e-9, damping / 5, 0)
    raised = np.maximum(damping * np.where(delivered < 0, 6, 2), np.where(delivered < 0, 1e-3, 1e-5))
    return np.where(delivered > 0.6, eased, np.where(delivered > 0.15, damping, raised))


def _apply(matrix: Floats, vector: Floats) -> Floats:
    product: Floats = np.einsum("bij,bj->bi", matrix, vector)
    return product


def _corrected(curvature: Floats, moves: Floats, turns: Floats) -> Floats:
    for move, turn in zip(moves, turns, strict=True):
        if not turn.any():
            continue
        pushed = _apply(curvature, move)
        assumed, seen = np.einsum("bi,bi->b", move, pushed), np.einsum("bi,bi->b", move, turn)
        usable = (seen > 0.01 * assumed) & (seen < 100 * assumed)
        gained = turn / np.sqrt(np.where(usable, seen, np.inf))[:, None]
        lost = pushed / np.sqrt(np.where(usable, assumed, np.inf))[:, None]
        curvature += gained[:, :, None] * gained[:, None, :] - lost[:, :, None] * lost[:, None, :]
    return curvature


def _propose(
    theta: Floats,
    score: Floats,
    curvature: Floats,
    lower: Floats,
    upper: Floats,
    damping: Floats,
    tolerance: float,
) -> tuple[Floats, Floats]:
    """The next point to try, and the squared distance that is left to the maximum."""
    diagonal = np.einsum("bii->bi", curvature)
    # With no curvature to go by, a coefficient that is pulled off its bound moves a little.
    scale = np.sqrt(np.where(diagonal > 1e-200, diagonal, score**2 * 100 + 1e-200))
    matrix = curvature / (scale[:, :, None] * scale[:, None, :])
    np.einsum("bii->bi", matrix)[...] = 1
    pull, below, above = score / scale, (lower - theta) * scale, (upper - theta) * scale
    held = ((below == 0) & (pull <= 0)) | ((above == 0) & (pull >= 0))

    step = _solve(matrix, pull, held, None, np.full(len(theta), _RIDGE))
    distance = np.einsum("bi,bi->b", step, pull)
    if (damped := np.flatnonzero(damping > 0)).size:
        step[damped] = _solve(matrix[damped], pull[damped], held[damped], None, damping[damped])

    # Scoring only ever nears a bound that empties cells, so a value about to vanish is sent there.
    near = (damping == 0)[:, None] | (distance < tolerance)[:, None]
    down = near & (below > -0.3) & (below < 0) & (step < 0.1 * below) & (pull < 0)
    up = near & (above < 0.3) & (above > 0) & (step > 0.1 * above) & (pull > 0)
    distance[(down | up).any(axis=1) & (damping == 0)] = np.inf
    for _ in range(_BOUND_ROUNDS):
        down, up = down | (step < below), up | (step > above)
        if not (again := np.flatnonzero(((down | up) & ~held).any(axis=1))).size:
            break
        held |= down | up
        step = np.where(down, below, np.where(up, above, step))
        step[again] = _solve(matrix[again], pull[again], held[again], step[again], damping[again] + _RIDGE)
    trial = np.where(step <= below, lower, np.where(step >= above, upper, theta + step / scale))
    return np.clip(trial, lower, upper), distance


def _solve(matrix: Floats, pull: Floats, held: Bools, given: Floats | None, damping: Floats) -> Floats:
    """The damped Newton step of the free coefficients, when the held ones move by `given`."""
    system, forced = matrix, 0 if given is None else np.where(held, given, 0)
    if held.any():
        free = ~held
        pull = np.where(free, pull if given is None else pull - _apply(matrix, np.asarray(forced)), 0)
        system = matrix * (free[:, :, None] & free[:, None, :])
    system = system.copy()
    np.einsum("bii->bi", system)[...] = 1 + damping[:, None]
    step: Floats = np.linalg.solve(system, pull[:, :, None])[:, :, 0] + forced
    return step
