"""Whether traps that hold large animals hold fewer small ones."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from pydantic import Field

from estimation.analyses.base import Analysis, Count
from estimation.analyses.results import Findings, RankCorrelation
from estimation.analyses.rows import normal_quantile, row
from estimation.errors import Fault
from estimation.progress import Progress
from estimation.results import Notice
from estimation.spec.base import Spec

_FEW = 20


class Trap(Spec):
    """The numbers of animals in one trap lift."""

    small: Count
    large: Count


class TrapCorrelation(Analysis):
    """Spearman's rank correlation of the numbers of large and small animals per trap."""

    method: Literal["trap_correlation"]
    traps: tuple[Trap, ...] = Field(min_length=4, max_length=200_000)
    """Every lift, the empty ones too: leaving those out makes the correlation more negative."""

    def _faults(self) -> Iterator[Fault]:
        for kind in ("small", "large"):
            if len({getattr(trap, kind) for trap in self.traps}) < 2:
                yield Fault(("traps",), f"Every trap has the same number of {kind} animals, so none ranks higher")


def trap_correlation(request: TrapCorrelation, progress: Progress) -> Findings:
    from scipy.stats import spearmanr

    count = len(request.traps)
    test = spearmanr([trap.small for trap in request.traps], [trap.large for trap in request.traps])
    rho, warnings = float(test.statistic), []
    if abs(rho) > 1 - 1e-12:
        estimate = row("rank_correlation", {}, round(rho), status="boundary")
        message = "The ranks match or mirror each other exactly, which leaves no interval. Add more traps."
        warnings.append(Notice(code="boundary", message=message))
    else:
        # Fisher's transformation, with the variance widened for ranks.
        spread = np.sqrt((1 + rho**2 / 2) / (count - 3))
        limits = np.tanh(np.arctanh(rho) + np.array([-1, 1]) * normal_quantile(request.confidence) * spread)
        estimate = row("rank_correlation", {}, rho, (1 - rho**2) * spread, limits, "wald")
    if count < _FEW:
        message = f"With under {_FEW} traps, the interval and the p-value are rough."
        warnings.append(Notice(code="few_lifts", message=message))
    details = RankCorrelation(traps=count, p_value=float(test.pvalue))
    return Findings(estimates=[estimate], warnings=warnings, rank_correlation=details)
