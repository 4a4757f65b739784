"""The Dirichlet-multinomial, written so that it passes smoothly into the multinomial at τ = 0.

With dispersion τ a cell adds G = Σ_{i<y} log(p + iτ) to the log-likelihood, and each release takes
off the same sum for y = N and p = 1. A count's variance is (1 + Nτ) / (1 + τ) times the multinomial's.
"""

import math

from estimation.engine.compiled import inner

_STIRLING_ABOVE = 1e3


@inner
def rising_log(y: float, p: float, tau: float) -> tuple[float, float]:
    """G − y log p, and ∂G/∂τ."""
    if not (y > 0 and p > 0):
        return 0.0, 0.0
    if p < tau * _STIRLING_ABOVE:
        x = p / tau
        value = math.lgamma(y + x) - math.lgamma(x) - y * math.log(x)
        return value, (y - x * (_digamma(y + x) - _digamma(x))) / tau
    u, after = y * tau / p, p + y * tau
    # (1 − log(1 + u) / u) / u, by its series where the difference cancels.
    bend = 1 / 2 - u / 3 + u * u / 4 if u < 1e-4 else (u - math.log1p(u)) / (u * u)
    value = (y - 0.5) * math.log1p(u) - y * u * bend - tau * u / (12 * after)
    return value, y * (y * bend / p - 1 / (2 * after) - tau * (p + after) / (12 * p * after * after))


@inner
def _digamma(x: float) -> float:
    """By the recurrence up to 12, and the asymptotic series from there. numba cannot cache a call to scipy's."""
    total = 0.0
    while x < 12:
        total, x = total - 1 / x, x + 1
    u = 1 / (x * x)
    return total + math.log(x) - 0.5 / x - u * (1 / 12 - u * (1 / 120 - u * (1 / 252 - u * (1 / 240 - u / 132))))
