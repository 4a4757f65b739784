"""The expected information, Σ weight · ∇μ ∇μᵀ over all cells, without holding cells × coefficients.

With a at large and p the chance of recovery, ∇μ = p ∇a + a ∇p. Only ∇a is dense, and each step adds a few columns
to it. So a pass backward sums the weight that all later cells put on a node, and a pass forward adds, for each of
a node's own few columns, one row of the matrix.

Indices in the innermost loops are made unsigned, which spares numba's check for negative ones.
"""

from typing import NamedTuple

import numpy as np

from estimation.arrays import Bools, Floats, Ints
from estimation.engine.compiled import clear, inner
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
    added: Floats

    @classmethod
    def empty(cls, pools: Pools, out: Outcomes, size: int) -> "Information":
        nodes, states = pools.moves.shape
        return cls(
            np.empty((size, size)),
            np.empty(size, np.uint32),
            np.empty(size, np.intp),
            np.empty((0, 0), np.intp),
            np.empty((0, size)),
            np.empty((nodes, 2, states)),
            np.empty((nodes, 2)),
            np.empty_like(out.chance),
            np.empty((2 * states + 1, size)),
            np.empty((states, out.columns.shape[1])),
        )


@inner
def choose_active(out: Outcomes, mixing: Bools, held: Bools, emptying: Bools, information: Information) -> int:
    """Leave out the held columns that empty a stratum's cells, and say how many are left.

    The rest are numbered in order of time, so that early steps need only the first of them. `out` takes those numbers.
    """
    chance, gradient, columns, width = out.chance, out.gradient, out.columns, out.width
    active, position, count = information.active, information.position, 0
    for column in range(len(held)):
        emptying[column], position[column] = False, -1
    for c in range(len(width)):
        for k in range(chance.shape[1] - 1):
            for j in range(width[c] if chance[c, k] == 0 and not mixing[c] else 0):
                if gradient[c, k, j] != 0 and held[columns[c, j]]:
                    emptying[columns[c, j]] = True
    for c in range(len(width)):
        kept = 0
        for j in range(width[c]):
            column = columns[c, j]
            if not emptying[column]:
                if position[column] < 0:
                    position[column], active[count], count = count, column, count + 1
                for k in range(chance.shape[1] if kept < j else 0):
                    gradient[c, k, kept] = gradient[c, k, j]
                columns[c, kept], kept = position[column], kept + 1
        width[c] = kept
    for column in range(len(held)):
        if position[column] < 0 and not emptying[column]:
            position[column], active[count], count = count, column, count + 1
    return count


@inner
def look_ahead(pools: Pools, mixing: Bools, chance: Floats, expected: Expected, information: Information) -> None:
    first, size, initial, stratum, moves, _ = pools
    at_large, weight, slot_weight = expected.at_large, expected.cell_weight, expected.slot_weight
    later, returned, local_weight = information.later, information.returned, information.local_weight
    states, channels = size.shape[1], weight.shape[1]
    clear(local_weight)
    for pool in range(len(size)):
        pair = after = 0.0
        for back in range(first[pool + 1] - first[pool]):
            node = np.uint32(first[pool + 1] - 1 - back)
            c, number, own, caught = np.uint32(stratum[node]), at_large[node], 0.0, 0.0
            survival = chance[c, channels]
            for k in range(0 if mixing[c] else channels):
                own, caught = own + weight[node, k] * chance[c, k] * chance[c, k], caught + chance[c, k]
                local_weight[c, k] += weight[node, k] * number * number
            if states == 1:
                later[node, 1, 0], returned[node, 1] = pair, after
                later[node, 0, 0] = pair = own + survival * survival * pair
                returned[node, 0] = after = caught + survival * after
                continue
            step, onward, after = node - node % states, states if back >= states else 0, 0.0
            for p in range(onward):
                after += moves[node, p] * returned[step + states + p, 0]
            returned[node, 0], returned[node, 1] = caught + survival * after, after
            for j in range(states):
                pair = 0.0
                for p in range(onward):
                    for q in range(onward):
                        pair += moves[node, p] * moves[step + j, q] * later[step + states + p, 0, q]
                both = survival * chance[stratum[step + j], channels]
                later[node, 0, j], later[node, 1, j] = both * pair + (own if step + j == node else 0.0), pair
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
    """The terms that hold a ∇a, into a matrix that is still to be added to its transpose."""
    _, _, terms, slot_columns, weights = links
    first, size, initial, stratum, moves, _ = pools
    chance, gradient, columns, width = out.chance, out.gradient, out.columns, out.width
    at_large, weight, never_weight = expected.at_large, expected.cell_weight, expected.never_weight
    matrix, _, position, groups, totals, later, returned, local_weight, dense, added = information
    # The rows of `dense` are ∇a by state, the same after the step, and the gradient of the pool's recoveries.
    states, channels, seen = size.shape[1], weight.shape[1], 2 * size.shape[1]
    for r in range(count):
        for s in range(count):
            matrix[r, s] = 0.0
    for pool in range(len(size)):
        clear(dense)
        top, slot, i = 0, initial[pool], 0
        for t in range(terms[slot]):
            r = position[slot_columns[slot, t]]
            for state in range(states if r >= 0 else 0):
                start, top = size[pool, state] * expected.link_slope[slot] * weights[slot, t], max(top, r + 1)
                dense[state, r] += start
                dense[seen, r] += start * returned[first[pool] + state, 0]
        for n in range(first[pool], first[pool + 1]):
            node = np.uint32(n)
            c, number = np.uint32(stratum[node]), at_large[node]
            survival, pair, after = chance[c, channels], later[node, 1, i], returned[node, 1]
            for j in range(width[c]):
                # What the step adds to ∇a, and the sums of its own cells' a ∇p, plain and weighted.
                row, more, plain, weighted = columns[c, j], number * gradient[c, channels, j], 0.0, 0.0
                for k in range(channels):
                    if mixing[c]:
                        more -= counts[node, k] * gradient[c, k, j]
                    else:
                        plain += gradient[c, k, j]
                        weighted += weight[node, k] * chance[c, k] * gradient[c, k, j]
                factor, added[i, j] = number * weighted + pair * survival * more, more
                dense[seen, row] += number * plain + after * more
                for s in range(top):
                    matrix[row, s] += factor * dense[i, s]
                for way in range(groups.shape[1]):
                    totals[groups[node, way], row] += number * plain
            for way in range(groups.shape[1]):
                total, caught = np.uint32(groups[node, way]), returned[node, 0] - survival * after
                for s in range(top):
                    totals[total, s] += caught * dense[i, s]

            if states == 1 and not mixing[c]:
                # What was added is then a multiple of the stratum's own gradient, and nothing moves.
                local_weight[c, channels] += pair * number * number
                for s in range(top):
                    dense[0, s] *= survival
                for j in range(width[c]):
                    dense[0, columns[c, j]] += added[0, j]
                    top = max(top, columns[c, j] + 1)
            elif i < states - 1:
                i += 1
            else:
                _end_step(node + 1 - states, stratum, moves, out, information, count)
                i, top = 0, count
        for r in range(top if pool < len(never_weight) else 0):
            factor = never_weight[pool] * dense[seen, r]
            for s in range(r if factor else 0):
                matrix[r, s] += factor * dense[seen, s]
            matrix[r, r] += 0.5 * factor * dense[seen, r]


