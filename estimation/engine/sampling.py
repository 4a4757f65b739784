"""Draws studies from a model with known values."""

from dataclasses import replace

import numpy as np

from estimation.arrays import Floats, add_rows, ratio
from estimation.engine.data import Counts, Observations
from estimation.engine.prediction import Prediction
from estimation.layout.layout import Layout


class Sampler:
    """Recoveries of mixing periods have no model, so those of `seen` are kept as they are."""

    def __init__(self, layout: Layout, theta: Floats, seen: Observations | None = None) -> None:
        self.layout = layout
        at_large = np.arange(len(layout.calendar)) - layout.contexts.start[:, None]
        shape = (*at_large.shape, layout.channels)
        self.release, self.period, self.channel = np.nonzero(np.broadcast_to(at_large[..., None] >= 0, shape))
        self._kept = np.zeros((len(self.release), 1))
        removed = None
        if seen is not None and layout.model.mixing_periods:
            removed = Counts.of(layout, seen).removed
            early = at_large[self.release, self.period] < layout.model.mixing_periods
            self._kept[early, 0] = seen.dense(shape)[self.release, self.period, self.channel, 0][early]
        self._trials = layout.released - add_rows(self.release, self._kept, len(layout.released))[:, 0]

        with np.errstate(all="ignore"):
            expected = Prediction(layout, theta[None], removed)
            self._mean = expected.by_release(self.release, self.period, self.channel)
        self._place = self.period * layout.channels + self.channel
        self.chances = np.zeros((len(layout.released), shape[1] * shape[2] + 1))
        """(releases, cells), with the never-seen cell last."""
        self.chances[self.release, self._place] = ratio(self._mean[:, 0], self._trials[self.release])
        self.chances[:, -1] = np.maximum(1 - self.chances.sum(axis=1), 0)
        self.dispersion = 0 if layout.dispersion is None else float(theta[layout.dispersion])

        self._planted, self._cv = layout.planted_counts, layout.catch_cvs
        self._reporting = layout.planted.only(expected.values).value[0] if layout.planted else 0 * self._planted
        self._catch = expected.catches() if layout.cohorts else 0 * self._cv
        self._measured = theta[layout.measured[0], None]

    def mean(self) -> Observations:
        """The expected study, whose counts are fractional."""
        seen = self._observations(self._mean, self._planted * self._reporting, self._catch, self._measured)
        return replace(seen, catch_variance=(self._cv * self._catch) ** 2)

    def draw(self, random: np.random.Generator, count: int) -> Observations:
        chances = self.chances / self.chances.sum(axis=1, keepdims=True)
        if self.dispersion > 1e-12:
            chances = _dirichlet(random, chances / self.dispersion, count)
        # A fractional release is drawn as the nearest whole one, and scaled back.
        whole = np.maximum(np.round(self._trials), 1)
        drawn = random.multinomial(whole.astype(np.int64), chances, size=(count, len(whole)))
        recovered = drawn[:, self.release, self._place].T * (self._trials / whole)[self.release, None]
        planted = np.maximum(np.round(self._planted), 1)
        reported = random.binomial(planted.astype(np.int64), self._reporting, (len(planted), count))
        caught = self._catch * (1 + self._cv * random.standard_normal((len(self._cv), count)))
        se = self.layout.measured[1][:, None]
        measured = self._measured + se * random.standard_normal((len(se), count))
        return self._observations(recovered, reported * self._planted / planted, caught, measured)

    def _observations(self, recovered: Floats, reported: Floats, caught: Floats, measured: Floats) -> Observations:
        return Observations(self.release, self.period, self.channel, recovered + self._kept, reported, caught, measured)


def _dirichlet(random: np.random.Generator, alpha: Floats, count: int) -> Floats:
    # On the log scale, because gamma variates with a small shape underflow to 0.
    shape = (count, *alpha.shape)
    log = np.log(random.standard_gamma(alpha + 1, shape)) - random.standard_exponential(shape) / (alpha + 1e-290)
    weight: Floats = np.exp(log - log.max(axis=-1, keepdims=True))
    return ratio(weight, weight.sum(axis=-1, keepdims=True))
