"""Read access to a study, given to another agency."""

from datetime import datetime

from pydantic import BaseModel, Field
from sqlalchemy import Connection, delete, select

from service.errors import Conflict, NotFound
from service.store import agencies, documents
from service.store.database import insert_new
from service.store.paging import Page, PageRequest, is_id, page
from service.store.tables import grants, new_id, now


class Grant(BaseModel):
    id: str
    study_id: str
    agency: str = Field(description="The agency that may read the study.")
    created_at: datetime


_GRANTS = select(
    grants.c.id, grants.c.document_id.label("study_id"), grants.c.grantee_id.label("agency"), grants.c.created_at
)


def create(db: Connection, agency: str, study_id: str, grantee: str) -> Grant:
    """Granting twice is the same as granting once."""
    documents.lock(db, agency, "study", study_id)
    if agencies.find(db, grantee, ("agency",)).id == agency:
        raise Conflict("The study is this agency's own", ("agency",))
    row = {"id": new_id(), "agency_id": agency, "document_id": study_id, "grantee_id": grantee, "created_at": now()}
    insert_new(db, grants, row)
    query = _GRANTS.where(grants.c.document_id == study_id, grants.c.grantee_id == grantee)
    return Grant(**db.execute(query).mappings().one())


def withdraw(db: Connection, agency: str, study_id: str, id: str) -> Grant:
    documents.lock(db, agency, "study", study_id)
    query = _GRANTS.where(grants.c.document_id == study_id, grants.c.id == id)
    if not is_id(id) or (row := db.execute(query).mappings().first()) is None:
        raise NotFound("The study has no grant with this id")
    db.execute(delete(grants).where(grants.c.id == id))
    return Grant(**row)


def listing(db: Connection, agency: str, study_id: str, paging: PageRequest) -> Page[Grant]:
    documents.find_own(db, agency, "study", study_id)
    return page(db, _GRANTS.where(grants.c.document_id == study_id), grants.c.id, paging, Grant)
