"""The expected information, Σ weight · ∇μ ∇μᵀ over all cells, without holding cells × coefficients.

With a at large and p the chance of recovery, ∇μ = p ∇a + a ∇p. Only ∇a is dense, and each step adds a few columns
to it. So a pass backward sums the weight that all later cells put on a node, and a pass forward adds, for each of
a node's own few columns, one row of the matrix.
"""

from typing import NamedTuple

import numpy as np

from estimation.arrays import Bools, Floats, Ints
from estimation.engine.compiled import inner
from estimation.engine.hazards import Outcomes
from estimation.engine.kernel import Expected
from estimation.layout.arrays import Links, Pools


class Information(NamedTuple):
    matrix: Floats
    """Over the active columns, in their order."""
    active: Ints
    position: Ints
    """Of each column among the active ones, or −1."""
    groups: Ints
    """(nodes, ways or 0): totals of recoveries to which each node adds."""
    totals: Floats
    """The gradients of those totals."""
    later: Floats
    """Scratch space, as are the rest. (nodes, 2, states): later cells' weight on pairs of states, before and after."""
    returned: Floats
    """(nodes, 2): the chance of being recovered from a node on, and after it."""
    local_weight: Floats
    dense: Floats
    local: Floats

    @classmethod
    def empty(cls, pools: Pools, out: Outcomes, size: int) -> "Information":
        nodes, states = pools.moves.shape
        return cls(
            np.empty((size, size)),
            np.empty(size, np.intp),
            np.empty(size, np.intp),
            np.empty((0, 0), np.intp),
            np.empty((0, size)),
            np.empty((nodes, 2, states)),
            np.empty((nodes, 2)),
            np.empty_like(out.chance),
            np.empty((2 * states + 1, size)),
            np.empty((3 * states, out.columns.shape[1])),
        )


@inner
def choose_active(out: Outcomes, mixing: Bools, held: Bools, emptying: Bools, information: Information) -> int:
    """Leave out the held columns that empty a stratum's cells, and say how many are left.

    The rest are numbered in order of time, so that early steps need only the first of them.
    """
    chance, gradient, columns, width = out.chance, out.gradient, out.columns, out.width
    active, position, count = information.active, information.position, 0
    for column in range(len(held)):
        emptying[column], position[column] = False, -1
    for c in range(len(width)):
        for k in range(chance.shape[1] - 1):
            if chance[c, k] == 0 and not mixing[c]:
                for j in range(width[c]):
                    if gradient[c, k, j] != 0 and held[columns[c, j]]:
                        emptying[columns[c, j]] = True
    for c in range(len(width) + 1):
        for j in range(width[c] if c < len(width) else len(held)):
            column = columns[c, j] if c < len(width) else j
            if position[column] < 0 and not emptying[column]:
                position[column], active[count], count = count, column, count + 1
    return count


@inner
def look_ahead(pools: Pools, mixing: Bools, chance: Floats, expected: Expected, information: Information) -> None:
    first, size, initial, stratum, moves, _ = pools
    at_large, weight, slot_weight = expected.at_large, expected.cell_weight, expected.slot_weight
    later, returned, local_weight = information.later, information.returned, information.local_weight
    states, channels = size.shape[1], weight.shape[1]
    for c in range(len(chance)):
        for k in range(channels):
            local_weight[c, k] = 0.0
    for pool in range(len(size)):
        for step in range(first[pool + 1] - states, first[pool] - 1, -states):
            onward = states if step + states < first[pool + 1] else 0
            for i in range(states):
                node, c, own, caught, after = step + i, stratum[step + i], 0.0, 0.0, 0.0
                if not mixing[c]:
                    for k in range(channels):
                        own, caught = own + weight[node, k] * chance[c, k] * chance[c, k], caught + chance[c, k]
                        local_weight[c, k] += weight[node, k] * at_large[node] * at_large[node]
                for p in range(onward):
                    after += moves[node, p] * returned[step + states + p, 0]
                returned[node, 0], returned[node, 1] = caught + chance[c, channels] * after, after
                for j in range(states):
                    pair = 0.0
                    for p in range(onward):
                        for q in range(onward):
                            pair += moves[node, p] * moves[step + j, q] * later[step + states + p, 0, q]
                    both = chance[c, channels] * chance[stratum[step + j], channels]
                    later[node, 0, j], later[node, 1, j] = both * pair + (own if i == j else 0.0), pair
        for i in range(states):
            for j in range(states):
                slot_weight[initial[pool]] += size[pool, i] * size[pool, j] * later[first[pool] + i, 0, j]


