"""Ready-made models."""

from typing import Any

from fastapi import Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel

from estimation import InvalidInput, Model
from service.api.dependencies import Agency, new_router
from service.errors import NotFound
from tagreturn.templates import TEMPLATES
from tagreturn.templates.template import ModelTemplate

router = new_router("templates")

_ARGUMENTS: dict[str, Any] = {
    "name": "arguments",
    "in": "query",
    "description": "The template's arguments, each as a query parameter of its own.",
    "style": "form",
    "explode": True,
    "schema": {"type": "object", "additionalProperties": {"type": "string"}},
    "example": {"reporting": "0.43"},
}


class ModelTemplates(BaseModel):
    items: list[ModelTemplate]


@router.get("/model-templates")
def list_model_templates(_: Agency) -> ModelTemplates:
    """The published models, with the arguments that each takes."""
    return ModelTemplates(items=[template.described() for template in TEMPLATES.values()])


@router.get("/model-templates/{name}", response_model=Model, openapi_extra={"parameters": [_ARGUMENTS]})
def fill_model_template(name: str, request: Request, _: Agency) -> JSONResponse:
    """The model that a template makes of its arguments, ready to fit or to store."""
    if name not in TEMPLATES:
        raise NotFound(f"There is no such template. Choose one of {', '.join(TEMPLATES)}")
    query = request.query_params
    try:
        return JSONResponse(TEMPLATES[name].model({key: ",".join(query.getlist(key)) for key in query}).to_dict())
    except InvalidInput as error:
        faults = [{"loc": ("query", *fault.path), "msg": fault.message} for fault in error.faults]
        raise RequestValidationError(faults) from None
