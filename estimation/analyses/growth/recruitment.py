"""The share of pre-recruits that reaches the legal size each year, and the size from which all do."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import betaincinv

from estimation.analyses.growth.projection import Projection, boundary
from estimation.analyses.growth.requests import GrowthToLegalSize
from estimation.analyses.results import Findings, Growth, GrowthPoint
from estimation.analyses.rows import replicate_notices, row, tails, tidy
from estimation.arrays import Bools, Floats
from estimation.progress import Progress
from estimation.results import Estimate, Notice

_MOST_YEARS = 20
# The last fraction takes in a remainder as small as this.
_REMAINDER = 0.005
_FEW = 30


def growth_to_legal_size(request: GrowthToLegalSize, progress: Progress) -> Findings:
    sizes, increments = request.records()
    starts, numbers = request.releases()
    weights = numbers / numbers.sum()
    largest, limit = boundary(request.legal_size, sizes, increments)
    projection = Projection.fit(sizes, increments, limit)
    waiting = projection.waiting(starts, weights, _MOST_YEARS)
    finished = bool(waiting[-1] <= _REMAINDER)
    years = int((waiting <= _REMAINDER).argmax()) + 1 if finished else _MOST_YEARS

    def statistic(fitted: Projection) -> Floats:
        shares = -np.diff(fitted.waiting(starts, weights, years), prepend=1)
        return np.append(shares + 0.0, fitted.size_at(request.target_share))

    values = statistic(projection)
    generator = np.random.default_rng(request.seed)
    draws = np.empty((request.replicates, len(values)))
    for n in range(request.replicates):
        if n % 20 == 0:
            progress(n / request.replicates)
        chosen = generator.integers(len(sizes), size=len(sizes))
        draws[n] = statistic(Projection.fit(sizes[chosen], increments[chosen], limit))

    recruited = sizes + increments >= request.legal_size - 1e-9
    shares = [_share_row({"year": n + 1}, values[n], draws[:, n], len(sizes), request.confidence) for n in range(years)]
    observed = _observed_row(recruited[request.is_pre_recruit(sizes)], request.confidence)
    lowest, lowest_notice = _lowest_size(request, sizes, recruited)
    target = _target_row(request, values[-1] if values[-1] <= largest else np.nan, draws[:, -1])
    details = Growth(
        fractions=[*values[: years - 1], max(0, 1 - values[: years - 1].sum())] if finished else None,
        intercept=projection.intercept,
        slope=projection.slope,
        residual_sd=float(projection.residuals.std(ddof=2)),
        animals=len(sizes),
        points=_points(projection, sizes, increments, recruited),
    )
    return Findings(
        estimates=[shares[0], observed, lowest, target, *shares[1:]],
        warnings=[
            *_notices(request, details, observed, target),
            lowest_notice,
            *replicate_notices(request.replicates, request.confidence),
        ],
        growth=details,
    )


def _exact_limits(successes: float, trials: int, confidence: float) -> tuple[float, float]:
    """Clopper and Pearson's."""
    low, high = tails(confidence)
    return (
        float(betaincinv(successes, trials - successes + 1, low)) if successes > 0 else 0,
        float(betaincinv(successes + 1, trials - successes, high)) if successes < trials else 1,
    )


def _share_row(at: dict[str, Any], value: float, draws: Floats, animals: int, confidence: float) -> Estimate:
    value = round(float(value), 12)
    se, (lower, upper) = draws.std(ddof=1), np.quantile(draws, tails(confidence))
    if 0 < value < 1 and se > 1e-9:
        return row("recruiting_share", at, value, se, (min(lower, value), max(upper, value)), "bootstrap")
    # Resampling cannot show an increment more extreme than any that was seen.
    low, high = _exact_limits(value * animals, animals, confidence)
    limits = (min(lower, low), max(upper, high))
    return row("recruiting_share", at, value, se, limits, "binomial", "estimated" if 0 < value < 1 else "boundary")


def _observed_row(recruited: Bools, confidence: float) -> Estimate:
    name, at = "observed_recruiting_share", {"year": 1}
    if not len(recruited):
        return row(name, at)
    share = recruited.mean()
    se = np.sqrt(share * (1 - share) / len(recruited))
    limits = _exact_limits(int(recruited.sum()), len(recruited), confidence)
    return row(name, at, share, se, limits, "binomial", "estimated" if 0 < share < 1 else "boundary")


