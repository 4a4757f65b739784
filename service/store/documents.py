"""Studies and models, as immutable numbered versions."""

import json
from datetime import datetime
from functools import cache
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, Field
from sqlalchemy import BindParameter, Connection, Integer, Select, bindparam, func, insert, or_, select, update

from estimation import Model, Study
from estimation.limits import check_study_size
from estimation.spec.base import Document
from service.errors import Conflict, Forbidden, NotFound
from service.store.paging import Page, PageRequest, is_id, page
from service.store.tables import documents, grants, new_id, now, versions

DocumentKind = Literal["study", "model"]
DOCUMENT_TYPES: dict[DocumentKind, type[Document]] = {"study": Study, "model": Model}


class Version(BaseModel):
    """One version of a study or a model."""

    id: str
    agency: str = Field(description="Its owner.")
    version: int
    digest: str
    name: str | None
    note: str | None
    created_at: datetime
    archived_at: datetime | None


class Prepared(NamedTuple):
    name: str | None
    digest: str
    content: str


def prepared(document: Document) -> Prepared:
    """The slow part of storing, to be done before a write begins. Raises `InvalidInput` past the size limits."""
    if isinstance(document, Study):
        check_study_size(document, ())
    return Prepared(document.name, document.digest, json.dumps(document.to_dict(), separators=(",", ":")))


def create(db: Connection, agency: str, kind: DocumentKind, document: Prepared) -> Version:
    id = new_id()
    db.execute(insert(documents).values(id=id, agency_id=agency, kind=kind, latest_version=1))
    return _insert(db, agency, id, 1, document, None)


def lock(db: Connection, agency: str, kind: DocumentKind, id: str) -> Version:
    """The latest version, which stays the latest until this transaction ends."""
    if is_id(id):
        db.execute(select(documents.c.id).filter_by(id=id, agency_id=agency).with_for_update(key_share=True))
    return find_own(db, agency, kind, id)


def in_use(latest: Version) -> Version:
    if latest.archived_at:
        raise Conflict("It is archived. Restore it before adding a version")
    return latest


def add_version(db: Connection, agency: str, latest: Version, document: Prepared, note: str | None) -> Version:
    """`latest` comes from `lock`."""
    in_use(latest)
    db.execute(update(documents).where(documents.c.id == latest.id).values(latest_version=latest.version + 1))
    return _insert(db, agency, latest.id, latest.version + 1, document, note)


def set_archived(db: Connection, agency: str, kind: DocumentKind, id: str, archived: bool) -> Version:
    latest = lock(db, agency, kind, id)
    moment = (latest.archived_at or now()) if archived else None
    db.execute(update(documents).where(documents.c.id == id).values(archived_at=moment))
    return latest.model_copy(update={"archived_at": moment})


def find(db: Connection, agency: str, kind: DocumentKind, id: str, version: int | None = None) -> Version:
    """A version, by default the latest, of what the agency owns or was granted."""
    wanted = {"viewer": agency, "of_kind": kind, "document": id, "number": version}
    if not is_id(id) or (row := db.execute(_find_query(), wanted).mappings().first()) is None:
        raise NotFound(f"There is no {kind} with this id" + ("" if version is None else f" and version {version}"))
    return Version(**row)


def find_own(db: Connection, agency: str, kind: DocumentKind, id: str) -> Version:
    """The latest version, for what only its owner may do."""
    latest = find(db, agency, kind, id)
    if latest.agency != agency:
        raise Forbidden(f"The agency '{latest.agency}' owns this {kind}, and shares it only for reading")
    return latest


def content(db: Connection, id: str, version: int) -> str:
    """The JSON of a version that `find` has returned, or that a job has pinned."""
    query = select(versions.c.content).where(versions.c.document_id == id, versions.c.version == version)
    return str(db.execute(query).scalar_one())


def listing(db: Connection, agency: str, kind: DocumentKind, archived: bool, paging: PageRequest) -> Page[Version]:
    """The latest version of each, newest first."""
    state = documents.c.archived_at.is_not(None) if archived else documents.c.archived_at.is_(None)
    query = _visible(agency, kind).where(state, versions.c.version == documents.c.latest_version)
    return page(db, query, documents.c.id, paging, Version)


def history(db: Connection, agency: str, kind: DocumentKind, id: str, paging: PageRequest) -> Page[Version]:
    find(db, agency, kind, id)
    return page(db, _visible(agency, kind).where(documents.c.id == id), versions.c.version, paging, Version)


@cache
def _find_query() -> Select[*tuple[Any, ...]]:
    number = func.coalesce(bindparam("number", type_=Integer), documents.c.latest_version)
    visible = _visible(bindparam("viewer"), bindparam("of_kind"))
    return visible.where(documents.c.id == bindparam("document"), versions.c.version == number)


def _visible(agency: str | BindParameter[str], kind: DocumentKind | BindParameter[str]) -> Select[*tuple[Any, ...]]:
    shown = (versions.c[name] for name in ("version", "digest", "name", "note", "created_at"))
    query = select(documents.c.id, documents.c.agency_id.label("agency"), *shown, documents.c.archived_at)
    granted = documents.c.id.in_(select(grants.c.document_id).where(grants.c.grantee_id == agency))
    return query.join_from(documents, versions).where(
        or_(documents.c.agency_id == agency, granted), documents.c.kind == kind
    )


def _insert(db: Connection, agency: str, id: str, number: int, document: Prepared, note: str | None) -> Version:
    facts = {
        "version": number,
        "digest": document.digest,
        "name": document.name,
        "note": note,
        "created_at": now(),
    }
    db.execute(insert(versions).values(document_id=id, agency_id=agency, content=document.content, **facts))
    return Version.model_validate({"id": id, "agency": agency, "archived_at": None, **facts})
