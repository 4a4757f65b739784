"""Starting values from moments of the data, so that the user never has to give any."""

import numpy as np
from scipy.special import logit

from estimation.arrays import Floats, Ints
from estimation.engine.data import Counts
from estimation.engine.prediction import Prediction
from estimation.layout.contexts import Role
from estimation.layout.layout import Layout
from estimation.layout.slots import Link

_SCALES_RECOVERIES = {
    "instantaneous": "F",
    "two_size": "recovery",
    "brownie": "recovery",
    "seber": "reporting",
}
_TRIAL_Z = np.geomspace(0.05, 5, 40)
_ORDINARY = {"selectivity": 0.85, "retention": 0.9, "reporting": 0.5, "shedding": 0.05, "recovery": 0.05}


def starting_values(layout: Layout, counts: Counts, known: Floats | None = None) -> Floats:
    """One vector θ for one set of counts, near the slot values in `known` that are not NaN.

    The fall in recoveries with time at large gives total mortality, which is split between its
    causes. The values that scale the recoveries are then matched to their own cells' counts.
    """
    with np.errstate(all="ignore"):
        z, first_return = _decline(layout, counts)
        value = _guesses(layout, z, first_return)
        theta = _coefficients(layout, value)
        if not layout.size:
            return theta
        expected = Prediction(layout, theta[None])
        value = expected.values.value[:, 0]
        _match(layout, counts, expected, value)
        return _coefficients(layout, value if known is None else np.where(np.isnan(known), value, known))


def scattered(layout: Layout, centre: Floats, count: int, random: np.random.Generator) -> Floats:
    """Starts spread widely around a centre: probabilities anywhere, rates within fifteenfold."""
    shape = (count, layout.size)
    noise = random.uniform(-1, 1, shape)
    size = np.where(layout.kind == "size", centre, np.clip(centre, 0.05 * layout.unit, 3 * layout.unit))
    spread = np.where(layout.kind == "link", centre + 2 * noise * layout.unit, size * 15**noise)
    anywhere = layout.lower + (layout.upper - layout.lower) * random.uniform(0.02, 0.98, shape)
    return np.clip(np.where(layout.kind == "probability", anywhere, spread), layout.lower, layout.upper)


def _decline(layout: Layout, counts: Counts) -> tuple[float, float]:
    """Z a year, and the share of tags reported in a year at the outset, by a log-linear fit."""
    tags = layout.tags
    release: Ints = np.unique(layout.track_of_release, return_index=True)[1][tags.track]
    fished = layout.contexts.tag_role[release, tags.period] == Role.FISHED
    length = layout.calendar.duration.sum(axis=0)
    length = length if length.any() and "F" in layout.parameters else np.ones_like(length)
    middle = np.cumsum(length) - length / 2
    start = layout.contexts.start[release]
    time = (middle[tags.period] - middle[start] + length[start] / 2)[fished]
    exposed = (counts.trials[tags.track, 0] * np.maximum(length[tags.period], 1e-3))[fished]
    recovered = counts.by_step[fished, 0]
    if not recovered.any():
        return 0.5, 1e-3
    # The maximum-likelihood Z makes the expected mean time to recovery equal the observed one.
    times, step = np.unique(time, return_inverse=True)
    weight = np.exp(-np.outer(_TRIAL_Z, times - times[0])) * np.bincount(step, exposed)
    mean_time = weight @ times / weight.sum(axis=1)
    z = float(np.interp(-(recovered @ time) / recovered.sum(), -mean_time, _TRIAL_Z)) if len(times) > 1 else 0.5
    return z, float(recovered.sum() / (exposed @ np.exp(-z * time) + 1e-300))


def _guesses(layout: Layout, z: float, first_return: float) -> Floats:
    slots = layout.slots
    value = slots.offset.copy()
    free = slots.columns[0] < slots.size

    def known(parameter: str) -> float | None:
        mine = slots.of(parameter)
        outside = [c.measured.estimate for c in slots.coefficients if c.parameter == parameter and c.measured]
        given = [*value[mine[~free[mine]]], *outside]
        return float(np.mean(given)) if len(given) == len(mine) > 0 else None

    reporting, natural = known("reporting"), known("M")
    if reporting and layout.model.family == "instantaneous":
        fishing = first_return / reporting
    else:
        fishing = max(z - natural if natural is not None else 0.65 * z, 1.2 * first_return, 0.1 * z)
    survival = min(float(np.exp(-z)), 0.9)
    guess = _ORDINARY | {
        "F": min(fishing, 5) / layout.channels,
        "M": max(z - fishing, 0.15 * z),
        "survival": survival,
        "recovery": 0.5 * (1 - survival),
        "abundance": 1.0,
        "dispersion": 0.5 / max(float(layout.released.mean()), 1),
    }
    if layout.model.family == "instantaneous":
        guess["reporting"] = float(np.clip(first_return / fishing, 0.02, 0.9))
    for parameter, number in guess.items():
        mine = slots.of(parameter)
        mine = mine[free[mine]]
        value[mine] = number * layout.slot_unit[mine]
    return value


def _match(layout: Layout, counts: Counts, expected: Prediction, value: Floats) -> None:
    """Scale each value that multiplies recoveries, and each abundance, by observed over expected."""
    present = np.bincount(layout.tags.state, expected.walk.present[:, 0], layout.states)
    by_state = expected.recovery.value[..., 0] * present
    free = layout.slots.columns[0] < layout.size
    name = _SCALES_RECOVERIES[layout.model.family]
    if name == "F" and not free[layout.slots.of("F")].any():
        name = "reporting"
    slot = np.broadcast_to(layout.frame.tables[name], by_state.shape).ravel()
    seen, hoped = (np.bincount(slot, part.ravel(), len(value)) for part in (counts.by_state[..., 0], by_state))
    value *= np.where(hoped > 0, np.clip((seen + 0.2) / (hoped + 0.2), 1e-3, 5), 1)
    if layout.cohorts:
        slot = layout.cohorts.initial.tables["initial"][0, layout.contexts.cohort_of_catch]
        rows = (counts.caught[:, 0], expected.catches()[:, 0])
        seen, hoped = (np.bincount(slot, part, len(value)) for part in rows)
        value *= np.where(hoped > 0, np.maximum(seen, 1) / hoped, 1)


def _coefficients(layout: Layout, value: Floats) -> Floats:
    """The θ whose slots come nearest to `value`, kept off the bounds, with the user's starts."""
    slots = layout.slots
    direct = slots.link == Link.NONE
    column = slots.columns[0, direct]
    total, count = (np.bincount(column, part, slots.size + 1) for part in (value[direct], None))
    theta = total / np.maximum(count, 1)
    if slots.linked:
        given = np.array([np.nan if slot.start is None else slot.start for slot in slots.slots])
        target = np.maximum(np.where(np.isnan(given), value, given), 1e-6 * layout.slot_unit)
        predictor = np.where(slots.link == Link.LOG, np.log(target), logit(np.minimum(target, 0.95)))
        design = np.zeros((len(value), slots.size + 1))
        design[np.arange(len(value)), slots.columns] = slots.weights
        theta += np.linalg.lstsq(design[~direct], predictor[~direct])[0]
    theta = theta[:-1]
    for n, coefficient in enumerate(slots.coefficients):
        if coefficient.start is not None:
            theta[n] = coefficient.start
        elif coefficient.measured:
            theta[n] = coefficient.measured.estimate
    width = np.minimum(layout.upper - layout.lower, layout.unit)
    return np.clip(theta, layout.lower + 1e-6 * width, layout.upper - 0.02 * width)
