"""Result rows, and the intervals that several methods use."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from scipy.special import ndtri

from estimation.arrays import Floats
from estimation.results import Estimate, Notice, Status
from estimation.spec.base import plain

_MOST_LISTED = 8
_LEAST_IN_A_TAIL = 5


def finite(value: Any) -> float | None:
    return float(value) + 0.0 if value is not None and math.isfinite(value) else None


def tidy(size: Any) -> int | float:
    """A computed size as it would be written: 104.8, not 104.80000000000001."""
    return plain(float(f"{size:.12g}"))


def listed(items: Iterable[Any]) -> str:
    words = [item if isinstance(item, str) else str(tidy(item)) for item in items]
    rest = len(words) - _MOST_LISTED
    return ", ".join(words[:_MOST_LISTED]) + (f" and {rest} more" if rest > 0 else "")


def normal_quantile(confidence: float) -> float:
    return float(ndtri((1 + confidence) / 2))


def tails(confidence: float) -> list[float]:
    return [(1 - confidence) / 2, (1 + confidence) / 2]


def replicate_notices(replicates: int, confidence: float) -> Iterator[Notice]:
    needed = round(_LEAST_IN_A_TAIL / tails(confidence)[0])
    if replicates < needed:
        yield Notice(
            code="few_replicates",
            message=f"A bootstrap interval at this confidence is too narrow with under {needed} replicates. "
            "Ask for more, or for a lower confidence.",
        )


def row(
    parameter: str,
    at: dict[str, Any],
    value: Any = None,
    se: Any = None,
    limits: Iterable[Any] = (None, None),
    interval: str | None = None,
    status: Status = "estimated",
) -> Estimate:
    """A row whose numbers are null where they are not finite."""
    if finite(value) is None:
        se, limits, status = None, (None, None), "not_identifiable"
    lower, upper = map(finite, limits)
    return Estimate(
        parameter=parameter,
        at=at,
        estimate=finite(value),
        se=finite(se),
        lower=lower,
        upper=upper,
        status=status,
        interval=None if lower is None and upper is None else interval,
    )


def wald_row(
    parameter: str, at: dict[str, Any], value: Any, se: Any, quantile: float, interval: str = "wald"
) -> Estimate:
    """A symmetric interval, cut at 0 unless the value itself is negative."""
    lower = value - quantile * se
    limits = (np.maximum(lower, 0) if value >= 0 else lower, value + quantile * se)
    return row(parameter, at, value, se, limits, interval)


def log_row(parameter: str, at: dict[str, Any], value: Any, se: Any, quantile: float) -> Estimate:
    """An interval that is symmetric in the logarithm of a positive value."""
    factor = np.exp(quantile * np.divide(se, value))
    return row(parameter, at, value, se, (value / factor, value * factor), "wald")


def differentiate(statistic: Callable[[Floats], Floats], counts: Floats) -> tuple[Floats, Floats]:
    """Values (k,) and gradient (k, counts) of a statistic that maps (batch, counts) to (batch, k).

    Empty cells have no sampling variance, so their part of the gradient is left at 0.
    """
    filled = np.flatnonzero(counts)
    steps = 1e-6 * counts[filled]
    batch = np.tile(counts, (len(filled) + 1, 1))
    batch[np.arange(1, len(batch)), filled] += steps
    values = statistic(batch)
    gradient = np.zeros((values.shape[1], len(counts)))
    gradient[:, filled] = (values[1:] - values[0]).T / steps
    return values[0], gradient
