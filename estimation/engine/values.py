"""Parameters and yearly rates at many θ, with their derivatives, for the rows of a result."""

import numpy as np

from estimation.arrays import Floats, Ints
from estimation.engine.compiled import compiled
from estimation.engine.hazards import Outcomes, outcomes, slot_values
from estimation.layout.arrays import Links, Strata


@compiled
def every_slot(links: Links, theta: Floats, value: Floats, slope: Floats) -> None:
    for point in range(len(theta)):
        slot_values(links, theta[point], value[point], slope[point])


@compiled
def over_years(
    links: Links,
    strata: Strata,
    years: Ints,
    outputs: Ints,
    sources: Ints,
    weights: Floats,
    of_survivors: int,
    out: Outcomes,
    theta: Floats,
    result: Floats,
    result_columns: Ints,
) -> None:
    """Adds up the periods of each year, which are the strata from `years[n]` to `years[n + 1]`.

    Output 0 is the year's survival. Each later one adds up `weights` times a period's outcomes `sources`; those below
    `of_survivors` count only for the animals still alive. `result` is (points, years, outputs, 1 + width), with each
    value before its derivatives, and starts at zero.
    """
    value, slope, place = np.empty(len(links.offset)), np.empty(len(links.offset)), out.place
    chance, gradient, columns, width = out.chance, out.gradient, out.columns, out.width
    survival = strata.row.shape[1]
    for point in range(len(theta)):
        slot_values(links, theta[point], value, slope)
        outcomes(strata, links, value, slope, out)
        for year in range(len(years) - 1):
            total, used = result[point, year], 0
            total[0, 0] = 1.0
            for c in range(years[year], years[year + 1]):
                alive, before = total[0, 0], used
                for j in range(width[c]):
                    column = columns[c, j]
                    if place[column] >= used or result_columns[year, place[column]] != column:
                        place[column], result_columns[year, used], used = used, column, used + 1
                    columns[c, j] = place[column] + 1
                for n in range(len(weights)):
                    output, k = np.uint32(outputs[n]), np.uint32(sources[n])
                    if output < of_survivors:
                        for j in range(before + 1):
                            total[output, j] += weights[n] * chance[c, k] * total[0, j]
                    else:
                        total[output, 0] += weights[n] * chance[c, k]
                    factor = weights[n] * (alive if output < of_survivors else 1.0)
                    for j in range(width[c]):
                        total[output, np.uint32(columns[c, j])] += factor * gradient[c, k, j]
                for j in range(before + 1):
                    total[0, j] *= chance[c, survival]
                for j in range(width[c]):
                    total[0, columns[c, j]] += alive * gradient[c, survival, j]
