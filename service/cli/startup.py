"""Turns a faulty set-up into a plain message and an exit code."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import typer
from pydantic import ValidationError
from sqlalchemy.exc import DatabaseError

from service.errors import CannotStart
from service.settings import Settings


def stop(message: str, code: int = 1) -> NoReturn:
    typer.echo(f"tagreturn: {message}", err=True)
    raise typer.Exit(code)


def settings_from(**flags: Any) -> Settings:
    """The environment's settings, overridden by the flags that were given."""
    try:
        return Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        faults = (
            f"TAGRETURN_{str(e['loc'][0]).upper()}: {e['msg'].removeprefix('Value error, ')}" for e in error.errors()
        )
        stop("; ".join(faults), 2)


@contextmanager
def starting() -> Iterator[None]:
    try:
        yield
    except CannotStart as error:
        stop(str(error))
    except DatabaseError as error:
        stop(f"The database cannot be used: {str(error.orig).splitlines()[0]}")
    except OSError as error:
        stop(str(error))
