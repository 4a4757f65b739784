"""Turns a faulty set-up into a plain message and an exit code."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pydantic import ValidationError

from service.cli.exits import Exit, end
from service.errors import CannotStart
from service.settings import Settings


def settings_from(**flags: Any) -> Settings:
    """The environment's settings, overridden by the flags that were given."""
    try:
        return Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        faults = (
            f"TAGRETURN_{str(e['loc'][0]).upper()}: {e['msg'].removeprefix('Value error, ')}" for e in error.errors()
        )
        end(Exit.BAD_INPUT, "; ".join(faults))


@contextmanager
def starting() -> Iterator[None]:
    from sqlalchemy.exc import DatabaseError

    try:
        yield
    except CannotStart as error:
        end(Exit.FAILED, str(error))
    except DatabaseError as error:
        end(Exit.FAILED, f"The database cannot be used: {str(error.orig).splitlines()[0]}")
    except OSError as error:
        end(Exit.FAILED, str(error))
