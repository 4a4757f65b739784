"""The list of commands."""

from importlib.metadata import version as installed_version
from typing import Annotated

import typer

from service.cli import access, backups, bundles, demo, importing, jobs, records, servers

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"tagreturn {installed_version('tagreturn')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Fishing mortality, natural mortality and tag reporting from tag-recovery studies."""


for _command in (
    servers.serve,
    servers.worker,
    servers.migrate,
    backups.backup,
    backups.restore,
    demo.demo,
    demo.examples,
    bundles.rerun,
    bundles.schema,
):
    app.command()(_command)
for _group in (importing, jobs):
    app.add_typer(_group.commands)
app.add_typer(records.commands)
app.add_typer(access.agency_commands)
app.add_typer(access.key_commands)
