"""A size distribution divided by selectivity."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from pydantic import Field

from estimation.analyses.base import Analysis, Extent, Size, Sizes, columns, repeats
from estimation.analyses.results import CorrectedClass, Correction, Findings
from estimation.analyses.rows import finite, listed, log_row, normal_quantile, row, tails
from estimation.arrays import Floats
from estimation.errors import Fault
from estimation.progress import Progress
from estimation.results import Notice
from estimation.spec.base import Amount, Label, Share, Spec, plain

_LEAST_SELECTIVITY = 1e-9


class SelectivityAtSize(Spec):
    size: Size
    selectivity: Share | None = None
    """Null where it is not known."""
    se: Amount | None = None
    """Without it the value is taken as exact."""


class Curve(Spec):
    id: Label
    classes: tuple[SelectivityAtSize, ...] = Field(min_length=1, max_length=200)
    """Interpolated between these sizes, and never extended beyond them."""

    def at(self, sizes: Floats) -> tuple[Floats, Floats]:
        """Selectivity (NaN if unknown), and each point's part (sizes, points) in its standard error."""
        points = sorted(self.classes, key=lambda point: point.size)
        known = np.array([point.size for point in points])
        values = np.array([point.selectivity for point in points], float)
        weights = np.array([np.interp(sizes, known, unit) for unit in np.eye(len(known))]).T
        unknown = (sizes < known[0]) | (sizes > known[-1]) | (weights @ np.isnan(values) > 0)
        selectivity = np.where(unknown, np.nan, weights @ np.nan_to_num(values))
        return selectivity, weights * np.array([point.se or 0 for point in points])


class SelectivityCorrection(Analysis):
    """The size distribution of the population, from that of the catch."""

    method: Literal["selectivity_correction"]
    sizes: Sizes
    """The catch."""
    effort: Extent = 1
    """Counts are divided by this, so that surveys can be compared."""
    curves: tuple[Curve, ...] = Field(min_length=1, max_length=20)
    """Each is applied in turn, which shows how much the choice of curve matters."""
    small_selectivity: Share = 0.2
    """Warn of classes whose selectivity is below this."""

    def _faults(self) -> Iterator[Fault]:
        yield from repeats((entry.size for entry in self.sizes), ("sizes",), "size")
        yield from repeats((str(curve.id) for curve in self.curves), ("curves",), "id")
        sizes, counts = columns(self.sizes)
        if not counts.any():
            yield Fault(("sizes",), "Every count is 0")
            return
        left = counts > 0
        for n, curve in enumerate(self.curves):
            yield from repeats((point.size for point in curve.classes), ("curves", n, "classes"), "size")
            left &= curve.at(sizes)[0] > _LEAST_SELECTIVITY
            if not left.any():
                others = " and that the curves before it cover" if n else ""
                yield Fault(("curves", n), f"This curve is not above 0 at any size that was caught{others}")
                return


def selectivity_correction(request: SelectivityCorrection, progress: Progress) -> Findings:
    sizes, counts = columns(request.sizes)
    z, unseen = normal_quantile(request.confidence), -np.log(tails(request.confidence)[0])
    curves = [curve.at(sizes) for curve in request.curves]
    # Totals cover the same classes under every curve, or they could not be compared.
    common = np.all([values > _LEAST_SELECTIVITY for values, _ in curves], axis=0)
    covered: dict[str, Any] = {} if common.all() else {"size": [plain(size) for size in sizes[common]]}
    totals, rows, corrections, warnings = [], [], [], []
    for number, (curve, (values, parts)) in enumerate(zip(request.curves, curves, strict=True)):
        progress(number / len(curves))
        factor = 1 / np.where(values > _LEAST_SELECTIVITY, values * request.effort, np.nan)
        corrected, sampling = counts * factor, counts * factor**2
        through_curve = (corrected / values)[:, None] * parts
        total = corrected[common].sum()
        se = np.sqrt(sampling[common].sum() + (through_curve[common].sum(axis=0) ** 2).sum())
        totals.append(log_row("total_relative_abundance", {"curve": curve.id, **covered}, total, se, z))
        errors = np.sqrt(sampling + (through_curve**2).sum(axis=1))
        inflated = np.isfinite(corrected) & (values < request.small_selectivity)
        classes = []
        for n, size in enumerate(sizes):
            at = {"curve": curve.id, "size": plain(size)}
            rows.append(
                log_row("relative_abundance", at, corrected[n], errors[n], z)
                if counts[n]
                else row(
                    "relative_abundance",
                    at,
                    corrected[n],
                    factor[n],
                    (0, unseen * factor[n]),
                    "poisson",
                    "boundary",
                )
            )
            classes.append(
                CorrectedClass(
                    size=size,
                    observed=counts[n] / request.effort,
                    selectivity=finite(values[n]),
                    corrected=finite(corrected[n]),
                    share=corrected[n] / total if common[n] else None,
                    inflated=bool(inflated[n]),
                )
            )
        corrections.append(Correction(curve=curve.id, classes=classes))
        if inflated.any():
            warnings.append(
                Notice(
                    code="small_selectivity",
                    message=f"Curve {curve.id} multiplies the catch at size {listed(sizes[inflated])}, and its "
                    f"error, by up to {1 / values[inflated].min():.3g}. Those classes make up "
                    f"{corrected[inflated & common].sum() / total:.0%} of the total; read no peak into them.",
                )
            )
    if not common.all():
        warnings.append(
            Notice(
                code="not_correctable",
                message=f"A curve is 0 or unknown at size {listed(sizes[~common])}. It gives no value, "
                "and every total leaves those classes out. Extend or smooth the curve to include them.",
            )
        )
    return Findings(estimates=totals + rows, warnings=warnings, corrections=corrections)
