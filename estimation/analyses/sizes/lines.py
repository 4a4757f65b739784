"""Bhattacharya's lines: finding them, and fitting them.

A falling line of log differences is a parabola in the log counts. Fitting the parabola gives the same line
while allowing for neighbouring differences sharing a class. Sizes here are in classes, from 0.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from estimation.arrays import Floats

Span = tuple[int, int]
"""The first and last class of a line."""

MOST_COMPONENTS = 20
# A line is clear when its slope lies this many standard errors below 0.
CLEAR = 2.5
_FAINT = 0.5
# No real year class is exactly normal, so even a huge count is trusted only to this relative error.
_ROUGHNESS = 0.02
_MOST_PASSES = 300
# Grouping into classes adds this to a variance (Sheppard's correction).
_GROUPING = 1 / 12


def _weights(animals: Floats) -> Floats:
    return animals / (1 + animals * _ROUGHNESS**2)


def _candidates(animals: Floats, first: int) -> list[tuple[int, int, float]]:
    """Every straight, falling run that crosses 0 within itself, with its slope's z."""
    found: list[tuple[int, int, float]] = []
    allowed = chdtri(np.arange(len(animals)).clip(1), 0.01)
    # Less than a tenth of an animal says nothing of shape, and would only spoil the arithmetic.
    filled = np.append(animals > 0.1, False)
    for start in range(first, len(animals) - 2):
        run = animals[start : start + int(filled[start:].argmin())]
        if len(run) < 3:
            continue
        logs, weights = np.log(run), _weights(run)
        x = np.arange(len(run), dtype=float)
        design = np.vander(x, 3, increasing=True)
        weighted = design * weights[:, None]
        inverse = np.linalg.inv((weighted[:, :, None] * design[:, None]).cumsum(axis=0)[2:])
        moments = (weighted * logs[:, None]).cumsum(axis=0)[2:]
        beta = np.einsum("nij,nj->ni", inverse, moments)
        misfit = (weights * logs**2).cumsum()[2:] - (beta * moments).sum(axis=1)
        z = -beta[:, 2] / np.sqrt(inverse[:, 2, 2])
        mean = -beta[:, 1] / (2 * beta[:, 2])
        good = (z > _FAINT) & (misfit < allowed[: len(z)]) & (mean > -0.5) & (mean < x[2:])
        good &= -0.5 / beta[:, 2] > _GROUPING
        found += [(start, start + 2 + int(n), float(z[n])) for n in np.flatnonzero(good)]
    return found


def _best_sets(candidates: list[tuple[int, int, float]], classes: int) -> list[tuple[float, list[Span]]]:
    """For 0, 1, 2, ... lines that do not overlap, the set with the largest sum of z²."""
    best: list[tuple[float, list[Span]]] = [(0.0, [])]
    if not candidates:
        return best
    starts, ends, z = (np.array(column) for column in zip(*candidates, strict=True))
    score = np.zeros(classes)
    choices = []
    for _ in range(MOST_COMPONENTS):
        totals = score[starts] + z**2
        if not np.isfinite(totals).any():
            break
        choices.append(totals)
        score = np.full(classes, -np.inf)
        np.maximum.at(score, ends, totals)
        score = np.maximum.accumulate(score)
        spans: list[Span] = []
        for level in reversed(choices):
            n = np.where(ends <= (spans[0][0] if spans else classes), level, -np.inf).argmax()
            spans.insert(0, (int(starts[n]), int(ends[n])))
        best.append((float(score[-1]), spans))
    return best


def find_spans(animals: Floats, first: int, wanted: int | None) -> list[Span]:
    """All the clear lines from class `first` on; fainter ones too if that leaves fewer than `wanted`."""
    candidates = _candidates(animals, first)
    clear = _best_sets([line for line in candidates if line[2] > CLEAR], len(animals))
    spans = max(clear, key=lambda choice: choice[0])[1]
    if wanted is None or len(spans) >= wanted:
        return spans
    return _best_sets(candidates, len(animals))[: wanted + 1][-1][1]


def _design(span: Span, classes: Span) -> Floats:
    return np.vander(np.arange(classes[0], classes[1] + 1) - sum(span) / 2, 3, increasing=True)


def _regress(design: Floats, weights: Floats, weighted_response: Floats) -> Floats:
    information = (weights @ (design[:, :, None] * design[:, None]).reshape(-1, 9)).reshape(-1, 3, 3)
    try:
        return np.linalg.solve(information, (weighted_response @ design)[..., None])[..., 0]
    except np.linalg.LinAlgError:
        return np.full((len(weights), 3), np.nan)


def clarity(animals: Floats, span: Span) -> float:
    """How many standard errors the slope of the line lies below 0."""
    run, design = animals[span[0] : span[1] + 1], _design(span, span)
    weights = _weights(run)
    inverse = np.linalg.pinv(design.T @ (design * weights[:, None]))
    beta = inverse @ design.T @ (weights * np.log(np.where(run > 0, run, 1)))
    return float(-beta[2] / np.sqrt(inverse[2, 2]))


@dataclass(frozen=True)
class Lines:
    """A way to fit the lines that works on one distribution, and so on those close to it."""

    spans: list[Span]
    shared: bool
    """Whether each class is first shared out among the components that reach it."""
    passes: int

    @classmethod
    def settle(cls, counts: Floats, spans: list[Span]) -> "Lines | None":
        for shared in (True, False):
            beta, passes = cls(spans, shared, _MOST_PASSES)._parabolas(counts[None], 1e-8)
            lines = cls(spans, shared, passes)
            found = lines._components(beta)[0]
            if passes < _MOST_PASSES and np.isfinite(found).all() and (np.diff(found[1]) > 0).all():
                return lines
        return None

    def components(self, counts: Floats) -> Floats:
        """(batch, 3, lines): log count, mean and standard deviation."""
        return self._components(self._parabolas(counts, 0)[0])

    def _components(self, beta: Floats) -> Floats:
        level, slope, curve = beta.transpose(2, 1, 0)
        variance = -0.5 / curve
        shift = slope * variance
        log_count = level + slope * shift / 2 + np.log(2 * np.pi * variance) / 2
        # A peak this far outside its line is not seen in the data at all.
        shift = np.where(abs(shift) <= 1.5 * np.diff(self.spans)[:, 0], shift, np.nan)
        mean = shift + np.mean(self.spans, axis=1)
        return np.stack([log_count, mean, np.sqrt(variance - _GROUPING)], axis=1)

    def _parabolas(self, counts: Floats, tolerance: float) -> tuple[Floats, int]:
        runs = [counts[:, first : last + 1] for first, last in self.spans]
        designs = [np.array([_design(other, span).T for other in self.spans]) for span in self.spans]
        beta = np.array(
            [_regress(designs[k][k].T, run, run * np.log(np.where(run > 0, run, 1))) for k, run in enumerate(runs)]
        )
        for done in range(1, self.passes + 1):
            before = beta.copy()
            for k, run in enumerate(runs):
                fitted = np.exp(beta @ designs[k])
                own = run * fitted[k] / fitted.sum(axis=0) if self.shared else run
                # A Poisson scoring step, since the log of a small count is biased.
                beta[k] += _regress(designs[k][k].T, fitted[k], own - fitted[k])
            if abs(beta - before).max() < tolerance:
                return beta, done
            if tolerance and not np.isfinite(beta).all():
                break
        return beta, self.passes
