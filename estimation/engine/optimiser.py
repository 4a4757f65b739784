"""Bounded Fisher scoring for a batch of problems, each with its own damping and convergence.

Steps are taken on the natural scale, because real maxima lie on bounds. Where the expected
information misjudges the curvature, the last steps' changes in the score correct it (BFGS).
"""

from dataclasses import dataclass

import numpy as np

from estimation.arrays import Bools, Floats, Ints
from estimation.engine.likelihood import Evaluation, Likelihood
from estimation.engine.step import apply, propose

# On gᵀ I⁻¹ g, which is the squared distance from the maximum in standard errors.
TOLERANCE = 1e-8
MOST_EVALUATIONS = 400
_MOST_DAMPING = 1e8
_MEMORY = 3
_SHORT_STEP = 1
# A link flattens towards its ends, where Newton's step is wild. These are in the coefficient's units.
_LONGEST_LINK_STEP = 3
_LEAST_LINK_CURVATURE = 1e-6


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
    likelihood: Likelihood,
    start: Floats,
    lower: Floats,
    upper: Floats,
    tolerance: float = TOLERANCE,
    at_start: Evaluation | None = None,
) -> Maximum:
    """`start` is (batch, size). The bounds may differ between members; equal bounds hold a value.

    The last step, which is within the tolerance, is taken without an evaluation after it.
    """
    batch = len(start)
    theta = np.clip(start, lower, upper)
    live: Ints = np.arange(batch)
    height, score, information = at_start or likelihood(theta, live)
    best = Maximum(theta, height, score, information, np.zeros(batch, bool), np.ones(batch, np.intp))
    lower, upper = np.broadcast_to(lower, start.shape), np.broadcast_to(upper, start.shape)
    damping: Floats = np.zeros(batch)
    snap_refused = np.zeros(batch, bool)
    secants: list[tuple[Floats, Floats]] = []
    linked, unit = likelihood.layout.kind == "link", likelihood.layout.unit
    for evaluations in range(1, MOST_EVALUATIONS + 1):
        curvature = _corrected(information, secants)
        box = lower, upper
        if linked.any():
            reach = np.where(linked, _LONGEST_LINK_STEP * unit / (1 + damping[:, None]), np.inf)
            box = np.maximum(lower, theta - reach), np.minimum(upper, theta + reach)
            curvature = curvature + np.diag(linked * _LEAST_LINK_CURVATURE / unit**2)
        with np.errstate(all="ignore"):
            trial, distance, plain, snaps = propose(theta, score, curvature, *box, damping, tolerance, ~linked)
        possible = np.isfinite(height)
        done = possible & (distance < tolerance) & (plain | (distance < TOLERANCE)) & (snap_refused | ~snaps)
        ends = done | ~possible | (damping >= _MOST_DAMPING) | (evaluations == MOST_EVALUATIONS)
        if ends.any():
            last = done & plain
            ended = Maximum(
                np.where(last[:, None], trial, theta),
                height + np.where(last, distance / 2, 0),
                score,
                information,
                done,
                np.full(len(live), evaluations),
            )
            best.put(live[ends], ended.take(np.flatnonzero(ends)))
            if ends.all():
                break
            going = np.flatnonzero(~ends)
            live, theta, trial, height, score = live[going], theta[going], trial[going], height[going], score[going]
            information, curvature, damping = information[going], curvature[going], damping[going]
            snaps = snaps[going]
            lower, upper, secants = lower[going], upper[going], [(a[going], b[going]) for a, b in secants]

        found, move = likelihood(trial, live), trial - theta
        promised = np.abs(np.vecdot(move, score - 0.5 * apply(curvature, move)))
        noise = 1e-13 * (1 + np.abs(height))
        gain = found.log_likelihood - height + noise
        damping, snap_refused = _redamp(damping, gain / (promised + noise)), snaps & (gain <= 0)

        # A secant says little about the curvature here unless the step was short.
        learnt = (gain > 0) & (promised < _SHORT_STEP)
        secants = [*secants[1 - _MEMORY :], (move, score - found.score)] if learnt.any() else []
        if not learnt.all():
            secants = [(move, np.where(learnt[:, None], turn, 0)) for move, turn in secants]
        if (refused := np.flatnonzero(gain <= 0)).size:
            for new, old in zip((trial, *found), (theta, height, score, information), strict=True):
                new[refused] = old[refused]
        theta, (height, score, information) = trial, found
    return best


def _redamp(damping: Floats, delivered: Floats) -> Floats:
    """Levenberg's rule, by the share of the promised gain that a step delivered."""
    if delivered.min() > 0.15 and not damping.any():
        return damping
    eased = np.where(damping > 1e-9, damping / 5, 0)
    raised = np.maximum(damping * np.where(delivered < 0, 6, 2), np.where(delivered < 0, 1e-3, 1e-5))
    return np.where(delivered > 0.6, eased, np.where(delivered > 0.15, damping, raised))


def _corrected(curvature: Floats, secants: list[tuple[Floats, Floats]]) -> Floats:
    for move, turn in secants:
        pushed = apply(curvature, move)
        assumed, seen = np.vecdot(move, pushed), np.vecdot(move, turn)
        usable = (seen > 0.01 * assumed) & (seen < 100 * assumed)
        vectors = np.stack([turn, pushed], axis=1)
        curvature = curvature + (vectors.mT / np.where(usable, [seen, -assumed], np.inf).T[:, None]) @ vectors
    return curvature
