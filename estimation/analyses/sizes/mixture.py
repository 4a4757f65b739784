"""A mixture of normal components, fitted to grouped counts by maximum likelihood.

Components are (3, k): log count, mean and standard deviation, with sizes in classes.
"""

import numpy as np
from scipy.special import kl_div, ndtr

from estimation.arrays import Floats
from estimation.progress import Progress

_NARROWEST = 0.1
_TINY = 1e-200


def expected_counts(components: Floats, classes: Floats) -> Floats:
    """(k, classes)."""
    log_count, mean, sd = components[:, :, None]
    # Folding onto the lower tail keeps far classes from rounding to 0.
    distance = -abs(classes - mean)
    return np.asarray(np.exp(log_count) * (ndtr((distance + 0.5) / sd) - ndtr((distance - 0.5) / sd)))


def _mean_and_jacobian(theta: Floats, classes: Floats) -> tuple[Floats, Floats]:
    components = theta.reshape(3, -1)
    log_count, mean, sd = components[:, :, None]
    z = (np.append(classes - 0.5, classes[-1] + 0.5) - mean) / sd
    height = np.exp(log_count - z**2 / 2) / (np.sqrt(2 * np.pi) * sd)
    parts = expected_counts(components, classes)
    return parts.sum(axis=0) + _TINY, np.vstack([parts, -np.diff(height), -np.diff(height * z)])


def refine(start: Floats, counts: Floats, first: int, last: int, progress: Progress) -> tuple[Floats, Floats] | None:
    """The maximum over classes `first` to `last` and its gradient (3k, all classes), if there is one."""
    from scipy.optimize import least_squares

    classes, seen = np.arange(first, last + 1, dtype=float), counts[first : last + 1]
    k, scale = start.shape[1], np.sqrt(seen.sum())

    def residuals(theta: Floats) -> Floats:
        progress()
        mean = _mean_and_jacobian(theta, classes)[0]
        return np.asarray(np.sign(mean - seen) * np.sqrt(2 * kl_div(seen, mean).clip(0)) / scale)

    def jacobian(theta: Floats) -> Floats:
        mean, slopes = _mean_and_jacobian(theta, classes)
        close = abs(mean - seen) < 1e-4 * mean
        factor = np.where(close, 1 / np.sqrt(mean), (1 - seen / mean) / (residuals(theta) * scale))
        return np.asarray((slopes * factor).T / scale)

    lower = np.repeat([-np.inf, -np.inf, _NARROWEST], k)
    theta = np.maximum(start.ravel(), lower + 0.01)
    found = least_squares(residuals, theta, jacobian, (lower, np.inf), xtol=1e-10, ftol=1e-12, gtol=1e-12, max_nfev=500)
    components = found.x.reshape(3, k)
    mean, slopes = _mean_and_jacobian(found.x, classes)
    information = (slopes / mean) @ slopes.T
    size = np.sqrt(information.diagonal())
    unit = information / np.outer(size, size)
    if not (found.success and np.isfinite(unit).all() and (np.diff(components[1]) > 0).all()):
        return None
    if found.active_mask.any() or np.linalg.eigvalsh(unit)[0] < 1e-9:
        return None
    gradient = np.zeros((3 * k, len(counts)))
    gradient[:, first : last + 1] = np.linalg.solve(information, slopes / mean)
    return components, gradient
