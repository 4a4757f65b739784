"""Commands for the files that leave a server. They need neither a server nor a database."""

import json
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.exits import Exit, end
from service.cli.startup import settings_from

if TYPE_CHECKING:
    from service.bundles.rerunning import RerunResult

_MOST_SHOWN = 20


class FormatName(StrEnum):
    study = "study"
    model = "model"
    bundle = "bundle"


def rerun(
    file: Annotated[Path, typer.Argument(help="A bundle, from GET /v1/jobs/ID/bundle.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the whole verdict, with the new result.")] = False,
) -> None:
    """Compute a bundle again. Exits with 0 if it is reproduced, 1 if not, and 2 if it cannot be used."""
    from estimation import InvalidInput
    from service.bundles import rerunning
    from service.bundles.format import Bundle
    from service.cli.warming import warm_up_for
    from service.limits import limit_engine
    from tagreturn.json_text import decode_json

    limit_engine(settings_from())
    try:
        bundle = Bundle.parse(decode_json(file.read_bytes()))
        warm_up_for(bundle.job.kind)
        verdict = rerunning.rerun(**dict(bundle))
    except OSError as error:
        end(Exit.BAD_INPUT, f"{file} cannot be read: {error.strerror}")
    except InvalidInput as error:
        end(Exit.BAD_INPUT, f"{file} cannot be rerun.", *str(error).splitlines())
    typer.echo(verdict.model_dump_json() if as_json else _described(verdict))
    raise typer.Exit(0 if verdict.reproduced else 1)


def schema(name: Annotated[FormatName, typer.Argument(help="The format.")]) -> None:
    """Print the JSON Schema of a format."""
    from service.schemas import json_schema

    typer.echo(json.dumps(json_schema(name.value), indent=2))


def _described(verdict: "RerunResult") -> str:
    limits = verdict.tolerances
    if verdict.reproduced:
        lines = [f"Reproduced: all {verdict.compared:,} values of this {verdict.kind} agree."]
    else:
        lines = [f"Not reproduced: {verdict.differing:,} of {verdict.compared:,} values of this {verdict.kind} differ."]
    for difference in verdict.differences[:_MOST_SHOWN]:
        before, after = json.dumps(difference.bundled), json.dumps(difference.recomputed)
        lines.append(f"  {json.dumps(difference.pointer)[1:-1]}: {before} in the bundle, {after} here")
    if verdict.differing > _MOST_SHOWN:
        lines.append("  ... --json lists more.")
    if verdict.not_compared:
        lines.append(f"Not in the bundle, so not compared: {', '.join(verdict.not_compared[:_MOST_SHOWN])}")
    lines.append(
        f"Tolerances: {limits.relative:g} relative plus {limits.absolute:g}; "
        f"{limits.statistics:g} for log-likelihoods and other statistics."
    )
    here = {"tagreturn": verdict.provenance.engine["version"], **verdict.provenance.libraries}
    for name, version in here.items():
        if (bundled := verdict.bundled_versions.get(name, version)) != version:
            lines.append(f"{name} is {bundled!r} in the bundle and {version!r} here.")
    return "\n".join(lines)
