"""Commands that run the service. They alone know both the API and the worker."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from service import logs
from service.cli.exits import Exit, end
from service.cli.startup import settings_from, starting

DataDir = Annotated[Path | None, typer.Option(help="Where the embedded database lives.", show_default="tagreturn-data")]


class QueueName(StrEnum):
    fits = "fits"
    simulations = "simulations"


def serve(
    host: Annotated[str | None, typer.Option(help="The address to listen on.", show_default="127.0.0.1")] = None,
    port: Annotated[int | None, typer.Option(help="0 picks a free one.", show_default="8000")] = None,
    data_dir: DataDir = None,
) -> None:
    """Run the API. Without a Redis URL it runs the workers too."""
    from service.cli.server import Server

    settings = settings_from(host=host, port=port, data_dir=data_dir)
    logs.configure(settings)
    with starting():
        server = Server(settings)
    typer.echo(f"tagreturn is serving on {server.url} (API docs: {server.url}/docs)")
    server.serve_until_stopped()


def worker(
    queue: Annotated[list[QueueName] | None, typer.Option(help="Serve only this queue.", show_default="both")] = None,
    concurrency: Annotated[
        int | None, typer.Option(help="Processes for each queue.", show_default="one a core")
    ] = None,
    health_file: Annotated[
        Path | None, typer.Option(help="A file to touch after each sweep while the workers are up and all is well.")
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """Run jobs for a server that uses Redis."""
    from service.queues import QUEUES
    from service.store import schema
    from service.store.database import Database
    from worker.prefork import run_workers

    settings = settings_from(concurrency=concurrency, data_dir=data_dir)
    if not settings.redis_url:
        end(
            Exit.BAD_INPUT, "A worker needs TAGRETURN_REDIS_URL. Without Redis, `tagreturn serve` runs the jobs itself."
        )
    logs.configure(settings)
    with starting():
        database = Database(settings)
        schema.prepare(database)
        database.engine.dispose()
        if health_file:
            # Fails now if it cannot be written, and leaves none that an earlier worker made.
            health_file.touch()
            health_file.unlink()
    raise typer.Exit(run_workers(settings, [name for name in QUEUES if not queue or name in queue], health_file))


def migrate(data_dir: DataDir = None) -> None:
    """Create the database's tables, or bring them up to date."""
    from service.store import schema
    from service.store.database import Database

    with starting():
        schema.migrate(Database(settings_from(data_dir=data_dir)))
    typer.echo("The database is up to date.")
