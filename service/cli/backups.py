"""The operator's commands for backing up and restoring the embedded database."""

from pathlib import Path
from typing import Annotated

import typer

from service.cli.exits import Exit, end
from service.cli.servers import DataDir
from service.cli.startup import settings_from, starting
from service.store.backups import copy_database


def backup(file: Annotated[Path, typer.Argument(help="A file to create.")], data_dir: DataDir = None) -> None:
    """Copy the embedded database into one file. The server may be running."""
    with starting():
        copy_database(_embedded(data_dir, "pg_dump"), file)
    typer.echo(f"The backup is {file}")


def restore(file: Annotated[Path, typer.Argument(help="From `tagreturn backup`.")], data_dir: DataDir = None) -> None:
    """Make a new embedded database from a backup."""
    database = _embedded(data_dir, "pg_restore")
    with starting():
        copy_database(file, database)
    typer.echo(f"Restored. Start it with: tagreturn serve --data-dir {database.parent}")


def _embedded(data_dir: Path | None, instead: str) -> Path:
    settings = settings_from(data_dir=data_dir)
    if settings.database_url:
        end(Exit.BAD_INPUT, f"This is for the embedded database. For PostgreSQL, use {instead}.")
    return settings.embedded_file