@inner
def accumulate(
    links: Links,
    pools: Pools,
    mixing: Bools,
    out: Outcomes,
    counts: Floats,
    expected: Expected,
    information: Information,
    count: int,
) -> None:
    """Builds a matrix that, added to its transpose, is the information."""
    _, _, terms, slot_columns, weights = links
    first, size, initial, stratum, moves, _ = pools
    chance, gradient, columns, width = out.chance, out.gradient, out.columns, out.width
    at_large, _, _, weight, never_weight, _, link_slope, _, slot_weight = expected
    matrix, _, position, groups, totals, later, returned, local_weight, dense, local = information
    states, channels = size.shape[1], weight.shape[1]
    # The rows of `dense`: ∇a by state, the same for the next step, and the gradient of the pool's recoveries.
    # Those of `local`, by state: what the step adds to ∇a, its own cells' weighted ∇μ, and their plain sum.
    seen, own, plain = 2 * states, states, 2 * states
    for r in range(count):
        for s in range(count):
            matrix[r, s] = 0.0
    for pool in range(len(size)):
        for r in range(len(dense)):
            for s in range(count):
                dense[r, s] = 0.0
        now, then, top, slot = 0, states, 0, initial[pool]
        for t in range(terms[slot]):
            r = position[slot_columns[slot, t]]
            if r >= 0:
                top = max(top, r + 1)
                for i in range(states):
                    dense[i, r] += size[pool, i] * link_slope[slot] * weights[slot, t]
                    dense[seen, r] += size[pool, i] * link_slope[slot] * weights[slot, t] * returned[first[pool] + i, 0]
        for step in range(first[pool], first[pool + 1], states):
            for i in range(states):
                node, c, number = step + i, stratum[step + i], at_large[step + i]
                for j in range(width[c]):
                    r = position[columns[c, j]]
                    if r < 0:
                        continue
                    added, weighted, summed, top = number * gradient[c, channels, j], 0.0, 0.0, max(top, r + 1)
                    for k in range(channels):
                        if mixing[c]:
                            added -= counts[node, k] * gradient[c, k, j]
                        else:
                            summed += number * gradient[c, k, j]
                            weighted += weight[node, k] * chance[c, k] * number * gradient[c, k, j]
                    local[i, j], local[own + i, j], local[plain + i, j] = added, weighted, summed
                    dense[seen, r] += summed + returned[node, 1] * added
            for i in range(states):
                node, c = step + i, stratum[step + i]
                for other in range(states):
                    d, pair = stratum[step + other], later[node, 1, other]
                    for j in range(width[c]):
                        r = position[columns[c, j]]
                        if r < 0:
                            continue
                        factor = pair * local[i, j] * chance[d, channels] + (local[own + i, j] if i == other else 0.0)
                        for s in range(top):
                            matrix[r, s] += factor * dense[now + other, s]
                        for m in range(width[d]):
                            s = position[columns[d, m]]
                            if s >= 0:
                                matrix[r, s] += 0.5 * pair * local[i, j] * local[other, m]
                for way in range(groups.shape[1]):
                    total, caught = groups[node, way], returned[node, 0] - chance[c, channels] * returned[node, 1]
                    for s in range(top):
                        totals[total, s] += caught * dense[now + i, s]
                    for j in range(width[c]):
                        r = position[columns[c, j]]
                        if r >= 0:
                            totals[total, r] += local[plain + i, j]
                for to in range(states):
                    kept = moves[node, to] * chance[c, channels]
                    for s in range(top):
                        dense[then + to, s] = (dense[then + to, s] if i else 0.0) + kept * dense[now + i, s]
                    for j in range(width[c]):
                        r = position[columns[c, j]]
                        if r >= 0:
                            dense[then + to, r] += moves[node, to] * local[i, j]
            now, then = then, now
        for r in range(top if pool < len(never_weight) else 0):
            factor = never_weight[pool] * dense[seen, r]
            if factor:
                for s in range(r):
                    matrix[r, s] += factor * dense[seen, s]
                matrix[r, r] += 0.5 * factor * dense[seen, r]

    for c in range(len(width)):
        for k in range(channels):
            for j in range(width[c] if local_weight[c, k] else 0):
                r = position[columns[c, j]]
                if r >= 0:
                    for m in range(width[c]):
                        s = position[columns[c, m]]
                        if s >= 0:
                            matrix[r, s] += 0.5 * local_weight[c, k] * gradient[c, k, j] * gradient[c, k, m]
    for slot in range(len(terms)):
        factor = 0.5 * slot_weight[slot] * link_slope[slot] * link_slope[slot]
        for t in range(terms[slot] if factor else 0):
            for u in range(terms[slot]):
                r, s = position[slot_columns[slot, t]], position[slot_columns[slot, u]]
                if r >= 0 and s >= 0:
                    matrix[r, s] += factor * weights[slot, t] * weights[slot, u]
    for r in range(count):
        for s in range(r + 1):
            matrix[r, s] = matrix[s, r] = matrix[r, s] + matrix[s, r]


@inner
def observed_diagonal(
    stratum: Ints, mixing: Bools, out: Outcomes, counts: Floats, sums: Floats, result: Floats
) -> None:
    """Σ y (∇p / p)² where a coefficient raises p. For an F it is its returns over F². `sums` is scratch space."""
    chance, gradient, columns, width = out.chance, out.gradient, out.columns, out.width
    for column in range(len(result)):
        result[column] = 0.0
    for c in range(len(sums)):
        for k in range(counts.shape[1]):
            sums[c, k] = 0.0
    for node in range(len(counts)):
        for k in range(counts.shape[1]):
            sums[stratum[node], k] += counts[node, k]
    for c in range(len(sums)):
        for k in range(counts.shape[1]):
            for j in range(width[c] if sums[c, k] and not mixing[c] else 0):
                relative = max(gradient[c, k, j] / chance[c, k], 0.0)
                result[columns[c, j]] += sums[c, k] * relative * relative
