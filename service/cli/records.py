"""Commands for the tag records that a server keeps of a study."""

import inspect
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated, Any

import typer

from service.cli import importing

commands = typer.Typer(name="records", help="Keep a study's tag records on a server.", no_args_is_help=True)

# As in `service.ledger.options`, which would make every command slow to start. A test compares them.
PER_UPLOAD = (
    *("columns", "values", "where", "fate_codes", "leave_out"),
    *("sheets", "encoding", "delimiter", "decimal", "date_order", "missing_as_zero"),
    *("ends", "last_year"),
)
_Study = Annotated[str, typer.Argument(metavar="STUDY", help="The study's id.")]
_Tag = Annotated[str, typer.Argument(metavar="TAG", help="The tag's number.")]
_Url = Annotated[str, typer.Option("--url", envvar="TAGRETURN_URL", metavar="URL", help="The server's address.")]
_Key = Annotated[str | None, typer.Option("--key", envvar="TAGRETURN_KEY", metavar="KEY", help="Its API key.")]
_Json = Annotated[bool, typer.Option("--json", help="Print the server's answer as JSON.")]
_DryRun = Annotated[bool, typer.Option("--dry-run", help="Only say what would change.")]
_Note = Annotated[str | None, typer.Option(metavar="TEXT", help="Kept with the new version.")]
_Command = Callable[..., None]


def _reading_flags(names: Collection[str]) -> Callable[[_Command], _Command]:
    """Gives a command some flags of `import` in place of its `**options`. Typer reads flags from the signature."""

    def add(command: _Command) -> _Command:
        *own, _ = inspect.signature(command).parameters.values()
        flags = [flag for name, flag in importing.READING_FLAGS.items() if name in names]
        command.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
        command.__annotations__ = {}
        return command

    return add


@commands.command("import")
@_reading_flags(importing.READING_FLAGS)
def start(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Lists of releases and returns.")],
    url: _Url,
    key: _Key = None,
    as_json: _Json = False,
    **options: Any,
) -> None:
    """Store files as a new study that keeps their records. Prints its id."""
    from service.cli.ledger import RemoteLedger

    RemoteLedger(url, key, as_json).start(files, options)


@commands.command()
@_reading_flags(PER_UPLOAD)
def add(
    study: _Study,
    url: _Url,
    files: Annotated[list[Path] | None, typer.Argument(metavar="FILE...", help="None, to send only --ends.")] = None,
    correct: Annotated[bool, typer.Option("--correct", help="Let rows replace what they contradict.")] = False,
    dry_run: _DryRun = False,
    note: _Note = None,
    key: _Key = None,
    as_json: _Json = False,
    **options: Any,
) -> None:
    """Add files of releases, returns or both. Rows that are stored already add nothing."""
    from service.cli.ledger import RemoteLedger

    options |= {"correct": correct, "dry_run": dry_run, "note": note}
    RemoteLedger(url, key, as_json).add(study, files or [], options)


@commands.command()
def withdraw(
    study: _Study,
    tag: _Tag,
    url: _Url,
    kind: Annotated[str | None, typer.Option("--kind", metavar="KIND", help="Only released, returned or seen.")] = None,
    date: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="Only the records of this day.")] = None,
    dry_run: _DryRun = False,
    note: _Note = None,
    key: _Key = None,
    as_json: _Json = False,
) -> None:
    """Take a tag, or some of its records, out of the study."""
    from service.cli.ledger import RemoteLedger

    RemoteLedger(url, key, as_json).withdraw(study, tag, {"kind": kind, "date": date, "dry_run": dry_run, "note": note})


@commands.command("tag")
def show_tag(study: _Study, tag: _Tag, url: _Url, key: _Key = None, as_json: _Json = False) -> None:
    """Show a tag's release and returns."""
    from service.cli.ledger import RemoteLedger

    RemoteLedger(url, key, as_json).show_tag(study, tag)


@commands.command("list")
def list_records(
    study: _Study,
    url: _Url,
    status: Annotated[
        str | None,
        typer.Option("--status", metavar="STATUS", help="pending, set_aside, conflict, withdrawn or counted."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write here, and not to standard output.")
    ] = None,
    key: _Key = None,
) -> None:
    """Write the records that do not count, or those of one status, as CSV."""
    from service.cli.ledger import RemoteLedger

    RemoteLedger(url, key, as_json=False).download(study, status, output)


@commands.command()
def summary(study: _Study, url: _Url, key: _Key = None, as_json: _Json = False) -> None:
    """Count the study's records by status and reason."""
    from service.cli.ledger import RemoteLedger

    RemoteLedger(url, key, as_json).summarise(study)
