"""Ready-made models on the command line."""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.exits import Exit, end

if TYPE_CHECKING:
    from estimation import Model


def templates(
    template: Annotated[
        str | None, typer.Argument(metavar="[NAME:ARGUMENT=VALUE,...]", help="Print this one's model, to edit.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the list as JSON.")] = False,
) -> None:
    """List the ready-made models, or print one."""
    from tagreturn.templates import TEMPLATES

    listed = [one.described() for one in TEMPLATES.values()]
    if template:
        typer.echo(json.dumps(filled(template).to_dict(), indent=2))
    elif as_json:
        typer.echo(json.dumps({"items": [one.model_dump(mode="json") for one in listed]}, indent=2))
    else:
        for one in listed:
            required = ",".join(f"{argument.name}=..." for argument in one.arguments if argument.required)
            optional = ", ".join(argument.name for argument in one.arguments if not argument.required)
            typer.secho(f"{one.name}:{required}" if required else one.name, bold=True)
            typer.echo(f"    {one.title} ({one.source})\n    Needs: {one.needs}")
            typer.echo(f"    Optional: {optional}\n" if optional else "")


def filled(text: str) -> "Model":
    """The model that NAME:ARGUMENT=VALUE,... stands for. A part without = continues a list."""
    from estimation import InvalidInput
    from tagreturn.templates import TEMPLATES

    name, _, rest = text.partition(":")
    if name not in TEMPLATES:
        end(Exit.BAD_INPUT, f"{text}: there is no such file or template. The templates are {', '.join(TEMPLATES)}")
    given: dict[str, str] = {}
    for part in rest.split(",") if rest else ():
        argument, equals, value = part.partition("=")
        if equals and argument not in given:
            given[argument] = value
        elif given and not equals:
            given[list(given)[-1]] += f",{part}"
        else:
            end(Exit.BAD_INPUT, f"{text}: write each argument once, as {name}:ARGUMENT=VALUE,ARGUMENT=VALUE")
    try:
        return TEMPLATES[name].model(given)
    except InvalidInput as error:
        missing = [f"{fault.path[0]}=VALUE" for fault in error.faults if fault.path[0] not in given]
        advice = [f"Write {name}:{','.join([*filter(None, [rest]), *missing])}"] if missing else []
        end(Exit.BAD_INPUT, *(f"{fault.path[0]}: {fault.message}" for fault in error.faults), *advice)
