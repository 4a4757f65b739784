"""Turns the quantities of a single fit into result rows, with a status and an interval each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from estimation.arrays import Floats
from estimation.inference.quantities import Quantities
from estimation.inference.uncertainty import Uncertainty
from estimation.results import Estimate

_ROWS = TypeAdapter(list[Estimate])
_STATUSES = ("not_identifiable", "fixed", "estimated", "boundary")


@dataclass
class RowMaker:
    theta: Floats
    uncertainty: Uncertainty
    converged: bool
    confidence: float
    z: float
    c_hat: float
    profiled: Floats
    """(2, coefficients): profile limits, NaN where there are none."""
    unprofiled: Floats
    """(2, coefficients): the bounds, which a flat profile reaches."""
    approximate: Sequence[int] = ()
    """The coefficients whose profile limits are approximations."""

    def rows(self, quantities: Quantities, resampled: Floats | None = None) -> list[Estimate]:
        if not quantities.labels:
            return []
        with np.errstate(all="ignore"):
            return _ROWS.validate_python(self._rows(quantities, resampled))

    def _rows(self, quantities: Quantities, resampled: Floats | None) -> list[dict[str, Any]]:
        (value, gradient, columns), se, identifiable = quantities.errors(self.theta, self.uncertainty, self.c_hat)
        emptying = np.append(self.uncertainty.emptying[0], False)
        # A held coefficient has no variance, so its profile stands in for its part of an interval.
        width = np.append(np.nan_to_num(self.profiled[1] - self.profiled[0], nan=np.inf, posinf=np.inf), 0)
        through_held = emptying[columns] & (gradient[..., 0] != 0)
        spread = (np.where(through_held, gradient[..., 0] * width[columns], 0) ** 2).sum(axis=0)
        flat = np.append((self.profiled == self.unprofiled).all(axis=0), False)
        known = identifiable[:, 0] & ~(through_held & flat[columns]).any(axis=0)
        lower, upper = (end[:, 0] for end in quantities.wald(value, np.sqrt((self.z * se) ** 2 + spread[:, None])))
        method = np.full(len(known), "wald", object)
        held = through_held.any(axis=0)
        if resampled is not None:
            ends = np.quantile(resampled, [(1 - self.confidence) / 2, (1 + self.confidence) / 2], axis=1)
            # The draws know nothing of overdispersion, nor of inputs outside the likelihood.
            outside = self.z**2 * np.broadcast_to(quantities.outside_variance(self.theta), value.shape)[:, 0]
            offset = ends - value.T
            ends = value.T + np.where(outside > 0, [[-1], [1]], np.sign(offset)) * np.sqrt(
                offset**2 * self.c_hat + outside
            )
            ends = ends.clip(quantities.traits.lower.T, quantities.traits.upper.T)
            # Nor do they vary the part of a season that was not seen.
            drawn = ~held & np.isfinite(ends).all(axis=0) & [not label.partial for label in quantities.labels]
            (lower[drawn], upper[drawn]), method[drawn] = ends[:, drawn], "bootstrap"
        column = [row.column for row in quantities.labels]
        limits = np.column_stack([self.profiled, [np.nan, np.nan]])[:, column]
        own = ~np.isnan(limits).any(axis=0)
        (lower[own], upper[own]), method[own] = limits[:, own], "profile"
        if self.approximate:
            method[np.isin(column, self.approximate)] = "approximate_profile"
        se = np.where(held & (se[:, 0] == 0), np.nan, se[:, 0])
        fixed = (se == 0) & (quantities.traits.link[:, 0] == 0)
        numbers = np.array([value[:, 0] + 0.0, se, lower, upper])
        numbers[1:, fixed | (not self.converged)] = np.nan
        numbers[:, ~known] = np.nan
        cells = np.where(np.isfinite(numbers), numbers, None).T.tolist()  # type: ignore[call-overload]
        inside = (quantities.traits.lower < value) & (value < quantities.traits.upper)
        status = np.where(known, np.where(fixed, 1, np.where(inside[:, 0], 2, 3)), 0).tolist()
        return [
            {
                "parameter": label.parameter,
                "at": label.at,
                "estimate": estimate,
                "se": error,
                "lower": low,
                "upper": high,
                "status": _STATUSES[code],
                "interval": None if low is None else how,
                "partial": label.partial,
            }
            for label, (estimate, error, low, high), code, how in zip(
                quantities.labels, cells, status, method.tolist(), strict=True
            )
        ]
