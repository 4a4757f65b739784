"""How often each kind of 95% interval holds the truth, on the lobster design with M near 0."""

import sys
from collections import Counter

from benchmarks.against_tmb import example
from estimation import Model, fit, simulate_study

TRUE = {"F": 1.0, "M": 0.02, "reporting": 0.22}
METHODS = {"wald": {}, "profile": {}, "bootstrap": {"replicates": 500}}


def main(studies: int) -> None:
    request = example("designs/frusher")
    truth = {"family": "instantaneous", "parameters": {name: {"fixed": value} for name, value in TRUE.items()}}
    model, tally = Model.parse(request["model"]), Counter[tuple[str, str, str]]()
    widths = dict.fromkeys(METHODS, 0.0)
    for seed in range(studies):
        study = simulate_study(request["design"], truth, seed=seed)
        for method, options in METHODS.items():
            for row in fit(study, model, intervals=method, seed=seed, **options).estimates:
                if row.interval != method:
                    raise RuntimeError(f"Study {seed} has no {method} interval for {row.parameter}")
                lower, upper = row.lower or 0, float("inf") if row.upper is None else row.upper
                tally[method, row.parameter, "rows"] += 1
                tally[method, row.parameter, "held"] += lower <= TRUE[row.parameter] <= upper
                tally[method, row.parameter, "on bound"] += row.status == "boundary"
                widths[method] += (upper - lower) / studies if row.parameter == "M" else 0
    print(f"M was on its bound in {tally['wald', 'M', 'on bound']} of {studies} studies.\n")
    print("| Interval | F | M | reporting | Mean width for M |\n|---|---|---|---|---|")
    for method in METHODS:
        shares = (f"{tally[method, name, 'held'] / tally[method, name, 'rows']:.1%}" for name in TRUE)
        print(f"| `{method}` | {' | '.join(shares)} | {widths[method]:.3f} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