@inner
def _end_step(step: int, stratum: Ints, moves: Floats, out: Outcomes, information: Information, count: int) -> None:
    """Adds the terms between a step's states, and carries ∇a to the next step."""
    chance, columns, width = out.chance, out.columns, out.width
    matrix, later, dense, added = information.matrix, information.later, information.dense, information.added
    states, survival = len(added), chance.shape[1] - 1
    for i in range(states):
        c = stratum[step + i]
        for s in range(count):
            dense[states + i, s] = chance[c, survival] * dense[i, s]
        for j in range(width[c]):
            dense[states + i, columns[c, j]] += added[i, j]
            for other in range(states):
                d, factor = stratum[step + other], later[step + i, 1, other] * added[i, j]
                for s in range(0 if other == i else count):
                    matrix[columns[c, j], s] += factor * chance[d, survival] * dense[other, s]
                for m in range(width[d]):
                    matrix[columns[c, j], columns[d, m]] += 0.5 * factor * added[other, m]
    for to in range(states):
        for i in range(states):
            for s in range(count):
                dense[to, s] = (dense[to, s] if i else 0.0) + moves[step + i, to] * dense[states + i, s]


@inner
def complete(links: Links, out: Outcomes, expected: Expected, information: Information, count: int) -> None:
    """Adds the terms of each stratum and each slot with itself, and the transpose."""
    _, _, terms, slot_columns, weights = links
    gradient, columns, width = out.gradient, out.columns, out.width
    matrix, position, local_weight = information.matrix, information.position, information.local_weight
    link_slope, slot_weight = expected.link_slope, expected.slot_weight
    for c in range(len(width)):
        for k in range(local_weight.shape[1]):
            for j in range(width[c] if local_weight[c, k] else 0):
                r, factor = columns[c, j], local_weight[c, k] * gradient[c, k, j]
                matrix[r, r] += 0.5 * factor * gradient[c, k, j]
                for m in range(j if factor else 0):
                    matrix[r, columns[c, m]] += factor * gradient[c, k, m]
    for slot in range(len(terms)):
        factor = 0.5 * slot_weight[slot] * link_slope[slot] * link_slope[slot]
        for t in range(terms[slot] if factor else 0):
            for u in range(terms[slot]):
                row, column = position[slot_columns[slot, t]], position[slot_columns[slot, u]]
                if row >= 0 and column >= 0:
                    matrix[row, column] += factor * weights[slot, t] * weights[slot, u]
    for row in range(count):
        for column in range(row + 1):
            matrix[row, column] = matrix[column, row] = matrix[row, column] + matrix[column, row]


@inner
def observed_diagonal(stratum: Ints, mixing: Bools, out: Outcomes, counts: Floats, sums: Floats, floor: Floats) -> None:
    """Σ y (∇p / p)² where a coefficient raises p, for an F its returns over F². It follows `choose_active`."""
    chance, gradient, columns, width = out.chance, out.gradient, out.columns, out.width
    clear(sums)
    for node in range(len(counts)):
        for k in range(counts.shape[1]):
            sums[stratum[node], k] += counts[node, k]
    for c in range(len(sums)):
        for k in range(counts.shape[1]):
            for j in range(width[c] if sums[c, k] and not mixing[c] else 0):
                relative = max(gradient[c, k, j] / chance[c, k], 0.0)
                floor[columns[c, j]] += sums[c, k] * relative * relative
