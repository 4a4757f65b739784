"""How often a run calls its newest year unusual: when the year is ordinary, and when returns are missing from it.

Each programme is simulated fish by fish, with each year's F drawn afresh about 0.15.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from estimation import fit
from service.assessments.changes import LargeMove, changes_between
from tagreturn.programmes import Programme, draw

_KEPT = (1, 0.5, 0.2, 0)
_SPRING = Programme([("03-01", "04-30", 1)])


class Case(NamedTuple):
    earlier: int = 5
    tags: int = 1000
    spread: float = 0.2
    """The standard deviation of log F between years."""
    uploads: tuple[str, ...] = ("12-31",)
    """The days of the newest year up to which the data run. Each starts a run."""
    released_ratio: float = 0
    yearly: bool = True
    """Whether the model gives each year its own F."""


CASES = {
    "5 earlier years, 1,000 tags a year, F varies by 20%": Case(),
    "F does not vary": Case(spread=0),
    "F varies by 40%": Case(spread=0.4),
    "2 earlier years": Case(earlier=2),
    "10 earlier years": Case(earlier=10),
    "150 tags a year": Case(tags=150),
    "10,000 tags a year": Case(tags=10_000),
    "Two fates": Case(released_ratio=0.6),
    "The data end on 30 June": Case(uploads=("06-30",)),
    "Any of 12 monthly runs": Case(uploads=(*(f"{month:02}-28" for month in range(1, 12)), "12-31")),
    "F does not vary, and the model has one F": Case(spread=0, yearly=False),
}


def _until(study: dict[str, Any], ends: str) -> dict[str, Any]:
    rows = {table: [row for row in study[table] if row["date"] <= ends] for table in ("releases", "recoveries")}
    return study | rows | {"years": study["years"] | {"last": int(ends[:4])}, "ends": ends}


def outcomes(case: Case, seed: int) -> Iterator[tuple[bool, bool]]:
    """For each share of the newest year's returns that is kept: was it called unusual, and was a run flagged at all?"""
    random, year = np.random.default_rng([seed, 1]), _SPRING.first_year + case.earlier
    rates = 0.15 * np.exp(random.normal(0, case.spread, case.earlier + 1))
    programme = replace(_SPRING, F=rates.tolist(), tags_a_year=case.tags, released_ratio=case.released_ratio)
    study, model = draw(programme, seed).study(), programme.model()
    if not case.yearly:
        model["parameters"]["F"] = {}
    first = fit(_until(study, f"{year - 1}-12-31"), model).to_dict()
    for kept in _KEPT:
        recoveries = [
            row | {"count": count}
            for row in study["recoveries"]
            if (count := int(random.binomial(row["count"], kept)) if row["period"] == year else row["count"])
        ]
        thinned = study | {"recoveries": recoveries}
        runs = [first, *(fit(_until(thinned, f"{year}-{day}"), model).to_dict() for day in case.uploads)]
        changes = [changes_between(1, before, after, LargeMove()) for before, after in pairwise(runs)]
        yield any(one.unusual_years for one in changes), any(one.flagged for one in changes)


def main(studies: int) -> None:
    print(f"{studies} studies of each programme. In brackets, the share that was flagged for any reason.\n")
    print("| Programme | All returns | Half of them | A fifth | None |\n|---|---|---|---|---|")
    for number, (name, case) in enumerate(CASES.items()):
        shares = np.mean([list(outcomes(case, number * studies + n)) for n in range(studies)], axis=0)
        cells = (f"{unusual:.1%} ({flagged:.0%})" for unusual, flagged in shares)
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 300)
