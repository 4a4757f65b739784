"""Tells the user when a command must first compile the engine."""

import sys

from estimation import warm_up


def warm_up_for(kind: str) -> None:
    # Analyses have no compiled code.
    if kind != "analysis":
        # Not typer.echo, which writes past a live progress bar and onto its line.
        warm_up(lambda message: print(message, file=sys.stderr))
