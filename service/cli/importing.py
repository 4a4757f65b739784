"""Turns files into studies."""

import typer

commands = typer.Typer()
