"""Z and F from the returns of a single release."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field
from scipy.special import exprel, softmax

from estimation.analyses.base import NEGLIGIBLE, Analysis, Count, Extent, as_counts
from estimation.analyses.goodness import pearson
from estimation.analyses.results import CatchCurve, CurvePoint, Findings
from estimation.analyses.rows import differentiate, finite, normal_quantile, row, wald_row
from estimation.arrays import Floats, ratio
from estimation.errors import Fault
from estimation.progress import Progress
from estimation.results import Estimate, Notice
from estimation.spec.base import Share, Spec, whole

_FEW = 20
# The derivative by a smaller count would be all rounding error.
_LEAST_CELL = 1e-9


class Returns(Spec):
    """The tags returned in one interval."""

    count: Count
    effort: Count | None = None
    """In any unit. Give it for every interval, or for none if it was constant."""


class TagCatchCurve(Analysis):
    """Robson and Chapman's Z from returns per unit of effort, and F by Paulik and by Ricker."""

    method: Literal["tag_catch_curve"]
    released: Extent
    returns: tuple[Returns, ...] = Field(min_length=2, max_length=1000)
    """For consecutive intervals of equal length."""
    intervals_per_year: Extent
    """12 for monthly returns."""
    recovered_before: Count = 0
    """Tags returned before the first interval, as in the rest of the month of release."""
    recovered_first_year: Count | None = None
    """Tags returned within a year of release, for Ricker's F. By default from `returns`, if they tell."""
    pool: Annotated[int, *whole(1, 500)] = 1
    """Add up returns and effort over this many intervals at a time."""
    season_length: Annotated[Share, Field(ge=1e-3)] | None = None
    """Also give annual rates on the view that animals die only during this share of the year."""
    reporting: Annotated[Share, Field(ge=1e-3)] = 1
    """The share of recaptured tags that are returned, taken as known. It changes F, not Z."""

    def pooled(self, values: Floats) -> Floats:
        """Sums along the last axis; intervals that do not fill a pool are left out."""
        length = len(self.returns) // self.pool
        return np.asarray(values[..., : length * self.pool].reshape(*values.shape[:-1], length, -1).sum(-1))

    def counts(self) -> Floats:
        return as_counts(interval.count for interval in self.returns)

    def efforts(self) -> Floats:
        return as_counts(1 if interval.effort is None else interval.effort for interval in self.returns)

    def _faults(self) -> Iterator[Fault]:
        faults = list(self._count_faults())
        yield from faults
        if faults:
            return
        efforts = self.pooled(self.efforts())
        rates = ratio(self.pooled(self.counts()), efforts)
        if np.count_nonzero(rates) < 2:
            yield Fault(("returns",), "Survival needs returns in at least two intervals, after pooling")
        elif _mean_age(rates) >= np.flatnonzero(efforts).mean() - 1e-9:
            yield Fault(
                ("returns",),
                "Returns per unit of effort do not fall over time, so they give no mortality. Check the "
                "effort, and move intervals before the tags had mixed into recovered_before",
            )

    def _count_faults(self) -> Iterator[Fault]:
        if len(self.returns) // self.pool < 2:
            yield Fault(("pool",), "Pooling must leave at least two intervals")
        with_effort = any(interval.effort is not None for interval in self.returns)
        for n, interval in enumerate(self.returns):
            if interval.effort is None and with_effort:
                yield Fault(("returns", n, "effort"), "Give effort for every interval, or for none")
            elif interval.effort is not None and interval.effort < NEGLIGIBLE <= interval.count:
                yield Fault(("returns", n, "effort"), "Tags were returned, so effort cannot be 0")
        returned = self.recovered_before + self.counts().sum()
        if returned > self.released:
            yield Fault(("released",), f"More tags were returned ({returned:g}) than released")
        first_year = self.recovered_first_year
        if first_year is not None and not self.recovered_before <= first_year <= self.released:
            yield Fault(("recovered_first_year",), "This must lie between recovered_before and released")
        elif max(returned, first_year or 0) > self.released * self.reporting and returned <= self.released:
            yield Fault(("reporting",), "At this rate more tags were recaptured than released")


def _mean_age(rates: Floats) -> Floats:
    return np.asarray(rates @ np.arange(rates.shape[-1]) / rates.sum(axis=-1))


def _decline(rates: Floats, fished: Floats) -> Floats:
    """−ln S at which a geometric curve over the fished intervals has the observed mean coded age."""
    target = _mean_age(rates)
    low, high = np.full(len(rates), -1.0), np.full(len(rates), 128.0)
    for _ in range(64):
        middle = (low + high) / 2
        too_old = softmax(-middle[:, None] * fished, axis=1) @ fished > target
        low, high = np.where(too_old, middle, low), np.where(too_old, high, middle)
    return np.asarray((low + high) / 2)


def _first_year(request: TagCatchCurve) -> float | None:
    if request.recovered_first_year is not None:
        return request.recovered_first_year
    length = request.intervals_per_year
    if request.recovered_before or length % 1 or length > len(request.returns):
        return None
    return float(request.counts()[: int(length)].sum())


