"""The parametric bootstrap: studies drawn from the fitted model, and fitted again."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimation.arrays import Floats
from estimation.engine.likelihood import Likelihood
from estimation.engine.refit import batch_size, refit
from estimation.engine.sampling import Sampler
from estimation.inference.quantities import Quantities
from estimation.inference.residuals import Residuals
from estimation.progress import Progress
from estimation.results import Bootstrap

# With fewer of the refits converged, the rest are no fair sample.
LEAST_CONVERGED = 0.8
# Quantiles come from the first replicates, up to this many numbers in all.
KEPT_VALUES = 10_000_000


class Resampled(NamedTuple):
    summary: Bootstrap
    values: list[Floats]
    """For each set of quantities, (rows, converged replicates)."""


def bootstrap(
    residuals: Residuals,
    theta: Floats,
    quantities: Sequence[Quantities],
    replicates: int,
    seed: int,
    progress: Progress,
) -> Resampled:
    layout = residuals.layout
    sampler, random = Sampler(residuals.likelihood, theta[0]), np.random.default_rng([seed, 1])
    deviances, values = [], []
    for first in range(0, replicates, size := batch_size(layout)):
        drawn = sampler.draw(random, min(size, replicates - first))
        likelihood = Likelihood.of(layout, drawn, progress)
        found = refit(likelihood, theta[0])
        with np.errstate(all="ignore"):
            deviances.append(Residuals(likelihood, found.theta).deviance()[found.converged])
            if first * sum(len(rows.labels) for rows in quantities) < KEPT_VALUES or first < 1000:
                values.append([rows(found.theta).value[:, found.converged] for rows in quantities])
        progress((first + len(found.theta)) / replicates)
    deviance, observed = np.concatenate(deviances), float(residuals.deviance()[0])
    usable = len(deviance) >= LEAST_CONVERGED * replicates and deviance.mean() > 1e-6
    summary = Bootstrap(
        replicates=replicates,
        failed=replicates - len(deviance),
        p_value=(1 + int((deviance >= observed).sum())) / (1 + len(deviance)) if usable else None,
        c_hat=observed / float(deviance.mean()) if usable else None,
    )
    return Resampled(summary, [np.hstack(parts) for parts in zip(*values, strict=True)])
