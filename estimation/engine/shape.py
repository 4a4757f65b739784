"""Estimates the season's shape from the dated returns, and how far a partial year may lean on the others.

A day's share of the fishing is its returns over its exposure, which is the returns to expect if the whole span's
fishing fell on that day. Each season is shrunk towards that of the other years, as if by κ more returns. That prior is
slight for a year that the tags saw whole. For a partial one, κ is as large as the other years' agreement allows.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit, xlogy

from estimation.arrays import Bools, Floats, Ints, ratio
from estimation.layout.days import FEW_TAGS, UNSEEN
from estimation.layout.season import EstimatedSeason

LEAST_WHOLE_YEARS = 3
_SLIGHT, _ALONE = 2.0, 0.25
# κ with none, one or two whole years: half a season's share is taken to vary by 0.29, 0.16 or 0.11 between years.
_ASSUMED = (3.0, 10.0, 20.0)
# Every day keeps this much of an even season, so that no return is ever impossible.
_EVEN = 1e-4
_ROUNDS = 3


class Shape(NamedTuple):
    """Arrays of (rows, years, 365). Shares add up to 1 over each span."""

    share: Floats
    usual: Floats
    """The prior's mean, which is the share in the other years."""
    strength: Floats
    seen: Bools
    assumed: bool
    """Some days that no tag saw have too few whole years to take their share from."""


def estimate_shape(season: EstimatedSeason, returns: Floats, at_large: Floats) -> Shape:
    """`at_large` is the exposure, up to a factor for each span."""
    own, tags = season.over_level(returns), season.over_level(at_large)
    seen = tags > FEW_TAGS * season.over_span(tags, np.maximum)
    partial = _partial(season, seen)
    basis: Floats = np.ones_like(returns)
    strength: Floats = np.where(partial, _ASSUMED[-1], _SLIGHT)
    for _ in range(_ROUNDS):
        yearly = at_large * ratio(season.over_span(returns), season.over_span(at_large * season.normalised(basis)))
        usual, exposure = _usual(season, returns, yearly), season.over_level(yearly)
        basis = np.where(partial, usual, (own + strength * usual) / (exposure + strength))

    whole, assumed = ~partial & (exposure > 0) & (season.over_span(own) > 0), False
    for row, year, first_day in np.argwhere(partial & (np.diff(season.span, prepend=-1) != 0)).tolist():
        days = np.flatnonzero(season.span[year] == season.span[year, first_day])
        like = season.level_starts[whole[row][season.level_starts][:, days].all(axis=1)]
        span, bins = (row, year, days), season.bin[year, days]
        counted, exposed = (values[row][[year, *like]][:, days] for values in (own, exposure))
        strength[span] = kappa = _strength(counted, exposed, usual[span], bins)
        measured, missed = len(like) >= LEAST_WHOLE_YEARS, (~seen[span]).mean() > UNSEEN
        if measured and not missed and kappa < _ASSUMED[-1]:
            usual[span], exposure[span], strength[span] = _alone(own[span], exposure[span], usual[span], bins)
        assumed |= missed and not measured
    share = season.normalised((own + strength * usual) / (exposure + strength))
    return Shape(share, usual, strength, seen, assumed and season.given is None)


def _partial(season: EstimatedSeason, seen: Bools) -> Bools:
    """The spans that were seen in part, and each row's first year, whose first weeks have few tags at large."""
    first = np.arange(len(season.level)) == seen.any(axis=2).argmax(axis=1)[:, None]
    first &= (np.bincount(season.level)[season.level] == 1) & (len(season.level_starts) > 1)
    some, missed = (season.over_span(1.0 * days) > 0 for days in (seen, ~seen))
    return np.asarray(some & (missed | first[:, :, None]) & season.dated[:, None, None])


def _usual(season: EstimatedSeason, returns: Floats, exposure: Floats) -> Floats:
    """The season of a row's other years, with one more return from the given season or else from that of all rows."""
    even = season.normalised(np.ones((1, *returns.shape[1:])))
    if season.given is None:
        pooled = season.normalised((returns.sum(axis=(0, 1)) + even) / (exposure.sum(axis=(0, 1)) + 1))
        pooled = np.where(season.dated[:, None, None], pooled, even)
    else:
        pooled = season.normalised(season.by_year(season.given) + 1e-300)
    returns, exposure = (v.sum(axis=1, keepdims=True) - season.over_level(v) for v in (returns, exposure))
    usual = (returns + pooled).clip(0) / (exposure.clip(0) + 1)
    return (1 - _EVEN) * season.normalised(usual + 1e-300) + _EVEN * even


def _alone(returns: Floats, exposure: Floats, usual: Floats, bins: Ints) -> tuple[Floats, Floats, Floats]:
    """The prior, exposure and κ of a year that was seen throughout, where the other years disagree.

    Their mean is no guide to how much of its fishing fell in a bin, so each bin is scaled to its own returns. A bin
    with so few tags at large that one return would multiply F is scaled with the next, and is held close to that.
    """
    opens = np.diff(bins, prepend=-1) != 0
    thin = np.maximum.reduceat(exposure, np.flatnonzero(opens))[opens.cumsum() - 1] < _SLIGHT
    part = (opens & ~np.append(False, thin[:-1])).cumsum()
    scaled = usual * ((np.bincount(part, returns) + _ALONE) / (np.bincount(part, exposure * usual) + _ALONE))[part]
    return scaled / scaled.sum(), exposure * scaled.sum(), np.where(thin, _ASSUMED[-1], _ALONE)


def _strength(returns: Floats, exposure: Floats, usual: Floats, bins: Ints) -> float:
    """κ for a partial year, which is the first of the years given; the others are whole.

    Its F rests on the mean of its exposure over the usual season. Under the prior that mean has variance V / κ, which
    is set to what the whole years show (by the DerSimonian–Laird formula), widened since they are few.
    """
    years = len(returns) - 1
    weight = ratio(exposure[0], exposure[0].max(keepdims=True))
    spread = (weight - weight @ usual) ** 2 * usual
    if spread.sum() < 1e-12:
        return _ASSUMED[min(years, 2)]
    rate = returns[1:] / exposure[1:]
    mean, precision = rate @ weight / rate.sum(axis=1), 1 / (spread / exposure[1:]).sum(axis=1)
    between = 1 / _ASSUMED[years] if years < LEAST_WHOLE_YEARS else 0.0
    if years > 1:
        excess = precision @ (mean - precision @ mean / precision.sum()) ** 2 - (years - 1)
        variance = excess / max(precision.sum() - precision @ precision / precision.sum(), 1e-300)
        widening = min((stdtrit(years - 1, 0.975) / 1.96) ** 2, 5) * (1 + 1 / years)
        between = max(between, widening * variance / spread.sum())
    sampling = 1 / (precision.sum() * spread.sum()) if years else 0.0

    # The days that the year did see may show that it is unlike the others, however well those agree.
    starts, count = np.flatnonzero(np.diff(bins, prepend=-1)), returns[0].sum()
    seen, expected = (np.add.reduceat(values, starts) for values in (returns[0], exposure[0] * usual))
    if count and (df := np.count_nonzero(expected) - 1):
        deviance = 2 * xlogy(seen, ratio(seen, expected * count / expected.sum())).sum() / (1 + count * sampling)
        between = max(between, (deviance - df - 3 * math.sqrt(2 * df)) / (df * count) * (1 + count * sampling))
    return max(1 / (between + sampling), _SLIGHT / 4)
