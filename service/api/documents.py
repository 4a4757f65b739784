"""The routes that studies and models have in common."""

from typing import Annotated, Any

from fastapi import APIRouter, Body, Path, Query, Response
from pydantic import create_model
from sqlalchemy import Connection

from estimation.spec.base import Text
from service.api.bodies import spliced
from service.api.changes import Changing
from service.api.dependencies import Agency, Paging, Shared, new_router
from service.api.examples import examples
from service.api.problems import documented
from service.api.versions import IfMatch, created, etag, matching
from service.ledger import other_fields
from service.store import documents
from service.store.documents import DOCUMENT_TYPES, DocumentKind, Version
from service.store.paging import Page


def document_router(kind: DocumentKind, plural: str) -> APIRouter:
    router, path = new_router(plural), f"/{plural}"
    document_type = DOCUMENT_TYPES[kind]
    posted = Annotated[document_type, Body(openapi_examples=examples(kind))]  # type: ignore[valid-type]
    fields: dict[str, Any] = {kind: (document_type, ...)}
    whole = create_model(f"{document_type.__name__}Version", __base__=Version, **fields)

    def read(context: Shared, agency: str, id: str, number: int | None) -> Response:
        with context.database.read() as db:
            version = documents.find(db, agency, kind, id, number)
            return spliced(version, kind, documents.content(db, id, version.version), headers=etag(version))

    @router.post(path, status_code=201, name=f"create_{kind}")
    def create(body: posted, agency: Agency, change: Changing, response: Response) -> Version:
        """Store it as version 1."""
        prepared = documents.prepared(body)
        return created(response, plural, change.store(Version, lambda db: documents.create(db, agency, kind, prepared)))

    @router.get(path, name=f"list_{plural}")
    def listing(context: Shared, agency: Agency, paging: Paging, archived: bool = False) -> Page[Version]:
        """The latest version of each, newest first. With `archived`, the archived ones instead."""
        with context.database.read() as db:
            return documents.listing(db, agency, kind, archived, paging)

    @router.get(path + "/{id}", response_model=whole, name=f"read_{kind}")
    def latest(id: str, context: Shared, agency: Agency) -> Response:
        """The latest version, in full."""
        return read(context, agency, id, None)

    @router.put(path + "/{id}", status_code=201, name=f"replace_{kind}", responses=documented(409, 412))
    def replace(
        id: str,
        body: posted,
        agency: Agency,
        change: Changing,
        response: Response,
        note: Annotated[Text | None, Query(description="Why it changed.")] = None,
        if_match: IfMatch = None,
    ) -> Version:
        """Store it as the next version. Earlier versions stay as they are."""
        prepared = documents.prepared(body)

        def write(db: Connection) -> Version:
            last = matching(documents.lock(db, agency, kind, id), if_match)
            other_fields.keep(db, last, prepared)
            return documents.add_version(db, agency, last, prepared, note)

        return created(response, plural, change.store(Version, write))

    @router.delete(path + "/{id}", name=f"archive_{kind}")
    def archive(id: str, agency: Agency, change: Changing) -> Version:
        """Take it off the list. Nothing is deleted: its versions can still be read and used."""
        return change.store(Version, lambda db: documents.set_archived(db, agency, kind, id, True))

    @router.post(path + "/{id}/restore", name=f"restore_{kind}")
    def restore(id: str, agency: Agency, change: Changing) -> Version:
        """Undo archiving."""
        return change.store(Version, lambda db: documents.set_archived(db, agency, kind, id, False))

    @router.get(path + "/{id}/versions", name=f"list_{kind}_versions")
    def history(id: str, context: Shared, agency: Agency, paging: Paging) -> Page[Version]:
        """Its versions, newest first."""
        with context.database.read() as db:
            return documents.history(db, agency, kind, id, paging)

    @router.get(path + "/{id}/versions/{version}", response_model=whole, name=f"read_{kind}_version")
    def one_version(
        id: str, version: Annotated[int, Path(ge=0, lt=2**31)], context: Shared, agency: Agency
    ) -> Response:
        """One version, in full."""
        return read(context, agency, id, version)

    return router
