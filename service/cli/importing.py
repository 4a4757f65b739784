"""Turns files into studies, and studies into files for MARK."""

import json
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

if TYPE_CHECKING:
    from service.imports import Imported

commands = typer.Typer()


def import_paths(paths: Sequence[Path], options: Mapping[str, Any] | None = None) -> "Imported":
    """The study in these files, where `-` is standard input. Prints the warnings; bad input exits with code 2.

    `options` are fields of `ImportOptions`. Those that are None or empty count as not given.
    """
    from service.imports import ImportLimits, ImportOptions, UploadedFile, import_files

    limits, files = ImportLimits(), []
    given = {name: value for name, value in (options or {}).items() if value not in (None, [], ())}
    with _bad_input():
        parsed = ImportOptions.parse(given, "options")
        for path in paths:
            with sys.stdin.buffer if str(path) == "-" else path.open("rb") as file:
                files.append(UploadedFile(path.name, file.read(limits.file_bytes + 1)))
        imported = import_files(files, parsed, limits)
    for warning in imported.warnings:
        typer.echo(f"Warning ({warning.code}): {_with_flags(warning.message)}", err=True)
    return imported


def _with_flags(message: str) -> str:
    """Messages name an option as 'date_order'; here it is --date-order."""
    from service.imports import ImportOptions

    for name in ImportOptions.model_fields:
        message = message.replace(f"'{name}'", _flag(name))
    return message


def _flag(option: object) -> str:
    return "--" + str(option).replace("_", "-")


@contextmanager
def _bad_input() -> Iterator[None]:
    from estimation.errors import InvalidInput

    try:
        yield
    except InvalidInput as error:
        flags = (f"{_flag(f.path[1])}: " if f.path[:1] == ("options",) and f.path[1:] else "" for f in error.faults)
        _refuse(*(flag + _with_flags(fault.message) for flag, fault in zip(flags, error.faults, strict=True)))
    except OSError as error:
        _refuse(f"{error.filename}: {error.strerror}")


def _refuse(*messages: str) -> NoReturn:
    for message in messages:
        typer.echo(f"tagreturn: {message}", err=True)
    raise typer.Exit(2)
