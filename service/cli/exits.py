"""How a command ends when it fails."""

import sys
from enum import IntEnum
from typing import NoReturn

import typer


class Exit(IntEnum):
    FAILED = 1
    BAD_INPUT = 2
    UNUSABLE = 3
    """There is a result, but it must not be used: no maximum, or no estimate."""
    SERVER = 4
    INTERRUPTED = 130


def end(code: Exit, *messages: str) -> NoReturn:
    from tagreturn.reports.words import clean

    for message in messages:
        # Not typer.echo, which writes past a live progress bar and onto its line.
        print(f"tagreturn: {clean(message)}", file=sys.stderr)
    raise typer.Exit(code)
