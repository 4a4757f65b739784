"""Parameters and yearly rates at many θ, with their derivatives, for the rows of a result."""

import numpy as np

from estimation.arrays import Floats, Ints
from estimation.engine.compiled import compiled
from estimation.engine.hazards import Outcomes, outcomes, slot_values
from estimation.layout.arrays import UNTAGGED, Links, Strata

# The outputs of `over_years`. After these come the deaths by component.
SURVIVAL, EXPLOITATION, TOTAL_F, Z, TAG_Z, REPORTED, COMPONENTS = range(7)


@compiled
def every_slot(links: Links, theta: Floats, value: Floats, slope: Floats) -> None:
    for point in range(len(theta)):
        slot_values(links, theta[point], value[point], slope[point])


@compiled
def over_years(
    links: Links,
    strata: Strata,
    years: Ints,
    landed: Floats,
    out: Outcomes,
    theta: Floats,
    result: Floats,
    result_columns: Ints,
) -> None:
    """Adds up the periods of each year, which are the strata from `years[n]` to `years[n + 1]`.

    `result` is (points, years, outputs, 1 + width), with each value before its derivatives. It starts at zero.
    """
    value, slope, place = np.empty(len(links.offset)), np.empty(len(links.offset)), np.zeros(theta.shape[1], np.intp)
    chance, gradient, columns, width = out.chance, out.gradient, out.columns, out.width
    lethal, channels, components = strata.acting, len(landed), result.shape[2] - COMPONENTS
    natural, shed, recovery = 2 * channels + 1, 2 * channels + 2, 2 * channels + 3
    for point in range(len(theta)):
        slot_values(links, theta[point], value, slope)
        outcomes(strata, links, value, slope, out)
        for year in range(len(years) - 1):
            result[point, year, SURVIVAL, 0], used = 1.0, 0
            for c in range(years[year], years[year + 1]):
                alive, harvested = result[point, year, SURVIVAL, 0], 0.0
                for k in range(channels):
                    harvested += landed[k] * chance[c, k]
                reported = chance[c, recovery] if strata.family == UNTAGGED else 0.0
                for j in range(used + 1):
                    result[point, year, EXPLOITATION, j] += result[point, year, SURVIVAL, j] * harvested
                    result[point, year, REPORTED, j] += result[point, year, SURVIVAL, j] * reported
                    result[point, year, SURVIVAL, j] *= chance[c, channels]
                for j in range(-1, width[c]):
                    to = 0
                    if j >= 0:
                        column = columns[c, j]
                        if place[column] >= used or result_columns[year, place[column]] != column:
                            place[column], result_columns[year, used], used = used, column, used + 1
                        to = place[column] + 1
                        result[point, year, SURVIVAL, to] += alive * gradient[c, channels, j]
                    if strata.family != UNTAGGED:
                        continue
                    deaths, every = 0.0, 0.0
                    for k in range(channels):
                        fishing = gradient[c, channels + 1 + k, j] if to else chance[c, channels + 1 + k]
                        deaths, every = deaths + lethal[k] * fishing, every + fishing
                        result[point, year, COMPONENTS + k % components, to] += lethal[k] * fishing
                        if to:
                            result[point, year, EXPLOITATION, to] += alive * landed[k] * gradient[c, k, j]
                    dying = gradient[c, natural, j] if to else chance[c, natural]
                    result[point, year, TOTAL_F, to] += deaths
                    result[point, year, Z, to] += deaths + dying
                    result[point, year, TAG_Z, to] += every + dying + (gradient[c, shed, j] if to else chance[c, shed])
                    if to:
                        result[point, year, REPORTED, to] += alive * gradient[c, recovery, j]
