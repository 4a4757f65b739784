"""The families: how parameters give a period's survival and its recovery probabilities."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from estimation.arrays import Floats
from estimation.dual import Dual


class Season(NamedTuple):
    """The segments of each state's period."""

    effort: Floats
    """(segments, channels, states, 1)"""
    duration: Floats
    """(segments, 1, states, 1)"""


class Outcome(NamedTuple):
    """What becomes of one tag, or one animal, present at a period's start."""

    survival: Dual
    recovery: Dual
    """By channel."""


def deplete(fishing: Dual, other: Dual, season: Season) -> Outcome:
    """Competing risks, segment by segment.

    With h = fishing · effort and z = Σ h + other · duration, a channel takes h (1 − e^−z) / z of
    those present at the segment's start, and e^−z remain.
    """
    so_far: Outcome | None = None
    for effort, duration in zip(*season, strict=True):
        hazard = fishing.times(effort)
        z = hazard.total() + other.times(duration)
        survival, caught = z.decay(), hazard * z.mean_decay()
        if so_far:
            survival, caught = so_far.survival * survival, so_far.recovery + so_far.survival * caught
        so_far = Outcome(survival, caught)
    assert so_far is not None
    return so_far


def fishing_rate(values: Mapping[str, Dual]) -> Dual:
    return values["F"] * values["selectivity"] if "selectivity" in values else values["F"]


def tag_loss_rate(values: Mapping[str, Dual]) -> Dual:
    return values["M"] + values["shedding"] if "shedding" in values else values["M"]


def _instantaneous(values: Mapping[str, Dual], season: Season) -> Outcome:
    survival, caught = deplete(fishing_rate(values), tag_loss_rate(values), season)
    return Outcome(survival, values["reporting"] * caught)


def _two_size(values: Mapping[str, Dual], season: Season) -> Outcome:
    z = values["F"].times(season.effort.sum(axis=0)) + values["M"].times(season.duration.sum(axis=0))
    return Outcome(z.decay(), values["recovery"])


def _brownie(values: Mapping[str, Dual], season: Season) -> Outcome:
    return Outcome(values["survival"], values["recovery"])


def _seber(values: Mapping[str, Dual], season: Season) -> Outcome:
    return Outcome(values["survival"], values["survival"].complement() * values["reporting"])


FAMILIES: dict[str, Callable[[Mapping[str, Dual], Season], Outcome]] = {
    "instantaneous": _instantaneous,
    "two_size": _two_size,
    "brownie": _brownie,
    "seber": _seber,
}
