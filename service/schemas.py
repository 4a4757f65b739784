"""The JSON Schemas of the formats that leave the server."""

from typing import Any, Literal

from estimation import Model, Study
from estimation.spec.base import Spec
from service.bundles.format import Bundle

SchemaName = Literal["study", "model", "bundle"]
_TYPES: dict[str, type[Spec]] = {"study": Study, "model": Model, "bundle": Bundle}


def json_schema(name: SchemaName) -> dict[str, Any]:
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **_TYPES[name].model_json_schema()}
