"""Walks a request for its references to stored studies and models. It needs no database."""

from collections.abc import Callable
from typing import Any, NoReturn

from estimation.errors import Fault, InvalidInput, Path
from estimation.spec.base import Spec
from service.jobs.requests import FitReference, Reference


def replaced(request: Spec, replace: Callable[[Reference, Path], Any]) -> dict[str, Any]:
    """The fields that were given, with each reference replaced."""

    def visit(value: Any, path: Path) -> Any:
        if isinstance(value, tuple):
            return tuple(visit(item, (*path, n)) for n, item in enumerate(value))
        return replace(value, path) if isinstance(value, Reference) else value

    return {name: visit(value, (name,)) for name, value in request if name in request.model_fields_set}


def inline_arguments(request: Spec, *place: str) -> dict[str, Any]:
    """The fields that were given, of a request that must refer to nothing stored."""

    def refuse(_: object, path: Path) -> NoReturn:
        raise InvalidInput([Fault((*place, *path), "It must be given in full, not by id")])

    fields = replaced(request, refuse)
    if isinstance(fields.get("truth"), FitReference):
        refuse(None, ("truth",))
    return fields
