"""Copies of the embedded database. PostgreSQL has its own tools."""

import os
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from service.errors import CannotStart


def copy_database(source: Path, target: Path) -> None:
    """A checked copy of one moment, even while a server writes. `target` appears whole or not at all."""
    if not source.is_file():
        raise CannotStart(f"There is no database at {source}")
    # A log left beside it would be played into the copy.
    for taken in (target, Path(f"{target}-wal")):
        if taken.exists():
            raise CannotStart(f"{taken} exists already, and is never overwritten. Move it away, or name a new place.")
    target.parent.mkdir(parents=True, exist_ok=True)
    handle, name = tempfile.mkstemp(dir=target.parent, prefix=f"{target.name}.", suffix=".partial")
    partial = Path(name)
    try:
        with closing(sqlite3.connect(source, timeout=20)) as original:
            original.execute("VACUUM INTO ?", (name,))
        with closing(sqlite3.connect(partial)) as copy:
            if copy.execute("PRAGMA integrity_check").fetchall() != [("ok",)]:
                raise CannotStart(f"{source} is damaged")
            if not copy.execute("SELECT 1 FROM sqlite_master WHERE name = 'job_contents'").fetchall():
                raise CannotStart(f"{source} is not a tagreturn database")
        os.fsync(handle)
        partial.rename(target)
    except sqlite3.Error as error:
        raise CannotStart(f"{source} could not be copied: {error}") from None
    finally:
        os.close(handle)
        partial.unlink(missing_ok=True)