def tag_catch_curve(request: TagCatchCurve, progress: Progress) -> Findings:
    counts, efforts = request.counts(), request.pooled(request.efforts())
    fished = np.flatnonzero(efforts).astype(float)
    per_year = request.intervals_per_year / request.pool
    in_first_year = np.arange(len(counts)) < request.intervals_per_year
    first_year = _first_year(request)
    # The cells of one multinomial: each interval, before them, and the rest of the first year.
    rest = (first_year or 0) - request.recovered_before - counts @ in_first_year
    cells = np.append(counts, [request.recovered_before, max(rest, 0)])
    bases = {"": 1.0} | ({"season_": request.season_length} if request.season_length else {})

    def statistic(batch: Floats) -> Floats:
        returns = request.pooled(batch[:, :-2])
        decline = _decline(ratio(returns, efforts), fished)
        caught = returns.sum(axis=1) / request.reporting
        at_large = request.released - batch[:, -2] / request.reporting
        paulik = caught / at_large / (len(efforts) * exprel(-decline * len(efforts)))
        returned = batch[:, :-2] @ in_first_year + batch[:, -2:].sum(axis=1) + min(rest, 0)
        exploitation = (np.nan if first_year is None else 1) * returned / request.released / request.reporting
        values = [decline, exploitation]
        for share in bases.values():
            total = decline * per_year * share
            values += [total, paulik * per_year * share, exploitation / exprel(-total)]
        return np.column_stack(values)

    values = statistic(cells[None])[0]
    pooled = request.pooled(counts)
    curve = np.exp(-values[0] * (np.arange(len(efforts)) - fished[0]).clip(0))
    expected = curve * efforts * pooled.sum() / (curve @ efforts)
    goodness = pearson(pooled, expected, 2)
    poor = goodness.p_value is not None and goodness.p_value < 0.05
    c_hat = goodness.statistic / goodness.df if poor else 1.0

    # Variances rest on the fitted returns: an interval with little effort matters even when it is empty.
    smooth = cells.copy()
    kept = len(efforts) * request.pool
    smooth[:kept] = np.repeat(ratio(expected, efforts), request.pool) * request.efforts()[:kept]
    gradient = differentiate(statistic, np.where(smooth < _LEAST_CELL, 0, smooth))[1]
    variance = gradient**2 @ smooth - (gradient @ smooth) ** 2 / max(request.released, smooth.sum())
    errors = np.sqrt(c_hat * variance.clip(0))
    warnings = list(_notices(request, values, c_hat))
    if not errors[0] > 0:
        errors[:] = np.nan
        message = (
            "Nearly all the fitted returns fall in one interval, so there are no standard errors. Check the effort."
        )
        warnings.append(Notice(code="no_uncertainty", message=message))

    rates = ratio(pooled, efforts)
    points = [
        CurvePoint(
            start=n / per_year,
            count=pooled[n],
            effort=efforts[n],
            rate=finite(pooled[n] / efforts[n]),
            fitted_rate=curve[n] * rates.sum() / curve[efforts > 0].sum(),
        )
        for n in range(len(efforts))
    ]
    rows = list(_rows(values, errors, list(bases), normal_quantile(request.confidence)))
    return Findings(
        estimates=rows,
        warnings=warnings,
        catch_curve=CatchCurve(
            points=points, mean_coded_age=float(_mean_age(rates)), goodness_of_fit=goodness, c_hat=c_hat
        ),
    )


def _rows(values: Floats, errors: Floats, prefixes: list[str], z: float) -> Iterator[Estimate]:
    def survival(name: str, n: int) -> Estimate:
        limits = np.exp(-(values[n] + np.array([z, -z]) * errors[n]).clip(0))
        return row(name, {}, np.exp(-values[n]), np.exp(-values[n]) * errors[n], limits, "wald")

    labels: list[tuple[str, dict[str, Any]]] = [
        ("Z", {}),
        ("F", {"estimator": "paulik"}),
        ("F", {"estimator": "ricker"}),
    ]
    for k, prefix in enumerate(prefixes):
        for n, (name, at) in enumerate(labels, 2 + 3 * k):
            yield wald_row(prefix + name, at, values[n], errors[n], z)
        yield survival(prefix + "survival", 2 + 3 * k)
    yield survival("interval_survival", 0)
    limits = (values[1] + np.array([-z, z]) * errors[1]).clip(0, 1)
    yield row("exploitation", {}, values[1], errors[1], limits, "wald")


def _notices(request: TagCatchCurve, values: Floats, c_hat: float) -> Iterator[Notice]:
    if _first_year(request) is None:
        yield Notice(
            code="first_year_unknown",
            message="The returns do not tell how many tags came back within a year of release, so there is "
            "no exploitation rate and no F by Ricker. Give recovered_first_year.",
        )
    if left := len(request.returns) % request.pool:
        yield Notice(
            code="intervals_left_out",
            message=f"The last {left} of the intervals do not fill a pool of {request.pool} and were left "
            "out of the curve. Choose a pool that divides their number to use them.",
        )
    if c_hat > 1:
        yield Notice(
            code="lack_of_fit",
            message="The returns stray from a steady decline by more than chance, so variances were "
            f"multiplied by {c_hat:.2f}. Catchability or mortality may have changed; compare other poolings.",
        )
    if (request.efforts() == 0).any():
        yield Notice(
            code="closed_intervals",
            message="Some intervals had no effort, but the curve takes mortality to go on through them. "
            "Use the returns of one open season with season_length, or fit a model with effort.",
        )
    if request.pooled(request.counts()).sum() < _FEW:
        yield Notice(
            code="few_animals",
            message=f"The curve rests on under {_FEW} returns, so the rates and their intervals are rough.",
        )
    _, _, *rates = values
    if any(rates[n + k] > rates[n] for n in range(0, len(rates), 3) for k in (1, 2)):
        yield Notice(
            code="fishing_exceeds_total",
            message="F exceeds Z, which implies a negative natural mortality. Unless the intervals overlap "
            "widely, check the effort, the reporting rate and season_length.",
        )
