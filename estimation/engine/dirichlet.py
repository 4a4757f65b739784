"""The Dirichlet-multinomial, written so that it passes smoothly into the multinomial at τ = 0.

With dispersion τ a cell adds G = Σ_{i<y} log(p + iτ) to the log-likelihood, and each release takes
off the same sum for y = N and p = 1. A count's variance is (1 + Nτ) / (1 + τ) times the multinomial's.
"""

import numpy as np
from scipy.special import digamma, gammaln

from estimation.arrays import Floats

_STIRLING_ABOVE = 1e3


def rising_log(y: Floats, p: Floats, tau: Floats) -> tuple[Floats, Floats]:
    """G − y log p, and ∂G/∂τ. Both are 0 where y is 0."""
    p = np.where((y > 0) & (p > 0), p, 1)
    u = y * tau / p
    # (1 − log(1 + u) / u) / u, by its series where the difference cancels.
    bend = np.where(u < 1e-4, 1 / 2 - u / 3 + u * u / 4, (u - np.log1p(u)) / np.maximum(u, 1e-4) ** 2)
    after = p + y * tau
    far_value = (y - 0.5) * np.log1p(u) - y * u * bend - tau * u / (12 * after)
    far_slope = y * (y * bend / p - 1 / (2 * after) - tau * (p + after) / (12 * p * after**2))
    near = p < tau * _STIRLING_ABOVE
    safe_tau = np.where(near, tau, 1)
    x = p / safe_tau
    near_value = gammaln(y + x) - gammaln(x) - y * np.log(x)
    near_slope = (y - x * (digamma(y + x) - digamma(x))) / safe_tau
    return np.where(near, near_value, far_value), np.where(near, near_slope, far_slope)


def inflation(trials: Floats, tau: Floats) -> Floats:
    return (1 + np.maximum(trials, 1) * tau) / (1 + tau)
