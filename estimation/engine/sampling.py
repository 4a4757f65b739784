"""Draws studies from a model with known values."""

from dataclasses import replace

import numpy as np

from estimation.arrays import Floats, Ints, add_rows, expand, ratio
from estimation.engine.data import Observations
from estimation.engine.likelihood import Likelihood
from estimation.layout.arrays import BINOMIAL, CATCH, NORMAL

# Beyond this many, recoveries are dated in lots, not one by one.
_MOST_LOTS = 2_000_000
_EXPECTED_ROWS = 100_000


class Sampler:
    """Recoveries of mixing periods have no model, so those that were seen are kept as they are."""

    def __init__(self, likelihood: Likelihood, theta: Floats) -> None:
        self.layout = layout = likelihood.layout
        nodes, members, channels = layout.nodes, layout.nodes.members, layout.channels
        self._counts = counts = likelihood.counts
        self._trials = counts.data.trials[0, members.pool] * members.tags / nodes.total[members.pool]
        space = likelihood.inside(theta, traced=bool(layout.days))
        value, cells, self._at_large = space.expected.slots, space.expected.cells, space.outcomes.at_large

        member, node, share = nodes.member_steps()
        member, node, share = member.repeat(channels), node.repeat(channels), share.repeat(channels)
        self._member, self._node, self._channel = member, node, np.arange(len(node)) % channels
        self._mean = cells[node, self._channel] * share
        self._place = nodes.step[node] * channels + self._channel
        self.chances = np.zeros((len(members.pool), len(layout.timeline.step_period) * channels + 1))
        """(members, cells), with the never-seen cell last."""
        self.chances[member, self._place] = ratio(self._mean, self._trials[member])
        self.chances[:, -1] = np.maximum(1 - self.chances.sum(axis=1), 0)
        self.dispersion = 0 if layout.dispersion is None else float(theta[layout.dispersion])
        self._daily = counts.strata.effort * value[counts.strata.season]

        self._planted = np.array([row.planted for row in layout.study.planted_tags], float)[:, None]
        self._cv = np.array([row.cv for row in layout.study.catches], float)[:, None]
        self._reporting = value[layout.term(BINOMIAL)[0], None] if len(layout.planted) else 0 * self._planted
        self._catch = cells.ravel()[layout.term(CATCH)[0], None] if len(layout.abundance) else 0 * self._cv
        self._measured = theta[layout.measured, None]

    def mean(self) -> Observations:
        """The expected study, whose counts are fractional."""
        cell, recovered, day = np.arange(len(self._mean)), self._mean, None
        if self.layout.days:
            filled = np.flatnonzero(self._mean)
            lots = int(np.clip(_EXPECTED_ROWS // max(len(filled), 1), 1, 400))
            cell, recovered = filled.repeat(lots), self._mean[filled].repeat(lots) / lots
            # Evenly spaced quantiles, shifted from one cell to the next so that together they are smooth.
            day = self._days(cell, (np.arange(len(cell)) % lots + (0.5 + cell * 0.618034) % 1) / lots)
        others = self._planted * self._reporting, self._catch, self._measured
        seen = self._observations(cell, day, recovered[:, None], *others)
        return replace(seen, catch_variance=(self._cv * self._catch) ** 2)

    def draw(self, random: np.random.Generator, count: int) -> Observations:
        """With dates, `count` is 1."""
        chances = self.chances / self.chances.sum(axis=1, keepdims=True)
        if self.dispersion > 1e-12:
            dated = self.layout.days
            chances = (
                self._scattered(random, chances) if dated else _dirichlet(random, chances / self.dispersion, count)
            )
        # A fractional release is drawn as the nearest whole one, and scaled back.
        whole = np.maximum(np.round(self._trials), 1)
        drawn = random.multinomial(whole.astype(np.int64), chances, size=(count, len(whole)))
        cell, tags, day = np.arange(len(self._mean)), drawn[:, self._member, self._place].T, None
        if self.layout.days:
            lots = np.ceil(tags[:, 0] / max(tags.sum() / _MOST_LOTS, 1)).astype(np.intp)
            cell, lot = expand(0 * lots, lots)
            tags = (tags[cell] + lot[:, None]) // lots[cell, None]
            day = self._days(cell, random.random(len(cell)))
        recovered = tags * (self._trials / whole)[self._member[cell], None]
        planted = np.maximum(np.round(self._planted), 1)
        reported = random.binomial(planted.astype(np.int64), self._reporting, (len(planted), count))
        caught = self._catch * (1 + self._cv * random.standard_normal((len(self._cv), count)))
        se = self.layout.term(NORMAL)[1][:, None]
        measured = self._measured + se * random.standard_normal((len(se), count))
        return self._observations(cell, day, recovered, reported * self._planted / planted, caught, measured)

    def _scattered(self, random: np.random.Generator, chances: Floats) -> Floats:
        """With dates, one Dirichlet draw for each batch of releases and each period moves all their steps alike."""
        layout, channels = self.layout, self.layout.channels
        batch = np.unique(np.array(layout.study.batches)[layout.nodes.members.release], return_inverse=True)[1]
        cell = np.append(
            layout.timeline.step_period[:, None] * channels + np.arange(channels), len(layout.calendar) * channels
        )
        mean = add_rows(cell, add_rows(batch, chances * self._trials[:, None], batch.max() + 1).T, cell[-1] + 1).T
        mean = ratio(mean, mean.sum(axis=1, keepdims=True))
        chances = chances * ratio(_dirichlet(random, mean / self.dispersion, 1)[0], mean)[batch][:, cell]
        chances[:, -1] = np.maximum(1 - chances[:, :-1].sum(axis=1), 0)
        return ratio(chances, chances.sum(axis=1, keepdims=True))

    def _days(self, cell: Ints, quantile: Floats) -> Ints:
        """The day by which each of these cells has had that share of its recoveries."""
        strata, days, channels = self._counts.strata, self.layout.days, self.layout.channels
        assert days
        kinds, kind = np.unique(
            self.layout.pools.stratum[self._node[cell]] * channels + self._channel[cell], return_inverse=True
        )
        stratum, lengths = kinds // channels, strata.stop - strata.first
        owner, segment = expand(strata.first[stratum], strata.stop[stratum])
        weight = self._at_large[segment + (lengths.cumsum() - strata.stop)[stratum][owner]] * strata.portion[segment]
        weight = weight * self._daily[strata.row.ravel()[kinds][owner], strata.when[segment]]
        weight /= np.bincount(owner, weight)[owner]
        so_far, target = weight.cumsum(), kind + quantile.clip(1e-8, 1 - 1e-8)
        found = np.searchsorted(so_far, target)
        opens, closes = days.times[segment[found]], days.times[segment[found] + 1]
        time = closes - (closes - opens) * (so_far[found] - target) / weight[found]
        day: Ints = np.minimum(time.astype(np.intp), days.step_edges[self.layout.nodes.step[self._node[cell]] + 1] - 1)
        return day + days.origin

    def _observations(self, cell: Ints, day: Ints | None, recovered: Floats, *others: Floats) -> Observations:
        nodes, seen, early = self.layout.nodes, self._counts.seen, self._counts.places.early
        rows = [nodes.members.release[self._member[cell]], nodes.period[self._node[cell]]]
        rows += [0 * cell if day is None else day, self._channel[cell]]
        if early.any():
            kept = seen.release, seen.period, seen.day, seen.channel
            rows = [np.append(new, old[early]) for new, old in zip(rows, kept, strict=True)]
            recovered = np.vstack([recovered, seen.recovered[early].repeat(recovered.shape[1], axis=1)])
        (release, period, days, channel), (reported, caught, measured) = rows, others
        return Observations(release, period, days, channel, recovered, reported, caught, measured)


def _dirichlet(random: np.random.Generator, alpha: Floats, count: int) -> Floats:
    # On the log scale, because gamma variates with a small shape underflow to 0.
    shape = (count, *alpha.shape)
    log = np.log(random.standard_gamma(alpha + 1, shape)) - random.standard_exponential(shape) / (alpha + 1e-290)
    weight: Floats = np.exp(log - log.max(axis=-1, keepdims=True))
    return ratio(weight, weight.sum(axis=-1, keepdims=True))
