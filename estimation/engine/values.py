"""Parameters and yearly rates at many θ, with their derivatives, for the rows of a result."""

from typing import NamedTuple

import numpy as np

from estimation.arrays import Floats, Ints
from estimation.engine.compiled import NONE_YET, clear, compiled
from estimation.engine.hazards import Outcomes, enlist, outcomes, slot_values
from estimation.layout.arrays import Links, Strata

_Scratch = tuple[Floats, Floats, Floats, Ints]


class Sums(NamedTuple):
    """Sums over the periods of a year. Sum 0 is the year's survival; each entry here adds to a later one."""

    into: Ints
    outcome: Ints
    weight: Floats
    number: int
    of_survivors: int
    """The sums below this count only for the animals that are still alive."""
    years: Ints
    """Each year's first stratum, and the number of strata."""
    wanted: Ints
    """(rows, 2): a year and a sum."""


def slots_at(links: Links, theta: Floats) -> tuple[Floats, Floats]:
    """Each slot's value, and its derivative by its linear predictor, as (slots, points)."""
    value, slope = np.empty((2, len(theta), len(links.offset)))
    _every_slot(links, np.ascontiguousarray(theta), value, slope)
    return value.T, slope.T


@compiled
def _every_slot(links: Links, theta: Floats, value: Floats, slope: Floats) -> None:
    for point in range(len(theta)):
        slot_values(links, theta[point], value[point], slope[point])


def quadratic(matrices: Floats, gradient: Floats, columns: Ints) -> Floats:
    """gᵀ M g as (rows, points), for a symmetric M at each point. g is (width, rows, points), at (width, rows) of M."""
    result = np.empty(gradient.shape[1:])
    _quadratic(matrices, np.ascontiguousarray(gradient), np.ascontiguousarray(columns.T, np.uint32), result)
    return result


@compiled
def _quadratic(matrices: Floats, gradient: Floats, columns: Ints, result: Floats) -> None:
    for point in range(len(matrices)):
        for row in range(len(columns)):
            total = 0.0
            for j in range(len(gradient)):
                r = columns[row, j]
                term = 0.5 * matrices[point, r, r] * gradient[j, row, point]
                for m in range(j):
                    term += matrices[point, r, columns[row, m]] * gradient[m, row, point]
                total += term * gradient[j, row, point]
            result[row, point] = 2 * total


def over_years(links: Links, strata: Strata, sums: Sums, width: int, theta: Floats) -> tuple[Floats, Ints]:
    """The wanted sums as (1 + columns, rows, points), each value before its derivatives, and their (columns, rows).

    `width` is the most coefficients that a stratum has.
    """
    (points, size), years = theta.shape, len(sums.years) - 1
    most = max(min(width * int(np.diff(sums.years).max(initial=1)), size), 1)
    result, columns = np.empty((points, len(sums.wanted), 1 + most)), np.full((years, most), size)
    out, total = Outcomes.empty(strata, width, size), np.empty((years, sums.number, 1 + most))
    value, slope = np.empty((2, len(links.offset)))
    _add_up(links, strata, sums, np.ascontiguousarray(theta), out, (value, slope, total, columns), result)
    used = max((columns < size).sum(axis=1).max(initial=0), 1)
    return result.T[: 1 + used].copy(), columns[sums.wanted[:, 0], :used].T


@compiled
def _add_up(
    links: Links, strata: Strata, sums: Sums, theta: Floats, out: Outcomes, scratch: _Scratch, result: Floats
) -> None:
    value, slope, total, year_columns = scratch
    into, outcome, weight, _, of_survivors, years, wanted = sums
    chance, gradient, columns, width, _, place, _, _ = out
    survival = strata.row.shape[1]
    for point in range(len(theta)):
        slot_values(links, theta[point], value, slope)
        outcomes(strata, links, value, slope, out)
        clear(total)
        for year in range(len(years) - 1):
            total[year, 0, 0], used = 1.0, NONE_YET
            for c in range(np.uint32(years[year]), np.uint32(years[year + 1])):
                alive, before = total[year, 0, 0], used
                for j in range(width[c]):
                    column = columns[c, j]
                    used = enlist(column, year_columns[year], used, place)
                    columns[c, j] = place[column] + 1
                for n in range(len(weight)):
                    to, k, factor = np.uint32(into[n]), np.uint32(outcome[n]), weight[n]
                    if to < of_survivors:
                        for j in range(before + 1):
                            total[year, to, j] += factor * chance[c, k] * total[year, 0, j]
                        factor *= alive
                    else:
                        total[year, to, 0] += factor * chance[c, k]
                    for j in range(width[c]):
                        total[year, to, columns[c, j]] += factor * gradient[c, k, j]
                for j in range(before + 1):
                    total[year, 0, j] *= chance[c, survival]
                for j in range(width[c]):
                    total[year, 0, columns[c, j]] += alive * gradient[c, survival, j]
        for row in range(len(wanted)):
            of_year, which = np.uint32(wanted[row, 0]), np.uint32(wanted[row, 1])
            for j in range(result.shape[2]):
                result[point, row, j] = total[of_year, which, j]
