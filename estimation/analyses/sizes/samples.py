"""What every size method adds to its own findings: Z by sample, their mean, and general warnings."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import stdtrit

from estimation.analyses.results import Findings, SampleShares, SizeFrequency
from estimation.analyses.rows import listed, normal_quantile, row, tidy, wald_row
from estimation.analyses.sizes.frequency import Frequency
from estimation.analyses.sizes.requests import SizeAnalysis
from estimation.arrays import Floats
from estimation.progress import Progress
from estimation.results import Estimate, Notice

_ROUNDING = 1e-9


def with_samples(
    found: Findings,
    request: SizeAnalysis,
    frequency: Frequency,
    mortality: Callable[[Frequency], tuple[float, float]],
    progress: Progress,
) -> Findings:
    """`mortality` gives a sample's Z and standard error, or NaN."""
    samples = request.samples or ()
    estimates, warnings = list(found.estimates), list(found.warnings)
    if (estimates[0].se or 0) <= _ROUNDING * abs(estimates[0].estimate or 0):
        estimates[0] = row("Z", {}, estimates[0].estimate)
        message = "These counts are too sparse to give Z a standard error, so do not rely on it. Measure more animals."
        warnings.append(Notice(code="no_uncertainty", message=message))
    if len(samples) > 1:
        values, errors = np.empty((2, len(samples)))
        for n in range(len(samples)):
            progress(n / len(samples))
            values[n], errors[n] = mortality(frequency.sample(n))
        known = np.isfinite(values) & np.isfinite(errors) & (errors > _ROUNDING * abs(values))
        values[~known] = np.nan
        estimates.append(_mean(values[known], errors[known], frequency.weights[known], request.confidence))
        z = normal_quantile(request.confidence)
        estimates += [wald_row("Z", {"sample": s.id}, values[n], errors[n], z) for n, s in enumerate(samples)]
        if not known.all():
            names = listed(str(samples[n].id) for n in np.flatnonzero(~known))
            warnings.append(
                Notice(
                    code="sample_without_estimate",
                    message=f"These samples have an empty group or lack a mode, and give no Z of their own: "
                    f"{names}. mean_Z leaves them out, which can bias it, and needs two others. The overall "
                    "Z includes them.",
                )
            )
    summary = SizeFrequency(
        sizes=[tidy(size) for size in frequency.sizes],
        counts=frequency.counts.tolist(),
        class_width=tidy(frequency.width),
        effective_sample_size=frequency.effective_size,
        samples=[
            SampleShares(
                id=sample.id,
                weight=frequency.weights[n],
                measured=frequency.measured[n],
                shares=frequency.shares[n].tolist(),
            )
            for n, sample in enumerate(samples)
        ],
    )
    warnings = [*_negative(estimates), *warnings]
    return found.model_copy(update={"estimates": estimates, "warnings": warnings, "size_frequency": summary})


def _mean(values: Floats, errors: Floats, weights: Floats, confidence: float) -> Estimate:
    """The weighted mean, with a t interval from the scatter between samples."""
    if len(values) < 2:
        return row("mean_Z", {})
    weights = weights / weights.sum()
    mean = weights @ values
    pairs = np.outer(weights, weights)
    np.fill_diagonal(pairs, 0)
    form = np.diag(pairs.sum(axis=1)) - pairs
    between = weights @ (values - mean) ** 2 / form.trace() * (weights @ weights)
    # Samples that happen to agree are no more precise than their sizes allow.
    se = np.sqrt(max(between, weights**2 @ errors**2))
    # Satterthwaite's degrees of freedom: n − 1 for equal weights, fewer when a few samples dominate.
    df = form.trace() ** 2 / (form**2).sum()
    return wald_row("mean_Z", {}, mean, se, float(stdtrit(df, (1 + confidence) / 2)), "t")


def _negative(estimates: list[Estimate]) -> Iterator[Notice]:
    rates = [r for r in estimates if r.parameter == "Z" and r.estimate is not None and r.estimate <= 1e-9]
    if not rates:
        return
    if not rates[0].at:
        yield Notice(
            code="negative_mortality",
            message="Numbers do not fall with size, so Z is not positive and must not be used as a mortality "
            "rate. Check that first_size lies above the sizes that are only partly recruited.",
        )
        return
    places = [
        f"{name} {value['from']} to {value['to']}" if isinstance(value, dict) else f"{name} {value}"
        for rate in rates
        for name, value in rate.at.items()
    ]
    yield Notice(
        code="rising_curve",
        message=f"Numbers do not fall with size at {listed(places)}, where Z is not positive. Recruitment "
        "may be uneven or incomplete there. The averages include these values; check first_size.",
    )
