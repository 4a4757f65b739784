"""Bhattacharya's method: year classes from modes, and Z from their numbers."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from estimation.analyses.goodness import pearson
from estimation.analyses.results import Component, Findings, Line, Mixture
from estimation.analyses.rows import differentiate, finite, listed, log_row, normal_quantile, tidy, wald_row
from estimation.analyses.sizes.frequency import Frequency
from estimation.analyses.sizes.lines import CLEAR, Lines, clarity
from estimation.analyses.sizes.mixture import expected_counts, refine
from estimation.analyses.sizes.requests import Bhattacharya
from estimation.analyses.sizes.samples import with_samples
from estimation.arrays import Floats
from estimation.progress import Progress
from estimation.results import Estimate, Notice

_LEAST_SEPARATION = 2
_UNEVEN = 1.5
# Growth slows with size, so a wider gap or spread is more suspect than a narrower one.
_WIDER = 1.3


@dataclass(frozen=True)
class _Modes:
    frequency: Frequency
    lines: Lines
    used: int
    """Later components are fitted too, so that their animals are not counted in these."""
    components: Floats
    """(3, lines): log count, mean and standard deviation, in classes."""
    gradient: Floats
    """(3, lines, classes)."""
    refined: bool

    def mortality(self, first: int, last: int) -> tuple[float, float]:
        """The mean log ratio between two components, and its standard error."""
        value = self.components[0, first] - self.components[0, last]
        se = self.frequency.standard_errors((self.gradient[0, first] - self.gradient[0, last])[None])[0]
        return value / (last - first), se / (last - first)

    def separation(self) -> Floats:
        _, mean, sd = self.components[:, : self.used]
        return np.asarray(2 * np.diff(mean) / (sd[1:] + sd[:-1]))


def _fit(request: Bhattacharya, frequency: Frequency, wanted: int | None, progress: Progress) -> _Modes | None:
    spans = request.spans(frequency, wanted)
    lines = Lines.settle(frequency.counts, spans) if len(spans) >= (wanted or 2) else None
    if lines is None:
        return None
    values, gradient = differentiate(lambda counts: lines.components(counts).reshape(len(counts), -1), frequency.counts)
    start = values.reshape(3, -1)
    better = refine(start, frequency.counts, spans[0][0], spans[-1][1], progress) if request.refine else None
    components, gradient = better or (start, gradient)
    gradient = gradient.reshape(3, len(spans), -1)
    return _Modes(frequency, lines, wanted or len(spans), components, gradient, better is not None)


def bhattacharya(request: Bhattacharya, progress: Progress) -> Findings:
    frequency = request.frequency()
    modes = _fit(request, frequency, request.components, progress)
    assert modes is not None

    def of_sample(sample: Frequency) -> tuple[float, float]:
        own = _fit(request, sample, modes.used, progress)
        if own is None:
            return np.nan, np.nan
        # Modes move with growth, but one that lies a whole year away is another year class.
        means = modes.components[1, : modes.used]
        if (abs(own.components[1, : modes.used] - means) > 0.75 * np.gradient(means)).any():
            return np.nan, np.nan
        return own.mortality(0, modes.used - 1)

    mixture = _mixture(modes)
    found = Findings(
        estimates=list(_rows(modes, normal_quantile(request.confidence))),
        warnings=list(_notices(request, modes, mixture)),
        mixture=mixture,
    )
    return with_samples(found, request, frequency, of_sample, progress)


def _rows(modes: _Modes, z: float) -> Iterator[Estimate]:
    frequency, width = modes.frequency, modes.frequency.width
    yield wald_row("Z", {}, *modes.mortality(0, modes.used - 1), z)
    for k in range(modes.used - 1):
        yield wald_row("Z", {"component": [k + 1, k + 2]}, *modes.mortality(k, k + 1), z)
    for k in range(modes.used):
        at = {"component": k + 1}
        log_count, mean, sd = modes.components[:, k]
        se = frequency.standard_errors(modes.gradient[:, k])
        yield wald_row("mean_size", at, frequency.sizes[0] + mean * width, se[1] * width, z)
        yield log_row("sd_size", at, sd * width, se[2] * width, z)
        yield log_row("count", at, np.exp(log_count), np.exp(log_count) * se[0], z)


def _mixture(modes: _Modes) -> Mixture:
    frequency, spans, width = modes.frequency, modes.lines.spans, modes.frequency.width
    expected = expected_counts(modes.components, np.arange(len(frequency.sizes), dtype=float))
    drawn = modes.lines.components(frequency.counts[None])[0]
    components = []
    for k, separation in enumerate([None, *modes.separation()]):
        log_count, mean, sd = modes.components[:, k]
        slope = -1 / (width * (drawn[2, k] ** 2 + 1 / 12))
        line = Line(
            first_size=tidy(frequency.sizes[spans[k][0]]),
            last_size=tidy(frequency.sizes[spans[k][1]]),
            intercept=-slope * (frequency.bottom + drawn[1, k] * width),
            slope=slope,
        )
        components.append(
            Component(
                mean_size=frequency.sizes[0] + mean * width,
                sd_size=sd * width,
                count=np.exp(log_count),
                separation=separation,
                line=line,
                expected=expected[k].tolist(),
            )
        )
    window, scale = slice(spans[0][0], spans[-1][1] + 1), frequency.animals_per_count
    return Mixture(
        fitted_by="likelihood" if modes.refined else "lines" if modes.lines.shared else "unshared_lines",
        log_differences=[finite(step) for step in np.diff(np.log(frequency.counts))],
        components=components,
        goodness_of_fit=pearson(frequency.counts[window] * scale, expected.sum(axis=0)[window] * scale, 3 * len(spans)),
    )


def _blurred(modes: _Modes) -> list[int]:
    """The components, from 1, that do not stand apart from their neighbours."""
    animals = modes.frequency.counts * modes.frequency.animals_per_count
    blurred = {k for k in range(modes.used) if not clarity(animals, modes.lines.spans[k]) > CLEAR}
    for k, separation in enumerate(modes.separation()):
        between = np.linspace(modes.components[1, k], modes.components[1, k + 1], 50)
        rising = np.diff(expected_counts(modes.components, between).sum(axis=0)) > 0
        has_trough = (~rising[:-1] & rising[1:]).any()
        if separation < _LEAST_SEPARATION or not has_trough:
            blurred |= {k, k + 1}
    return sorted(k + 1 for k in blurred)


def _is_uneven(modes: _Modes) -> bool:
    _, means, sds = modes.components[:, : modes.used]
    gaps = np.diff(means)
    ratios = np.append(gaps[1:] / gaps[:-1], sds[1:] / sds[:-1])
    return bool(((ratios > _WIDER) | (ratios < 1 / _UNEVEN)).any())


def _has_older_animals(modes: _Modes) -> bool:
    """Whether year classes that no line describes lie next to the last component in use."""
    frequency = modes.frequency
    classes = np.arange(len(frequency.sizes), dtype=float)
    _, mean, sd = modes.components[:, -1]
    beyond, scale = classes > mean + 2 * sd, frequency.animals_per_count
    seen = frequency.counts[beyond].sum() * scale
    due = expected_counts(modes.components, classes[beyond]).sum() * scale
    return modes.used == len(modes.lines.spans) and bool(seen > 2 * due + 3 * np.sqrt(due + 1))


def _spacing_notices(request: Bhattacharya, modes: _Modes) -> Iterator[Notice]:
    gaps = np.diff(modes.components[1, : modes.used]) * modes.frequency.width
    apart = listed(f"{gap:.3g}" for gap in gaps)
    if request.growth is None and len(gaps) == 1:
        yield Notice(
            code="unchecked_spacing",
            message=f"Z rests on two modes, {apart} apart, and nothing shows that this is one year's growth. "
            "If it is two, Z is doubled. Give growth to check.",
        )
    elif request.growth and (abs(np.log(gaps / request.growth)) > np.log(_WIDER)).any():
        yield Notice(
            code="growth_mismatch",
            message=f"The modes lie {apart} apart, but a year's growth is {request.growth:g}. If they are not "
            "successive year classes, Z is wrong. Give ranges, or use hancock.",
        )


def _notices(request: Bhattacharya, modes: _Modes, mixture: Mixture) -> Iterator[Notice]:
    if blurred := _blurred(modes):
        yield Notice(
            code="modes_not_separated",
            message=f"These components do not stand out as separate modes: {listed(blurred)}. Their numbers, "
            "and so Z, depend on where the lines are drawn, by more than the intervals show. Compare with "
            "hancock, which needs no modes.",
        )
    yield from _spacing_notices(request, modes)
    if _has_older_animals(modes):
        yield Notice(
            code="unresolved_tail",
            message="Larger animals, in which no mode was found, lie next to the last component and may be "
            "counted in it. Compare with Z from one component fewer.",
        )
    if mixture.fitted_by == "unshared_lines":
        yield Notice(
            code="overlap_ignored",
            message="The animals could not be shared out among overlapping components, so each line counts "
            "all those in its range. Choose ranges in which one component dominates.",
        )
    if request.refine and not modes.refined:
        yield Notice(
            code="not_converged",
            message="The mixture has no clear maximum likelihood, so the estimates are those of the lines. "
            "Try fewer components.",
        )
    if _is_uneven(modes):
        yield Notice(
            code="uneven_modes",
            message="Neighbouring modes differ widely in spacing or in spread, so a year class may have been "
            "missed, merged or split. Z takes them to be one year apart: check them against known growth, "
            "and give ranges or fewer components.",
        )
    if (p := mixture.goodness_of_fit.p_value) is not None and p < 0.01:
        yield Notice(
            code="lack_of_fit",
            message="The components do not add up to the observed counts, so the intervals are too narrow. "
            "Look for a missed mode; if the counts were scaled up, give sample_size.",
        )
