"""Bias and coverage over tagging programmes that are simulated fish by fish, with dates.

As a module, it takes the number of studies and then the names of the programmes, which default to all.
"""

import sys
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from estimation import fit
from tests.programmes import PROGRAMMES, draw

_TAGS_A_YEAR = 400
_MOST_BIAS, _COVERAGE = 0.03, (0.92, 0.98)
# A figure misses only if it is beyond its limit by more than this many of the simulation's own errors.
_ALLOWANCE = 2


def main(studies: int, names: Sequence[str] = ()) -> None:
    print(f"\n{studies} studies of each programme, with {_TAGS_A_YEAR} tags a year.\n")
    print("| Programme | Bias of M | Of whole years' F | Of partial years' F | Coverage |\n|---|---|---|---|---|")
    misses = []
    for number, (name, programme) in enumerate(PROGRAMMES.items()):
        if names and name not in names:
            continue
        programme = replace(programme, tags_a_year=_TAGS_A_YEAR)
        true, rows = np.array([*programme.F, programme.M]), []
        for seed in range(number * studies, (number + 1) * studies):
            result = fit(draw(programme, seed).study(), programme.model())
            if not result.converged:
                raise RuntimeError(f"Study {seed} of {name} did not converge")
            mine = [r for r in result.estimates if r.parameter in ("F", "M") and r.at.get("fate") != "released"]
            rows.append([(r.estimate, r.lower, np.inf if r.upper is None else r.upper, r.partial) for r in mine])
        estimate, lower, upper, partial = np.array(rows, float).transpose(2, 0, 1)
        bias, error = estimate.mean(axis=0) / true - 1, estimate.std(axis=0) / true / np.sqrt(studies)
        coverage, whole = ((lower <= true) & (true <= upper)).mean(axis=0), partial.mean(axis=0) < 0.5
        slack = _ALLOWANCE * np.sqrt(0.95 * 0.05 / studies)
        missed = whole & ~(np.abs(bias) <= _MOST_BIAS + _ALLOWANCE * error)
        missed |= (coverage < _COVERAGE[0] - slack) | (coverage > _COVERAGE[1] + slack)
        misses += [f"{name} {[*programme.years, 'M'][n]}" for n in np.flatnonzero(missed)]
        spans = (_span(bias[:-1][picked[:-1]], "+.1%") for picked in (whole, ~whole))
        print(f"| `{name}` | {bias[-1]:+.1%} | {' | '.join(spans)} | {_span(coverage, '.1%')} |", flush=True)
    print(f"\nBeyond 3% of bias, or outside 92 to 98% of coverage: {', '.join(misses) or 'none'}.")


def _span(values: np.ndarray[tuple[int, ...], np.dtype[np.float64]], form: str) -> str:
    return " to ".join(format(value, form) for value in sorted({values.min(), values.max()})) if len(values) else ""


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 300, sys.argv[2:])
