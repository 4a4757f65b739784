"""Commands that run a job, here or on a server."""

import typer

commands = typer.Typer()
