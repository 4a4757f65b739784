"""Frusher's checks on a pair of surveys."""

from collections.abc import Iterator

import numpy as np
from scipy.special import betainc, chdtrc

from estimation.analyses.results import ClassDeviation, Diagnostic, MoultCheck
from estimation.analyses.rows import finite, listed
from estimation.analyses.surveys.requests import Catches, SurveyAnalysis
from estimation.arrays import Floats, ratio
from estimation.results import Notice

_LIMITS = {"change_in_ratio": 0.05, "index_removal": 0.10}
_SIGNIFICANT = 0.01
_ROUNDING = 1e-12


def _classes(sizes: Floats, before: Floats, after: Floats, deviations: Floats) -> list[ClassDeviation]:
    return [
        ClassDeviation(size=size, before=first, after=second, deviation=finite(deviation))
        for size, first, second, deviation in zip(sizes, before, after, deviations, strict=True)
    ]


def _standardised(catches: Catches) -> Floats:
    """Each survey's counts over its largest sublegal count."""
    return ratio(catches.counts, catches.counts[:, ~catches.legal].max(axis=1, initial=0, keepdims=True))


def diagnostics(request: SurveyAnalysis, catches: Catches) -> Iterator[Diagnostic]:
    # A class that both surveys found empty would only dilute the mean.
    used = ~catches.legal & catches.counts[[0, -1]].any(axis=0)
    for method in ("change_in_ratio", "index_removal"):
        if method == "change_in_ratio":
            before, after = _standardised(catches)[[0, -1]][:, used]
            deviations = before - after
            # A lone class is its own standard, and could never fail.
            possible = used.sum() > 1 and before.any() and after.any()
        elif np.isfinite(catches.efforts[[0, -1]]).all():
            before, after = (catches.counts / catches.efforts[:, None])[[0, -1]][:, used]
            deviations = (before - after) / before
            possible = before.any()
        else:
            continue
        stated = request.diagnostic_limit if method == request.method else None
        limit = _LIMITS[method] if stated is None else stated
        mean = float(deviations[np.isfinite(deviations)].mean()) if possible else None
        yield Diagnostic(
            method=method,
            deviation=mean,
            limit=limit,
            passed=None if mean is None else abs(mean) <= limit + _ROUNDING,
            classes=_classes(catches.sizes[used], before, after, deviations),
        )


def moult_checks(catches: Catches) -> Iterator[MoultCheck]:
    standardised, sublegal = _standardised(catches), catches.counts[:, ~catches.legal].sum(axis=1)
    for n in range(len(sublegal) - 1):
        used = catches.legal & catches.counts[n : n + 2].any(axis=0)
        if not (used.any() and sublegal[n : n + 2].all()):
            continue
        before, after = standardised[n : n + 2, used]
        # A moult can swell the first legal classes while fishing still lowers the mean.
        first, second = catches.counts[n : n + 2, used]
        chance = betainc(second + _ROUNDING, first + 1, sublegal[n + 1] / sublegal[n : n + 2].sum())
        swollen = (chance < _SIGNIFICANT / used.sum()) & (after > before)
        mean = float((before - after).mean())
        yield MoultCheck(
            surveys=[n, n + 1],
            deviation=mean,
            passed=mean >= -_ROUNDING and not swollen.any(),
            classes=_classes(catches.sizes[used], before, after, before - after),
        )


def _shapes_differ(catches: Catches) -> bool:
    """Whether the sublegal size compositions differ by more than chance."""
    table = catches.counts[[0, -1]][:, ~catches.legal]
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    enough = (expected >= 3).all(axis=0)
    statistic = ((table - expected) ** 2 / expected)[:, enough].sum()
    return bool(enough.sum() > 1 and chdtrc(enough.sum() - 1, statistic) < _SIGNIFICANT)


def notices(own: Diagnostic, checks: list[MoultCheck], catches: Catches) -> Iterator[Notice]:
    if own.passed is None:
        yield Notice(
            code="diagnostic_unavailable",
            message="Too few sublegal classes hold animals to check that catchability stayed the same. "
            "Include more sublegal classes before relying on the estimate.",
        )
    elif not own.passed:
        advice = (
            "Change-in-ratio tolerates a change that is common to all sizes."
            if own.method == "index_removal"
            else "Try a narrower window around the legal size."
        )
        yield Notice(
            code="diagnostic_failed",
            message=f"The sublegal catches differ between the surveys (mean deviation {own.deviation:.3f}, "
            f"limit ±{own.limit:g}). Catchability may have changed, so do not rely on the estimate. {advice}",
        )
    elif _shapes_differ(catches):
        yield Notice(
            code="diagnostic_pattern",
            message="The diagnostic passes only because its deviations cancel: the sublegal size "
            "compositions differ by more than chance. Look for a trend with size in diagnostic.classes.",
        )
    if empty := [entry.size for entry in own.classes if not (entry.before and entry.after)]:
        yield Notice(
            code="empty_class",
            message=f"One survey caught nothing at sublegal size {listed(empty)}, which makes the diagnostic "
            "rough. Index-removal's leaves out classes that were empty at first. Try wider classes.",
        )
    for check in checks:
        if not check.passed:
            gained = listed(entry.size for entry in check.classes if entry.after > entry.before)
            yield Notice(
                code="possible_moult",
                message=f"Legal animals gained on sublegal ones between surveys {check.surveys[0]} and "
                f"{check.surveys[1]} (counted from 0), at size {gained}. A moult or immigration would do "
                "that, and would make exploitation too low. End with a survey from before it.",
            )
