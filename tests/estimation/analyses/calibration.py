"""Simulated data with a known truth for every method.

`python -m tests.estimation.analyses.calibration 1000` prints the table in docs/analyses.md.
"""

import sys
from collections import defaultdict
from functools import partial

import numpy as np
from scipy.special import ndtr

from estimation.errors import InvalidInput
from tests.estimation.analyses.support import (
    coverage,
    find,
    increments,
    run,
    steady_state,
    survey,
    table,
    tag_returns,
    year_classes,
)


def grouped(method, generator):
    sizes, shares = steady_state(0.8, 4.8, top=130)
    result = run(method, sizes=table(sizes, generator.poisson(600 * shares)), first_size=100, growth=4.8)
    return {"Z": (0.8, result.estimates[0])}


def months(spread, generator):
    samples = []
    for n, (landings, animals) in enumerate([(30, 300), (10, 400), (25, 1100), (15, 500), (10, 250), (10, 600)]):
        sizes, shares = steady_state(generator.normal(0.8, spread) if spread else 0.8, 6, width=3, top=118)
        samples.append({"id": n, "landings": landings, "sizes": table(sizes, generator.poisson(animals * shares))})
    result = run("hancock", samples=samples, first_size=100, growth=6, groups=3)
    return {"mean_Z": (0.8, find(result, "mean_Z"))} if spread else {"Z": (0.8, result.estimates[0])}


def modes(refine, generator):
    sizes, shares = year_classes(0.7, [102, 111, 119.5], 2)
    result = run("bhattacharya", sizes=table(sizes, generator.multinomial(2000, shares)), refine=refine)
    return {"Z": (0.7, result.estimates[0])}


def mean_size(generator):
    edges = np.arange(100, 181, 2)
    lengths = 180 - 80 * np.exp(-0.2 * generator.exponential(1 / 0.9, 400))
    sizes = table(edges[:-1] + 1, np.histogram(lengths, edges)[0])
    result = run("beverton_holt", sizes=sizes, first_size=100, asymptotic_size=180, growth_coefficient=0.2)
    return {"Z": (0.9, result.estimates[0])}


def release(generator):
    result = run("tag_catch_curve", released=500, intervals_per_year=12, returns=tag_returns(generator, 500, 1.2, 0.3))
    fishing = {f"F, {name}": (1.2, find(result, "F", estimator=name)) for name in ("paulik", "ricker")}
    return {"Z": (1.5, result.estimates[0]), **fishing}


def surveys(method, lifts, generator):
    pair = [survey(generator, rate, lifts) for rate in (0, 0.6)]
    rate, biomass = run(method, surveys=pair, legal_size=110, landings=60, replicates=400).estimates
    return {"exploitation": (0.6, rate)} | ({} if lifts else {"biomass": (100, biomass)})


def recaptures(generator):
    truth = {90: 0.2, 100: 0.5, 110: 0.8, 120: 1}
    classes = [
        {"size": size, "tagged": 500, "recaptured": int(generator.binomial(500, 0.2 * value))}
        for size, value in truth.items()
    ]
    return {"selectivity": (0.5, find(run("selectivity", classes=classes), "selectivity", size=100))}


def correction(generator):
    sizes, truth = [90, 100, 110], np.array([0.3, 0.5, 0.7])
    points = zip(sizes, generator.normal(truth, 0.03), strict=True)
    curve = {"id": 1, "classes": [{"size": size, "selectivity": value, "se": 0.03} for size, value in points]}
    result = run("selectivity_correction", sizes=table(sizes, generator.poisson(400 * truth)), curves=[curve])
    return {"total_relative_abundance": (1200, result.estimates[0])}


def ranks(generator):
    pairs = generator.multivariate_normal([9, 9], [[1, -0.5], [-0.5, 1]], 60)
    result = run("trap_correlation", traps=[{"small": small, "large": large} for small, large in pairs.tolist()])
    return {"rank_correlation": (6 / np.pi * np.arcsin(-0.25), result.estimates[0])}


def growth(generator):
    animals = increments(generator, 150, 6, 1)
    releases = table([104, 105], [1, 1])
    result = run("growth_to_legal_size", increments=animals, legal_size=110, sizes=releases, replicates=200)
    return {
        "recruiting_share": (ndtr([0, 1]).mean(), result.estimates[0]),
        "recruiting_size": (104 + 1.645, find(result, "recruiting_size", share=0.95)),
    }


SCENARIOS = {
    "hancock, 600 animals": partial(grouped, "hancock"),
    "hancock, 6 months": partial(months, 0),
    "hancock, 6 months whose Z has SD 0.15": partial(months, 0.15),
    "van_sickle, 600 animals": partial(grouped, "van_sickle"),
    "bhattacharya, 2,000 animals in 3 modes": partial(modes, False),
    "bhattacharya, refined": partial(modes, True),
    "beverton_holt, 400 animals": mean_size,
    "tag_catch_curve, 500 tags": release,
    "change_in_ratio, 2,000 animals at first": partial(surveys, "change_in_ratio", None),
    "change_in_ratio, 50 patchy lifts": partial(surveys, "change_in_ratio", 50),
    "index_removal, 2,000 animals at first": partial(surveys, "index_removal", None),
    "index_removal, 50 patchy lifts": partial(surveys, "index_removal", 50),
    "selectivity, 500 tags a class": recaptures,
    "selectivity_correction, 600 animals": correction,
    "trap_correlation, 60 traps": ranks,
    "growth_to_legal_size, 150 animals": growth,
}


def simulate(name, replicates):
    """For each quantity and its truth, the rows of the data sets that were not refused."""
    generator, rows = np.random.default_rng(1), defaultdict(list)
    for _ in range(replicates):
        try:
            found = SCENARIOS[name](generator)
        except InvalidInput:
            continue
        for quantity, (truth, row) in found.items():
            rows[quantity, truth].append(row)
    return rows


if __name__ == "__main__":
    print("| Method and data | Quantity | Truth | Mean | SD | Mean SE | Coverage | Refused |\n" + "|---" * 8 + "|")
    for name in SCENARIOS:
        for (quantity, truth), rows in simulate(name, int(sys.argv[1])).items():
            values, errors = np.array([(row.estimate, row.se) for row in rows]).T
            digits = 1 if truth >= 100 else 3
            numbers = [f"{value:.{digits}f}" for value in (truth, values.mean(), values.std(), errors.mean())]
            cells = [name, quantity, *numbers, f"{coverage(rows, truth):.1%}", str(int(sys.argv[1]) - len(rows))]
            print(f"| {' | '.join(cells)} |", flush=True)
