"""The methods that read Z from the shape of a steady size distribution, without modes."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.special import chdtrc

from estimation.analyses.results import Findings, SizeGroup
from estimation.analyses.rows import differentiate, listed, log_row, normal_quantile, tidy, wald_row
from estimation.analyses.sizes.frequency import Frequency
from estimation.analyses.sizes.groups import FEW, Groups
from estimation.analyses.sizes.requests import BevertonHolt, Hancock, VanSickle
from estimation.analyses.sizes.samples import with_samples
from estimation.arrays import Floats
from estimation.progress import Progress
from estimation.results import Notice

Statistic = Callable[[Floats], Floats]
"""From counts (batch, classes) to values (batch, k), the overall Z first."""

_FEW_FOR_A_MEAN = 30
# Midpoints lower Z by about r²/12, r being the class width over the mean distance from first_size.
_COARSE = 0.5


def hancock(request: Hancock, progress: Progress) -> Findings:
    """Z = the mean of ln(N_j / N_j+1)."""
    frequency = request.frequency()
    groups = request.cut(frequency)

    def statistic(counts: Floats) -> Floats:
        return _with_mean(-np.diff(np.log(groups.counts(counts))))

    places = [_span(*ends) for ends in zip(groups.edges[:-2], groups.edges[2:], strict=True)]
    return _grouped(request, groups, statistic, places, None, progress)


def van_sickle(request: VanSickle, progress: Progress) -> Findings:
    """Z = the mean of (growth · density at the lower edge − the same at the upper) / N_j."""
    frequency = request.frequency()
    groups = request.cut(frequency)
    growth, end_classes = request.growth_at(groups.edges), request.edges == "end_classes"

    def statistic(counts: Floats) -> Floats:
        lower, upper = groups.densities(counts, end_classes)
        return _with_mean((growth[:-1] * lower - growth[1:] * upper) / groups.counts(counts))

    places = [_span(*ends) for ends in zip(groups.edges[:-1], groups.edges[1:], strict=True)]
    densities = groups.densities(frequency.counts[None], end_classes)
    return _grouped(request, groups, statistic, places, densities, progress)


def beverton_holt(request: BevertonHolt, progress: Progress) -> Findings:
    """Z = K (L∞ − mean) / (mean − first size)."""
    frequency = request.frequency()

    def statistic(counts: Floats) -> Floats:
        mean = request.mean_size(frequency, counts)
        rate = request.growth_coefficient * (request.asymptotic_size - mean) / (mean - request.first_size)
        return np.column_stack([rate, mean])

    values, errors = _measure(statistic, frequency)
    z = normal_quantile(request.confidence)
    animals = frequency.counts * request.recruited(frequency) * frequency.animals_per_count
    warnings = list(_first_size_notices(frequency, request.first_size))
    if animals.sum() < _FEW_FOR_A_MEAN:
        warnings.append(_few(f"Under {_FEW_FOR_A_MEAN} animals lie above first_size", "Measure more"))
    if animals[frequency.sizes > request.asymptotic_size].sum() > 0.05 * animals.sum():
        warnings.append(
            Notice(
                code="beyond_asymptote",
                message="Over 5% of the recruited animals are larger than asymptotic_size. If that is too "
                "small, Z is too low; check the growth curve.",
            )
        )
    if frequency.width > _COARSE * (values[1] - request.first_size):
        warnings.append(
            Notice(
                code="coarse_classes",
                message="Most recruited animals lie in the first few classes, whose midpoints overstate their "
                "sizes, so Z is too low. Use narrower classes.",
            )
        )
    rows = [log_row("Z", {}, values[0], errors[0], z), wald_row("mean_size", {}, values[1], errors[1], z)]
    found = Findings(estimates=rows, warnings=warnings)
    return with_samples(found, request, frequency, lambda sample: _overall(statistic, sample), progress)


def _with_mean(rates: Floats) -> Floats:
    return np.column_stack([rates.mean(axis=1), rates])


def _span(lower: float, upper: float) -> dict[str, Any]:
    return {"size": {"from": tidy(lower), "to": tidy(upper)}}


def _measure(statistic: Statistic, frequency: Frequency) -> tuple[Floats, Floats]:
    values, gradient = differentiate(statistic, frequency.counts)
    return values, frequency.standard_errors(gradient)


def _overall(statistic: Statistic, frequency: Frequency) -> tuple[float, float]:
    values, errors = _measure(statistic, frequency)
    return values[0], errors[0]


def _grouped(
    request: Hancock | VanSickle,
    groups: Groups,
    statistic: Statistic,
    places: list[dict[str, Any]],
    densities: tuple[Floats, Floats] | None,
    progress: Progress,
) -> Findings:
    frequency, edges = groups.frequency, groups.edges
    values, gradient = differentiate(statistic, frequency.counts)
    errors = frequency.standard_errors(gradient)
    z = normal_quantile(request.confidence)
    counts = groups.counts(frequency.counts[None])[0]
    found = Findings(
        estimates=[wald_row("Z", at, values[n], errors[n], z) for n, at in enumerate([{}, *places])],
        warnings=[*_group_notices(request, groups, counts), *_scatter_notices(frequency, values[1:], gradient[1:])],
        size_groups=[
            SizeGroup(
                lower=tidy(edges[n]),
                upper=tidy(edges[n + 1]),
                count=count,
                lower_density=densities[0][0, n] if densities else None,
                upper_density=densities[1][0, n] if densities else None,
            )
            for n, count in enumerate(counts)
        ],
    )
    return with_samples(found, request, frequency, lambda sample: _overall(statistic, sample), progress)


def _few(fact: str, remedy: str) -> Notice:
    return Notice(
        code="few_animals",
        message=f"{fact}, so Z and its interval are rough. {remedy}; if the counts are shares or were "
        "scaled down, give sample_size.",
    )


def _group_notices(request: Hancock | VanSickle, groups: Groups, counts: Floats) -> Iterator[Notice]:
    frequency = groups.frequency
    yield from _first_size_notices(frequency, request.first_size)
    if (few := counts * frequency.animals_per_count < FEW).any():
        starts = listed(groups.edges[:-1][few])
        yield _few(f"The groups that start at {starts} hold under {FEW} animals", "Use fewer groups")
    used = (frequency.sizes > groups.edges[0]) & (frequency.sizes < groups.edges[-1])
    if (empty := used & (frequency.counts == 0)).any():
        yield Notice(
            code="empty_class",
            message=f"No animals at size {listed(frequency.sizes[empty])}. If those counts are missing "
            "rather than 0, Z is wrong; if the sample is sparse, use wider classes or fewer groups.",
        )
    if isinstance(request, VanSickle) and request.edges == "end_classes":
        share = frequency.width / (groups.edges[1] - groups.edges[0])
        yield Notice(
            code="end_class_bias",
            message=f"Densities from the end classes make Z about {share:.0%} too low. Leave edges at its "
            "default unless you are reproducing a published value.",
        )


def _scatter_notices(frequency: Frequency, rates: Floats, gradient: Floats) -> Iterator[Notice]:
    """Wald's test that all the groups have one Z."""
    steps, covariance = np.diff(rates), frequency.covariance(np.diff(gradient, axis=0))
    if not (len(steps) and np.isfinite(covariance).all()):
        return
    if chdtrc(len(steps), steps @ np.linalg.pinv(covariance) @ steps) < 0.01:
        yield Notice(
            code="lack_of_fit",
            message=f"Z runs from {rates.min():.2f} to {rates.max():.2f} across the groups, by more than chance. "
            "Recruitment, growth or mortality is not steady, which the interval does not allow for. Use only "
            "the groups in which growth is known; if the counts were scaled up, give sample_size.",
        )


def _first_size_notices(frequency: Frequency, first_size: float) -> Iterator[Notice]:
    position = float(frequency.position(first_size))
    if position % 1:
        yield Notice(
            code="split_class",
            message=f"first_size falls inside the class at {tidy(frequency.sizes[int(position)])}, which was "
            "split. Sizes are read as class midpoints: if yours are lower edges, add half a class to each.",
        )
    animals = frequency.counts[int(position) :] * frequency.animals_per_count
    peak = int(animals.argmax())
    if animals[peak] - animals[0] > 3 * np.sqrt(animals[peak] + animals[0]):
        size = tidy(frequency.sizes[int(position) + peak])
        yield Notice(
            code="incomplete_recruitment",
            message=f"Numbers rise beyond first_size, to a peak at {size}. "
            "If the smaller classes are not fully recruited, Z is too low; start at the peak.",
        )
