"""Data with a known truth, and short ways to read a result."""

import numpy as np
import pytest
from scipy.special import ndtr

from estimation.analyses import analyse
from estimation.errors import InvalidInput


def table(sizes, counts):
    return [{"size": float(size), "count": float(n)} for size, n in zip(sizes, counts, strict=True)]


# Annala, Table 1.
GISBORNE = table(
    np.arange(94.5, 127),
    [
        *(17, 28, 41, 68, 82, 72, 120, 105, 94, 76, 51, 50, 39, 32, 23, 10, 16),
        *(12, 9, 11, 4, 5, 4, 4, 5, 2, 2, 2, 2, 2, 1, 1, 1),
    ],
)


def run(method, **fields):
    return analyse({"method": method, **fields})


def find(result, parameter, **at):
    (row,) = (row for row in result.estimates if row.parameter == parameter and row.at == at)
    return row


def codes(result):
    return {notice.code for notice in result.warnings}


def refused(method, **fields):
    """The pointers of the faults."""
    with pytest.raises(InvalidInput) as caught:
        run(method, **fields)
    return [fault.pointer for fault in caught.value.faults]


def coverage(rows, truth):
    return np.mean([row.lower <= truth <= row.upper for row in rows])


def steady_state(rate, growth, width=1.0, top=160):
    """Midpoints and shares from size 100 up, under constant growth and mortality."""
    edges = np.arange(100, top + width / 2, width)
    return edges[:-1] + width / 2, -np.diff(np.exp(-rate / growth * (edges - 100)))


def year_classes(rate, means, sd, width=1.0):
    """Midpoints and shares of normal year classes whose numbers fall at `rate`."""
    edges = np.arange(means[0] - 12, means[-1] + 12, width)
    numbers = np.exp(-rate * np.arange(len(means)))
    shares = numbers @ np.diff(ndtr((edges - np.array(means)[:, None]) / sd))
    return edges[:-1] + width / 2, shares / shares.sum()


def tag_returns(generator, released, fishing, natural, months=12):
    """Monthly counts from each tag's own time and cause of death."""
    times = generator.exponential(12 / (fishing + natural), released)
    caught = generator.random(released) < fishing / (fishing + natural)
    return [{"count": int(n)} for n in np.histogram(times[caught], np.arange(months + 1))[0]]


def survey(generator, exploitation, lifts=None, effort=400):
    """Ten classes about a legal size of 110. Lifts, if listed, differ in their legal and sublegal catches."""
    sizes = np.arange(105, 115)
    rates = np.where(sizes < 110, 0.6, 0.4 * (1 - exploitation))
    if lifts is None:
        return {"effort": effort, "sizes": table(sizes, generator.poisson(rates * effort))}
    catches = generator.poisson(3 * rates * generator.gamma(1, 1, (lifts, 2)).repeat(5, axis=1))
    return {"lifts": [{"sizes": table(sizes[catch > 0], catch[catch > 0])} for catch in catches]}


def increments(generator, animals, mean=5.0, sd=1.5, rounded=False):
    """Sizes 100 to 109, with normal increments that do not depend on size."""
    sizes, steps = generator.integers(100, 110, animals), generator.normal(mean, sd, animals)
    steps = steps.round() if rounded else steps
    return [{"size": int(size), "increment": float(step)} for size, step in zip(sizes, steps, strict=True)]
