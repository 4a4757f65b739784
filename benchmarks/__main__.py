"""Prints the table of docs/performance.md. Name parts to run only those: simulation, fit, workers, scaling."""

import sys

from benchmarks import scaling, services, tmb
from benchmarks.against_tmb import fit_timers, in_turn, simulation_timers

PARTS = ("simulation", "fit", "workers", "scaling")


def shown(seconds: float) -> str:
    unit, scale = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{seconds * scale:.3g} {unit}"


def beside(work: str, ours: float, theirs: list[float], target: str) -> str:
    against = f"{shown(theirs[0])} | {theirs[0] / ours:.1f}×" if theirs else "not run | "
    return f"| {work} | {shown(ours)} | {against} | {target} |"


def main(parts: list[str]) -> None:
    if not set(parts) <= set(PARTS):
        sys.exit(__doc__)
    r = tmb.R() if tmb.available() else None
    print("The first run compiles the TMB template, which takes minutes." if r else "R with TMB was not found.")
    rows = []
    for name in ("two-size", "ages") if "simulation" in parts else ():
        ours, *theirs = in_turn(*simulation_timers(name, r))
        rows.append(beside(f"A replicate with errors, `{name}`", ours, theirs, "10×"))
    if "fit" in parts:
        with services.embedded_fit_timer() as over_http:
            served, engine, whole, *theirs = in_turn(over_http, *fit_timers(r))
        rows += [
            beside("33 parameters: estimates and errors", engine, theirs, "5×"),
            beside("The same, with TMB's tape made beforehand", engine, theirs[1:], ""),
            beside("33 parameters: all of `fit`", whole, theirs, "5×"),
            beside("33 parameters: HTTP request to result", served, theirs, "1×"),
        ]
    if "workers" in parts:
        one, two = services.one_and_two_workers()
        rows.append(beside("Two workers, against one", two, [one], "1.7×"))
    if "scaling" in parts:
        for work, (few, many) in (
            ("releases", scaling.tenfold_releases()),
            ("replicates", scaling.tenfold_replicates()),
        ):
            rows.append(
                f"| Ten times the {work} | {shown(many)} | {shown(few)} | {many / few:.1f}× the time | 12× at most |"
            )
        rows.append(f"| Peak memory of the largest fit | {scaling.peak_megabytes():.0f} MB | | | under 1 GB |")
    if r:
        r.close()
    print("\n| Work | tagreturn | Against | Ratio | Target |\n|---|---|---|---|---|", *rows, sep="\n")


main(sys.argv[1:] or list(PARTS))
