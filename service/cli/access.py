"""The operator's commands for agencies and keys. They work on the database, whether or not a server is up."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.exits import Exit, end
from service.cli.servers import DataDir
from service.cli.startup import settings_from, starting

if TYPE_CHECKING:
    from sqlalchemy import Connection

agency_commands = typer.Typer(name="agencies", help="Add and list agencies.", no_args_is_help=True)
key_commands = typer.Typer(name="keys", help="Make, list and revoke API keys.", no_args_is_help=True)
AgencyId = Annotated[str, typer.Option(help="The agency's id.")]


class RoleName(StrEnum):
    read = "read"
    write = "write"
    admin = "admin"


@agency_commands.command("create")
def create_agency(
    id: Annotated[str, typer.Argument(help="Lower-case letters, digits and hyphens.")],
    name: Annotated[str | None, typer.Option(help="Its name in full.", show_default="the id")] = None,
    data_dir: DataDir = None,
) -> None:
    """Add an agency."""
    from service.store import agencies, audit

    with _database(data_dir) as db:
        audit.record(db, id, audit.COMMAND_LINE, "create_agency", agencies.create(db, id, _printable(name or id)))
    typer.echo(f"Added. Make its first key with: tagreturn keys create --agency {id}")


@agency_commands.command("list")
def list_agencies(data_dir: DataDir = None) -> None:
    """Print each agency's id and name."""
    from service.store import agencies

    with _database(data_dir, create=False) as db:
        for agency in agencies.every(db):
            typer.echo(f"{agency.id}\t{agency.name}")


@key_commands.command("create")
def create_key(
    agency: AgencyId = "default",
    role: RoleName = RoleName.admin,
    name: Annotated[str, typer.Option(help="Who or what holds it.")] = "command line",
    data_dir: DataDir = None,
) -> None:
    """Make a key, and print its token. From then on, every request needs a key."""
    from service.store import agencies, audit, keys

    with _database(data_dir) as db:
        key = keys.create(db, agencies.find(db, agency).id, _printable(name), role.value)
        audit.record(db, agency, audit.COMMAND_LINE, "create_key", key)
    typer.echo(f"Key {key.id} has the {role} role for '{agency}'. Its token is not shown again.", err=True)
    typer.echo(key.token)


@key_commands.command("list")
def list_keys(data_dir: DataDir = None) -> None:
    """Print each key's id, agency, role, state and name."""
    from service.store import keys

    with _database(data_dir, create=False) as db:
        for key in keys.every(db):
            typer.echo(f"{key.id}\t{key.agency}\t{key.role}\t{'revoked' if key.revoked_at else 'active'}\t{key.name!r}")


@key_commands.command("revoke")
def revoke_key(
    id: Annotated[str, typer.Argument(help="From `tagreturn keys list`.")], data_dir: DataDir = None
) -> None:
    """Stop a key from working."""
    from service.store import audit, keys

    with _database(data_dir, create=False) as db:
        key = next((key for key in keys.every(db) if key.id == id), None) or end(
            Exit.BAD_INPUT, "There is no key with this id"
        )
        audit.record(db, key.agency, audit.COMMAND_LINE, "revoke_key", keys.revoke(db, key.agency, id))
    typer.echo("Revoked.")


def _printable(name: str) -> str:
    if not (0 < len(name) <= 200 and name.isprintable()):
        end(Exit.BAD_INPUT, "--name takes 1 to 200 printable characters")
    return name


@contextmanager
def _database(data_dir: Path | None, *, create: bool = True) -> Iterator["Connection"]:
    from service.errors import Refusal
    from service.store import schema
    from service.store.database import Database

    settings = settings_from(data_dir=data_dir)
    if not (create or settings.database_url or settings.embedded_file.exists()):
        end(Exit.BAD_INPUT, f"There is no database in {settings.data_dir}")
    with starting():
        database = Database(settings)
        schema.prepare(database)
        try:
            with database.write() as db:
                yield db
        except Refusal as refusal:
            end(Exit.BAD_INPUT, refusal.detail)
