"""The log-likelihood, its score and the expected information.

A release's multinomial is factored into the period of recovery and, given that, the channel:

    log L = Σ_steps y log(m / N) + Σ_tracks y₀ log(m₀ / N) + Σ_states Σ_channels y log π

The information Σ (∂μ)(∂μ)ᵀ / μ splits the same way, so that its cost grows with the steps and
not with the cells.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from estimation.arrays import Floats, Ints, add_rows, ratio
from estimation.dual import Dual
from estimation.engine import dirichlet
from estimation.engine.data import Counts
from estimation.engine.information import Accumulator
from estimation.engine.prediction import Prediction
from estimation.layout.layout import Layout

# A batch is evaluated in pieces of about this many Jacobian entries.
_PIECE = 400_000
_ROUNDING = 1e-13
# Late in a long study an expected count can be so small that its inverse overflows. It carries no information.
_VANISHED = 1e-280
_ROOT_TWO_PI = np.sqrt(2 * np.pi)


class Evaluation(NamedTuple):
    log_likelihood: Floats
    """(batch,); −∞ where the data are impossible."""
    score: Floats
    information: Floats
    """Cells that the model leaves empty add nothing to it."""


class Likelihood:
    """`check` is called before each piece of work, and may raise to stop it."""

    def __init__(self, layout: Layout, counts: Counts, check: Callable[[], object] = lambda: None) -> None:
        self.layout, self.counts, self.check = layout, counts, check
        entries = (len(layout.tags.state) + len(layout.tags) + layout.size) * (layout.size + 1)
        self.piece = max(1, _PIECE // entries)

    def __call__(self, theta: Floats, members: Ints | None = None, *, empty_weight: float = 0) -> Evaluation:
        """θ is (batch, size), for the given members of the data. Empty cells get `empty_weight`."""
        if len(theta) <= self.piece:
            return self._evaluate(theta, self.counts.take(members), empty_weight)
        pieces = np.array_split(np.arange(len(theta)), -(-len(theta) // self.piece))
        parts = [self(theta[p], p if members is None else members[p], empty_weight=empty_weight) for p in pieces]
        return Evaluation(*map(np.concatenate, zip(*parts, strict=True)))

    def at_one_point(self, theta: Floats) -> Evaluation:
        """One θ for every member of the data. As a rule they then share their expectations."""
        batch = self.counts.batch
        if self.counts.removed is not None or self.layout.dispersion is not None:
            return self(np.tile(theta, (batch, 1)))
        log_likelihood, score, information = self._evaluate(theta[None], self.counts, 0)
        return Evaluation(log_likelihood, score, information.repeat(batch, axis=0))

    def _evaluate(self, theta: Floats, counts: Counts, empty_weight: float) -> Evaluation:
        self.check()
        with np.errstate(all="ignore"):
            return _Terms(self.layout, counts, theta, empty_weight).evaluate()


class _Terms:
    def __init__(self, layout: Layout, counts: Counts, theta: Floats, empty_weight: float) -> None:
        self.layout, self.counts, self.theta, self.empty_weight = layout, counts, theta, empty_weight
        self.expected = Prediction(layout, theta, counts.removed, derivatives=True)
        self.total = np.zeros(max(len(theta), counts.batch))
        self.sums = Accumulator(layout.size, len(theta), len(self.total))

    def evaluate(self) -> Evaluation:
        self._tags()
        self._planted()
        self._catches()
        self._measured()
        score, information = self.sums.totals()
        sound = np.isfinite(self.total + score.sum(axis=1) + np.einsum("bii->b", information))
        return Evaluation(np.where(sound, self.total, -np.inf), score, information)

    def _weight(self, expected: Floats, scale: Floats | float = 1) -> Floats:
        weight = scale / np.where(expected > _VANISHED, expected, np.inf)
        return np.where(expected > 0, weight, self.empty_weight) if self.empty_weight else weight

    def _tags(self) -> None:
        layout, counts, expected = self.layout, self.counts, self.expected
        tags, present = layout.tags, expected.walk.present
        never = counts.trials - expected.by_track
        if (nearly_none := never < _ROUNDING * counts.trials).any():
            self.total += np.where((never < -1e3 * _ROUNDING * counts.trials).any(axis=0), -np.inf, 0)
            never[nearly_none] = 0
        if counts.removed is not None:
            self.total[(present < 0).any(axis=0)] = -np.inf
        self.total += _log_sum(counts.by_step, expected.by_step) + _log_sum(counts.never, never)
        self.total -= _log_sum(counts.trials, counts.trials)

        by_step, by_state, by_never = counts.by_step, counts.by_state, counts.never
        step_scale: Floats | float = 1
        track_scale: Floats | float = 1
        if layout.dispersion is not None:
            by_step, by_state, by_never, track_scale = self._overdispersed(never)
            step_scale = track_scale[tags.track]

        weight, slope = self._weight(expected.by_step, step_scale), ratio(by_step, expected.by_step)
        chance = expected.any_recovery.gradient
        seen = np.zeros((len(tags), tags.columns, len(self.theta)))
        for stretch, gradient in expected.walk.gradients():
            steps = stretch.steps
            gradient *= expected.chance[steps, None]
            if chance is not None:
                local = chance[:, 0].take(tags.state[steps], axis=1) * present[steps]
                gradient.reshape(-1, len(self.theta))[stretch.places] += local
            for _, rows in stretch.periods:
                seen[: rows.stop - rows.start] += gradient[rows]
            self.sums.add(gradient, weight[steps], slope[steps])
        self.sums.add(seen, self._weight(never, track_scale), -ratio(by_never, never))
        if layout.channels > 1:
            self._channels(by_state, add_rows(tags.state, expected.by_step * step_scale, layout.states))

    def _channels(self, by_state: Floats, recovered: Floats) -> None:
        chance = self.expected.any_recovery
        split = self.expected.recovery / Dual(np.where(chance.value > 1e-150, chance.value, np.inf), chance.gradient)
        self.total += _log_sum(self.counts.by_state, split.value).sum(axis=0)
        if split.gradient is not None:
            weight = self._weight(split.value, recovered) * (recovered > 0)
            self.sums.add_local(self.layout.frame.columns, split.gradient, weight, ratio(by_state, split.value))

    def _overdispersed(self, never: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Add the Dirichlet terms. Its score in the rates is the multinomial's for the counts returned.

        The information is that of the multinomial over each release's variance inflation, which is
        near enough to steer by.
        """
        layout, counts, tags = self.layout, self.counts, self.layout.tags
        assert counts.by_cell is not None
        assert layout.dispersion is not None
        tau, cells = self.theta[:, layout.dispersion], self.expected.by_cell()
        cell_value, cell_slope = dirichlet.rising_log(counts.by_cell, ratio(cells, counts.trials[tags.track]), tau)
        never_value, never_slope = dirichlet.rising_log(counts.never, ratio(never, counts.trials), tau)
        all_value, all_slope = dirichlet.rising_log(counts.trials, np.ones(1), tau)
        self.total += cell_value.sum(axis=(0, 1)) + (never_value - all_value).sum(axis=0)

        inflation = dirichlet.inflation(counts.trials, tau)
        filled = add_rows(tags.track, (cells / (cells + inflation[tags.track] - 1 + 1e-3)).sum(axis=0), len(tags))
        weight = (filled / 2 * (np.maximum(counts.trials - 1, 0) / inflation / (1 + tau) ** 2) ** 2).sum(axis=0)
        slope = cell_slope.sum(axis=(0, 1)) + (never_slope - all_slope).sum(axis=0)
        self.sums.add_local(np.array([[layout.dispersion]]), np.ones((1, 1, 1, 1)), weight, slope)
        effective = counts.by_cell - tau * cell_slope
        by_state = np.array([add_rows(tags.state, channel, layout.states) for channel in effective])
        return effective.sum(axis=0), by_state, counts.never - tau * never_slope, 1 / inflation

    def _planted(self) -> None:
        if not (frame := self.layout.planted):
            return
        rate = frame.only(self.expected.values)
        planted = self.layout.planted_counts
        reported, kept = self.counts.reported, planted - self.counts.reported
        self.total += _log_sum(reported, rate.value[0]) + _log_sum(kept, 1 - rate.value[0])
        if rate.gradient is not None:
            weight = self._weight(rate.value * (1 - rate.value), planted) * (planted > 0)
            slope = ratio(reported, rate.value) - ratio(kept, 1 - rate.value)
            self.sums.add_local(frame.columns, rate.gradient, weight, slope)

    def _catches(self) -> None:
        """Each catch is normal with mean E and standard deviation cv · E."""
        layout, expected = self.layout, self.expected
        if not (cohorts := layout.cohorts):
            return
        cv = layout.catch_cvs
        mean, caught = expected.catches(), self.counts.caught
        miss = (caught / mean - 1) / cv
        spread = 0 if self.counts.catch_variance is None else self.counts.catch_variance / (cv * mean) ** 2
        self.total -= (np.log(cv * mean * _ROOT_TWO_PI) + (miss**2 + spread) / 2).sum(axis=0)
        weight, slope = (1 / cv**2 + 2) / mean**2, (miss * caught / (cv * mean) + spread - 1) / mean
        step, channel = layout.catch_cells
        for stretch, gradient in expected.cohorts.gradients():
            mine = np.flatnonzero((step >= stretch.steps.start) & (step < stretch.steps.stop))
            state = cohorts.state[step[mine]]
            rows = gradient[step[mine] - stretch.steps.start] * expected.recovery.value[channel[mine], state, None]
            if expected.recovery.gradient is not None:
                local = expected.recovery.gradient[:, channel[mine], state] * expected.cohorts.present[step[mine]]
                rows[np.arange(len(mine)), layout.frame.columns[:, state]] += local
            self.sums.add(rows, weight[mine], slope[mine])

    def _measured(self) -> None:
        """An outside estimate is one normal observation of its parameter."""
        columns, se = self.layout.measured
        if len(columns):
            miss = (self.counts.measured - self.theta.T[columns]) / se[:, None]
            self.total -= (np.log(se[:, None] * _ROOT_TWO_PI) + miss**2 / 2).sum(axis=0)
            self.sums.add_local(columns[None], np.ones((1, 1, len(se), 1)), se[:, None] ** -2, miss / se[:, None])


def _log_sum(counts: Floats, values: Floats) -> Floats:
    """Σ counts · log(values) over the axis before the batch, with 0 · log 0 = 0."""
    total: Floats = np.einsum("...rb,...rb->...b", counts, np.log(values + (counts == 0)))
    return total
