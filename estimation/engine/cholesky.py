"""Symmetric systems, by Cholesky's factorisation.

They are small and many, and a call to LAPACK would cost more than most of them.
"""

import math

import numpy as np

from estimation.arrays import Floats, Ints
from estimation.engine.compiled import NONE_YET, compiled, inner


@inner
def factorise(matrix: Floats, size: int, least: float) -> bool:
    """Overwrite the lower triangle with L, and its diagonal with 1 / L's. False if a pivot had to be raised."""
    sound = True
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = rest * matrix[j, j]
            else:
                sound = sound and rest >= least
                matrix[i, i] = 1 / math.sqrt(rest if rest >= least else least)
    return sound


@inner
def substitute(factor: Floats, size: int, vector: Floats) -> None:
    """Overwrite `vector` with the solution."""
    for i in range(size):
        rest = vector[i]
        for k in range(i):
            rest -= factor[i, k] * vector[k]
        vector[i] = rest * factor[i, i]
    for i in range(size - 1, -1, -1):
        known = vector[i] = vector[i] * factor[i, i]
        for k in range(i):
            vector[k] -= factor[i, k] * known


def inverted(matrices: Floats, scale: Floats) -> tuple[Floats, Floats]:
    """Each matrix's inverse over the columns whose `scale` is not 0, with a spare last row and column of zeros.

    Multiplied by `scale`, a matrix has 1 on its diagonal. Also gives the largest entry on the diagonal of each scaled
    inverse, which is infinity if there is no inverse.
    """
    count, size = scale.shape
    inverses, inflation = np.zeros((count, size + 1, size + 1)), np.empty(count)
    _invert_each(matrices, scale, inverses, inflation, np.empty(size, np.uint32), *np.empty((2, size, size)))
    return inverses, inflation


@compiled
def _invert_each(
    matrices: Floats, scale: Floats, inverses: Floats, inflation: Floats, kept: Ints, factor: Floats, root: Floats
) -> None:
    for n in range(len(matrices)):
        size = NONE_YET
        for i in range(len(kept)):
            if scale[n, i]:
                kept[size], size = i, size + 1
        for r in range(size):
            for s in range(r + 1):
                factor[r, s] = matrices[n, kept[r], kept[s]] * scale[n, kept[r]] * scale[n, kept[s]]
        inflation[n] = 0.0 if factorise(factor, size, 1e-13) else math.inf
        # Rows of `root` are the columns of L⁻¹. Unsigned counters spare the check for negative indices.
        for r in range(size):
            root[r, r] = factor[r, r]
            for i in range(r + 1, size):
                total = 0.0
                for k in range(np.uintp(r), np.uintp(i)):
                    total += factor[i, k] * root[r, k]
                root[r, i] = -total * factor[i, i]
            for s in range(r + 1):
                total = 0.0
                for k in range(np.uintp(r), np.uintp(size)):
                    total += root[r, k] * root[s, k]
                i, j = kept[r], kept[s]
                inverses[n, i, j] = inverses[n, j, i] = total * scale[n, i] * scale[n, j]
            inflation[n] = max(inflation[n], total)
