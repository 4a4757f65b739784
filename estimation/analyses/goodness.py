"""Pearson's χ² for a row of counts."""

from scipy.special import chdtrc

from estimation.arrays import Floats
from estimation.results import ChiSquare

_LEAST_EXPECTED = 3


def pearson(observed: Floats, expected: Floats, parameters: int) -> ChiSquare:
    """Neighbouring cells are pooled until each expects enough."""
    cells = [[0.0, 0.0]]
    for seen, due in zip(observed.tolist(), expected.tolist(), strict=True):
        if cells[-1][1] >= _LEAST_EXPECTED:
            cells.append([0.0, 0.0])
        cells[-1] = [cells[-1][0] + seen, cells[-1][1] + due]
    if len(cells) > 1 and cells[-1][1] < _LEAST_EXPECTED:
        seen, due = cells.pop()
        cells[-1] = [cells[-1][0] + seen, cells[-1][1] + due]
    statistic = sum((seen - due) ** 2 / due for seen, due in cells if due > 0)
    df = max(len(cells) - parameters, 0)
    return ChiSquare(statistic=statistic, df=df, p_value=float(chdtrc(df, statistic)) if df else None)
