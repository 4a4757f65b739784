"""Tells the user when a command must first compile the engine."""

import gc
import sys

from estimation import warm_up
from estimation.spec.base import without_collecting


def warm_up_for(kind: str) -> None:
    # Analyses have no compiled code.
    if kind != "analysis":
        with without_collecting():
            # Not typer.echo, which writes past a live progress bar and onto its line.
            warm_up(lambda message: print(message, file=sys.stderr))
            # What is loaded by now stays to the end, so no collection need look at it.
            gc.freeze()
