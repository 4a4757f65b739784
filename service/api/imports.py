"""Files in, and studies out for MARK."""

import json
from typing import Annotated, Any

from fastapi import Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import PlainTextResponse

from estimation import Fault, InvalidInput, Study
from estimation.spec.base import Name
from service.api.dependencies import Agency, Shared, new_router
from service.api.forms import form_parts
from service.api.problems import Cause, problem
from service.api.uploads import read_body
from service.limits import import_limits
from service.store import documents
from tagreturn.readers import Imported, ImportLimits, ImportOptions, UploadedFile, import_files, to_mark_inp

router = new_router("imports")

_BYTES = {"type": "string", "format": "binary"}
_BODY = {
    "required": True,
    "content": {
        "multipart/form-data": {
            "schema": {"type": "object", "properties": {"files": {"type": "array", "items": _BYTES}}}
        },
        "application/octet-stream": {"schema": _BYTES},
    },
}


class ImportQuery(ImportOptions):
    filename: Name | None = None
    """What to call a file that is sent as the body, in warnings and errors."""


@router.post("/imports", response_model=Imported, openapi_extra={"requestBody": _BODY})
async def import_study(request: Request, context: Shared, query: Annotated[ImportQuery, Query()]) -> Response:
    """Read a study from a file's bytes, or from several files in a form. Nothing is stored."""
    body = await read_body(request)
    return await run_in_threadpool(
        _answer, body, request.headers.get("content-type", ""), query, import_limits(context.settings)
    )


def _answer(body: bytes, content_type: str, query: ImportQuery, limits: ImportLimits) -> Response:
    try:
        imported = import_files(*_upload(body, content_type, query), limits)
        return Response(imported.to_json(), media_type="application/json")
    except InvalidInput as error:
        # The messages name their own places, so the usual prefix would say it twice.
        causes = list(map(_cause, error.faults[:1000]))
        detail = f"{causes[0].parameter}: " * bool(causes[0].parameter) + causes[0].detail
        more = f" (and {len(error.faults) - 1} more)" * (len(causes) > 1)
        return problem(422, "invalid_input", detail + more, causes)


def _cause(fault: Fault) -> Cause:
    match fault.path:
        case ("options", str(option), *_):
            return Cause(parameter=option, pointer=None, detail=fault.message)
    return Cause(pointer=fault.pointer, parameter=None, detail=fault.message)


def _upload(body: bytes, content_type: str, query: ImportQuery) -> tuple[list[UploadedFile], ImportOptions]:
    options: dict[str, Any] = query.model_dump(exclude_defaults=True, exclude={"filename"})
    parts = form_parts(body, content_type)
    files = [UploadedFile(query.filename, body)] if parts is None else []
    for part in parts or ():
        # A field of one line is an option, so that a misspelt one is refused and not ignored.
        if part.filename is None and b"\n" not in part.content.strip() and len(part.content) < 1000:
            text = part.content.decode(errors="replace").strip()
            repeats = isinstance(getattr(query, part.name, None), tuple)
            options[part.name] = (*options.get(part.name, ()), text) if repeats else text
        elif part.filename or part.content:
            files.append(UploadedFile(part.filename or part.name, bytes(part.content)))
    return files, ImportOptions.parse(options, "options")


@router.get("/studies/{id}/versions/{version}/mark.inp", response_class=PlainTextResponse)
def export_for_mark(
    id: str, version: Annotated[int, Path(ge=0, lt=2**31)], context: Shared, agency: Agency
) -> PlainTextResponse:
    """A recovery matrix for each combination of age and groups. Fates and components are added up."""
    with context.database.read() as db:
        found = documents.find(db, agency, "study", id, version)
        content = documents.content(db, id, found.version)
    disposition = f'attachment; filename="study-{found.id}-v{found.version}.inp"'
    return PlainTextResponse(
        to_mark_inp(Study.parse(json.loads(content))), headers={"Content-Disposition": disposition}
    )