def _target_row(request: GrowthToLegalSize, size: float, draws: Floats) -> Estimate:
    name, at = "recruiting_size", {"share": request.target_share}
    draws = draws[np.isfinite(draws)].clip(0, request.legal_size)
    if not (np.isfinite(size) and len(draws) > 1):
        return row(name, at)
    limits = np.quantile(draws, tails(request.confidence))
    return row(name, at, max(size, 0), draws.std(ddof=1), limits, "bootstrap")


def _lowest_size(request: GrowthToLegalSize, sizes: Floats, recruited: Bools) -> tuple[Estimate, Notice]:
    sublegal = sizes < request.legal_size
    above = sizes[sublegal & (sizes > sizes[sublegal & ~recruited].max(initial=-1))]
    if not len(above):
        return row("full_recruitment_size", {}), Notice(
            code="no_full_recruitment",
            message="The data show no sublegal size from which every animal recruited within a year. Give "
            "the model growth.fractions rather than a single year.",
        )
    least = _exact_limits(len(above), len(above), request.confidence)[0]
    return row("full_recruitment_size", {}, above.min()), Notice(
        code="no_uncertainty",
        message=f"full_recruitment_size has no interval: it is set by the slowest grower seen, and rises as "
        f"more animals are measured. All {len(above)} pre-recruits of size {tidy(above.min())} or more "
        f"recruited, which shows a true share of at least {least:.1%}. recruiting_size has an interval.",
    )


def _points(projection: Projection, sizes: Floats, increments: Floats, recruited: Bools) -> list[GrowthPoint]:
    levels, index, animals = np.unique(sizes, return_inverse=True, return_counts=True)
    grown, legal, fitted = (
        np.bincount(index, increments),
        np.bincount(index, recruited),
        projection.share(levels),
    )
    return [
        GrowthPoint(
            size=size,
            animals=int(animals[n]),
            recruited=int(legal[n]),
            mean_increment=grown[n] / animals[n],
            fitted_share=fitted[n],
        )
        for n, size in enumerate(levels)
    ]


def _misses(request: GrowthToLegalSize, growth: Growth, observed: Estimate) -> bool:
    """Whether the line's share for the measured pre-recruits lies outside the interval of their own."""
    if observed.lower is None or observed.upper is None:
        return False
    sizes, animals, shares = np.array([(p.size, p.animals, p.fitted_share) for p in growth.points]).T
    fitted = np.average(shares, weights=animals * request.is_pre_recruit(sizes))
    return not observed.lower - 1e-9 <= fitted <= observed.upper + 1e-9


def _notices(request: GrowthToLegalSize, growth: Growth, observed: Estimate, target: Estimate) -> Iterator[Notice]:
    if left := len(request.increments) - growth.animals:
        yield Notice(
            code="animals_left_out",
            message=f"{left} animals were not at large for 365 ± {request.tolerance_days:g} days and were "
            "left out. Raise tolerance_days only if they passed through the same moults.",
        )
    if growth.animals < _FEW:
        yield Notice(
            code="few_animals",
            message=f"With under {_FEW} increments, slow growers are easily missed and the intervals are too narrow.",
        )
    starts = request.releases()[0]
    if starts[0] < growth.points[0].size or starts[-1] > growth.points[-1].size or observed.estimate is None:
        yield Notice(
            code="extrapolated",
            message="Some pre-recruit sizes have no increments of their own, so their growth is read from "
            "the line alone. Narrow pre_recruits, or add increments at those sizes.",
        )
    if _misses(request, growth, observed):
        yield Notice(
            code="lack_of_fit",
            message="The growth line does not match the share of pre-recruits seen to recruit. Use "
            "observed_recruiting_share, or give only the increments of animals near these sizes.",
        )
    if target.estimate is None:
        yield Notice(
            code="target_not_reached",
            message=f"At no sublegal size do {request.target_share:.1%} recruit within a year, so there is "
            "no recruiting_size. Some animals may skip their moult.",
        )
    elif growth.animals * (1 - request.target_share) < 3:
        yield Notice(
            code="few_slow_growers",
            message="recruiting_size rests on the slowest one or two animals, so it may be too low and its "
            "interval too narrow. Lower target_share, or add increments.",
        )
    if growth.fractions is None:
        yield Notice(
            code="slow_recruitment",
            message=f"Some pre-recruits are still sublegal after {_MOST_YEARS} years, so there are no "
            "fractions that add up to 1. Narrow pre_recruits.",
        )
