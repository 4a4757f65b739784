"""Turns the quantities of a single fit into result rows, with a status and an interval each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from estimation.arrays import Bools, Floats
from estimation.inference.quantities import Quantities
from estimation.inference.uncertainty import Linearised, Uncertainty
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
        quantity, se, identifiable = quantities.errors(self.theta, self.uncertainty, self.c_hat)
        value, traits, known, half_width = quantity.value, quantities.traits, identifiable[:, 0], self.z * se
        held = np.zeros(len(known), bool)
        if self.uncertainty.emptying.any():
            held, spread, unlimited = self._through_held(quantity)
            known, half_width = known & ~unlimited, np.sqrt(half_width**2 + spread[:, None])
            se = np.where(held[:, None] & (se == 0), np.nan, se)
        numbers = np.concatenate([value + 0.0, se, *quantities.wald(value, half_width)], axis=1).T
        limits, method = numbers[2:], np.array(["wald"], object).repeat(len(known))
        if resampled is not None:
            ends = self._resampled_limits(quantities, value, resampled)
            # The draws do not vary the part of a season that was not seen.
            drawn = ~held & np.isfinite(ends).all(axis=0) & (traits.partial[:, 0] == 0)
            limits[:, drawn], method[drawn] = ends[:, drawn], "bootstrap"
        if not np.isnan(self.profiled).all():
            column = traits.column[:, 0].astype(np.intp)
            ends = np.column_stack([self.profiled, [np.nan, np.nan]])[:, column]
            own = ~np.isnan(ends).any(axis=0)
            limits[:, own], method[own] = ends[:, own], "profile"
            method[np.isin(column, self.approximate)] = "approximate_profile"
        fixed = ((se == 0) & (traits.link == 0))[:, 0]
        numbers[1:, fixed | (not self.converged)] = np.nan
        cells = numbers.astype(object)
        cells[~(np.isfinite(numbers) & known)] = None
        inside = (traits.lower < value) & (value < traits.upper)
        status = np.where(fixed, 1, 3 - inside[:, 0]) * known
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
            for label, estimate, error, low, high, code, how in zip(
                quantities.labels, *cells.tolist(), status.tolist(), method.tolist(), strict=True
            )
        ]

    def _through_held(self, quantity: Linearised) -> tuple[Bools, Floats, Bools]:
        """A held coefficient has no variance, so its profile stands in for its part of an interval.

        Gives the rows that depend on one, what that adds to their squared half-width, and those whose profile is flat.
        """
        gradient, columns = quantity.gradient[..., 0], quantity.columns
        through = np.append(self.uncertainty.emptying[0], False)[columns] & (gradient != 0)
        width = np.append(np.fmin(self.profiled[1] - self.profiled[0], np.inf), 0)
        spread = (np.where(through, gradient * width[columns], 0) ** 2).sum(axis=0)
        flat = np.append((self.profiled == self.unprofiled).all(axis=0), False)
        return through.any(axis=0), spread, (through & flat[columns]).any(axis=0)

    def _resampled_limits(self, quantities: Quantities, value: Floats, resampled: Floats) -> Floats:
        """The draws know nothing of overdispersion, nor of inputs outside the likelihood, so those widen them."""
        offset = np.quantile(resampled, [(1 - self.confidence) / 2, (1 + self.confidence) / 2], axis=1) - value.T
        outside = self.z**2 * np.broadcast_to(quantities.outside_variance(self.theta), value.shape)[:, 0]
        side = np.where(outside > 0, [[-1], [1]], np.sign(offset))
        ends: Floats = value.T + side * np.sqrt(offset**2 * self.c_hat + outside)
        return ends.clip(quantities.traits.lower.T, quantities.traits.upper.T)
