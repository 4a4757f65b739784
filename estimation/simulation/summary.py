"""Turns a trial and its tally into result rows and warnings."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from estimation.arrays import Floats
from estimation.inference import notices
from estimation.inference.conditioning import conditioning, covariance
from estimation.inference.quantities import CoefficientValues
from estimation.results import Notice
from estimation.simulation.results import Correlation, ModelPerformance, Performance, Power
from estimation.simulation.tally import Tally
from estimation.simulation.trial import Trial

QUANTILES = (0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975)
# With so few recoveries behind a value, its estimates are far from normal.
_LOW_COVERAGE = 0.05
_ROWS = TypeAdapter(list[Performance])


def summarised(trial: Trial, tally: Tally, values: Floats, selecting: bool) -> ModelPerformance:
    """`values` (rows, replicates) are the ones kept for quantiles."""
    layout, uncertainty = trial.layout, trial.uncertainty
    with np.errstate(all="ignore"):
        rows = _ROWS.validate_python(_rows(trial, tally, values))
        powers = list(_powers(trial, tally, rows))
    known = CoefficientValues(layout, np.arange(layout.size)).errors(trial.expected.theta, uncertainty).identifiable
    columns = np.flatnonzero(known[:, 0] & ~uncertainty.emptying[0] & ~layout.scales.positive)
    condition, matrix = conditioning(layout, uncertainty, columns), covariance(layout, uncertainty, columns, 1)
    replicates, converged = int(tally.replicates[0]), int(tally.converged[0])
    estimates = rows[: len(layout.slots.reported)]
    return ModelPerformance(
        name=layout.model.name,
        replicates=replicates,
        failed=replicates - converged,
        on_bound=int(tally.any_on_bound[0]),
        selected=tally.selected[0] / replicates if selecting and replicates else None,
        parameter_count=int(uncertainty.rank[0]),
        condition_number=condition.number,
        weakest_direction=condition.weakest,
        correlation=Correlation(rows=matrix.rows, correlation=matrix.correlation),
        estimates=estimates,
        derived=rows[len(estimates) : len(rows) - len(powers)],
        contrasts=powers,
        warnings=[
            *_warnings(trial, estimates, replicates, converged),
            *notices.about_conditioning(condition),
            *layout.notices,
        ],
    )


def _rows(trial: Trial, tally: Tally, values: Floats) -> list[dict[str, Any]]:
    true, expected, expected_se = trial.true, trial.expected_rows.value[:, 0], trial.expected_rows.se[:, 0]
    n = tally.usable
    first, second, third, fourth = tally.powers / n
    variance = np.maximum(second - first**2, 0)
    mean, sd = np.nan_to_num(expected) + first, np.sqrt(variance * n / (n - 1))
    kurtosis = (fourth - 4 * first * third + 6 * first**2 * second - 3 * first**4) / variance**2
    size = np.abs(np.where(np.isnan(true), expected, true))
    expected_se = np.where(np.isnan(expected) | (expected_se == 0), np.nan, expected_se)
    coverage = np.where(np.isnan(true) | (tally.with_se == 0), np.nan, tally.covered / n)
    figures = {
        "true": true,
        "expected": expected,
        "expected_se": expected_se,
        "expected_relative_se": expected_se / size,
        "mean": mean,
        "sd": sd,
        "bias": mean - true,
        "rmse": np.sqrt(variance + (mean - true) ** 2),
        "mean_se": tally.se / tally.with_se,
        "relative_se": sd / size,
        "coverage": coverage,
        "mc_error": sd / np.sqrt(n),
        "sd_mc_error": sd * np.sqrt((kurtosis - 1) / (4 * n)),
        "coverage_mc_error": np.sqrt(coverage * (1 - coverage) / n),
    }
    table = np.array(list(figures.values()))
    numbers = np.where(np.isfinite(table), table, None).T.tolist()  # type: ignore[call-overload]
    rows = []
    for r, (label, quantiles) in enumerate(zip(trial.labels, _quantiles(values), strict=True)):
        inside = label.lower < expected[r] < label.upper
        if np.isnan(expected[r]):
            status = "not_identifiable"
        elif np.isnan(expected_se[r]) and label.column < 0:
            status = "fixed"
        else:
            status = "estimated" if inside else "boundary"
        counts = {
            "replicates": n[r],
            "not_identifiable": tally.converged[r] - n[r],
            "on_bound": tally.on_bound[r] * (status != "fixed"),
        }
        rows.append(
            {"parameter": label.parameter, "at": label.at, "status": status, "quantiles": quantiles}
            | {"true_varies": bool(trial.true_varies[r]), "partial": label.partial}
            | {name: int(count) for name, count in counts.items()}
            | dict(zip(figures, numbers[r], strict=True))
        )
    return rows


def _quantiles(values: Floats) -> Iterator[dict[str, float] | None]:
    for row in values:
        ordered = np.sort(row)
        if count := int(np.searchsorted(ordered, np.inf)):
            position = np.multiply(QUANTILES, count - 1)
            below, above = ordered[np.floor(position).astype(int)], ordered[np.ceil(position).astype(int)]
            yield dict(zip(map(str, QUANTILES), (below + (above - below) * (position % 1)).tolist(), strict=True))
        else:
            yield None


def _powers(trial: Trial, tally: Tally, rows: list[Performance]) -> Iterator[Power]:
    contrasts, replicates = trial.options.contrasts, tally.replicates[0]
    if not contrasts:
        return
    last = slice(-len(contrasts), None)
    value, se, *_ = trial.expected_rows
    expected = trial.contrasts.expected_power(value[last], se[last], trial.options.confidence)
    for contrast, row, hoped, rejected in zip(contrasts, rows[last], expected, tally.rejected[last], strict=True):
        power = rejected / replicates if replicates else None
        yield Power(
            contrast=contrast.to_dict(),
            true=row.true,
            expected_se=row.expected_se,
            expected_power=None if np.isnan(hoped) else hoped,
            power=power,
            mc_error=None if power is None else np.sqrt(power * (1 - power) / replicates),
        )


def _is_biased(row: Performance) -> bool:
    if row.true is None or row.expected is None or row.expected_se is None or row.true_varies:
        return False
    return abs(row.expected - row.true) > row.expected_se / 2


def _warnings(trial: Trial, rows: list[Performance], replicates: int, converged: int) -> Iterator[Notice]:
    if not trial.expected.converged[0]:
        message = "The model reached no maximum on the expected data, so the expected errors are unreliable."
        yield Notice(code="not_converged", message=message)
    if unknown := [row for row in rows if row.status == "not_identifiable"]:
        message = f"This design cannot tell {notices.names(unknown)}, however many tags it has. Fix one, or add data."
        yield Notice(code="not_identifiable", message=message)
    if converged < replicates:
        message = (
            f"{replicates - converged} of {replicates} fits did not converge. The figures leave them out, and so "
            "flatter the design. Try more tags or a simpler model."
        )
        yield Notice(code="fits_failed", message=message)
    if patchy := [row for row in rows if row.not_identifiable and row.status != "not_identifiable"]:
        message = f"Some replicates gave no value for {notices.names(patchy)}. Its figures are over the others."
        yield Notice(code="sometimes_not_identifiable", message=message)
    if biased := [r for r in rows if _is_biased(r)]:
        message = (
            f"However many tags there are, {notices.names(biased)} would miss the truth, since the model does not "
            "match it. Compare 'expected' with 'true'; standard errors leave this out."
        )
        yield Notice(code="biased", message=message)
    nominal = trial.options.confidence
    if low := [
        r
        for r in rows
        if r.coverage is not None and r.coverage < nominal - _LOW_COVERAGE - 2 * (r.coverage_mc_error or 0)
    ]:
        message = (
            f"The intervals for {notices.names(low)} miss the truth too often. The model is wrong for this truth, "
            "or there are too few recoveries; judge the design by 'rmse', not by its standard errors."
        )
        yield Notice(code="low_coverage", message=message)
