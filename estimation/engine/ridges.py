"""Finishes a search that crawls along a curved ridge, where straight steps soon leave the crest.

One coefficient of each nearly flat direction is held, which leaves an ordinary problem. It is then moved in
long strides.
"""

import numpy as np
from scipy.linalg import qr

from estimation.arrays import Floats, Ints
from estimation.engine.likelihood import Likelihood
from estimation.engine.optimiser import Maximum

# Eigenvalues of the information, scaled to unit diagonal. The second is well within what counts as not identifiable.
_WEAK, _FLAT = 1e-4, 1e-11
# The gain of a stride at which the top is reached: on any ridge, and on a flat one.
_NO_GAIN, _LITTLE_GAIN = 1e-8, 1e-4
_STRIDES = 100
_SHORTEST = 3e-3


def finish(likelihood: Likelihood, found: Maximum) -> Maximum:
    """`found` is one search. It comes back as it was, unless it was on a ridge whose top could be reached."""
    if found.converged[0] or not np.isfinite(found.log_likelihood[0]):
        return found
    layout, best, evaluations = likelihood.layout, found, found.evaluations.copy()
    held, _ = _weak_directions(likelihood, found)
    # The score along a ridge is lost in its rounding, so the way up is found by trying.
    stride = np.ones(len(held))

    def holding(theta: Floats) -> Maximum:
        bounds = np.array([[layout.lower, layout.upper]])
        bounds[0][:, held] = theta[held]
        result = likelihood.maximise(theta[None], bounds=bounds)
        evaluations[0] += result.evaluations[0]
        return result

    if not len(held) or not (best := holding(best.theta[0])).converged[0]:
        return found
    for _ in range(_STRIDES):
        before, settled = best.log_likelihood[0], True
        for n, column in enumerate(held.tolist()):
            theta, way = best.theta[0].copy(), stride[n]
            value, unit = theta[column], layout.unit[column]
            further = value + way * unit if layout.scales.linked[column] else max(value, 1e-3 * unit) * np.exp(way)
            theta[column] = np.clip(further, layout.lower[column], layout.upper[column])
            tried = holding(theta)
            gain = tried.log_likelihood[0] - best.log_likelihood[0] if tried.converged[0] else -np.inf
            if gain > _NO_GAIN:
                best, stride[n] = tried, np.clip(1.3 * stride[n], -1, 1)
            else:
                stride[n] *= -0.6
                settled &= abs(stride[n]) < (_SHORTEST if gain < -_NO_GAIN else 0.5)
        gain = best.log_likelihood[0] - before
        if settled and (gain < _NO_GAIN or (gain < _LITTLE_GAIN and _weak_directions(likelihood, best)[1] < _FLAT)):
            return best._replace(evaluations=evaluations)
    return found


def _weak_directions(likelihood: Likelihood, found: Maximum) -> tuple[Ints, float]:
    """A coefficient for each, and the largest of their eigenvalues."""
    theta, diagonal, layout = found.theta[0], np.diag(found.information[0]), likelihood.layout
    free = np.flatnonzero((theta > layout.lower) & (theta < layout.upper) & (diagonal > 0))
    # A coefficient with next to no information of its own is a weak direction by itself.
    scale = np.maximum(np.sqrt(diagonal.clip(0)), 10 / np.maximum(np.abs(theta), layout.unit))[free]
    eigenvalues, vectors = np.linalg.eigh(found.information[0][np.ix_(free, free)] / np.outer(scale, scale))
    if not (count := int((eigenvalues < _WEAK).sum())):
        return free[:0], 0.0
    return free[qr(vectors[:, :count].T, pivoting=True)[2][:count]], float(eigenvalues[count - 1])
