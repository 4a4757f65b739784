"""An agency's keys, the access that it grants to others, and its audit log."""

from estimation.spec.base import Name, Spec
from service.api.changes import Changing
from service.api.dependencies import Agency, Calling, Paging, Shared, new_router
from service.api.problems import documented
from service.errors import Forbidden
from service.store import audit, grants, keys
from service.store.audit import AuditEntry
from service.store.grants import Grant
from service.store.keys import Key, NewKey, Role
from service.store.paging import Page

router = new_router("access", admin=True)


class KeyRequest(Spec):
    name: Name
    """Who or what holds it."""
    role: Role


class GrantRequest(Spec):
    agency: Name
    """The other agency's id."""


@router.post("/keys", status_code=201)
def create_key(body: KeyRequest, caller: Calling, change: Changing) -> NewKey:
    if caller.actor == audit.KEYLESS:
        raise Forbidden("The first key is made on the server, with `tagreturn keys create`")
    return change.store(NewKey, lambda db: keys.create(db, caller.agency, body.name, body.role))


@router.get("/keys")
def list_keys(context: Shared, agency: Agency, paging: Paging) -> Page[Key]:
    with context.database.read() as db:
        return keys.listing(db, agency, paging)


@router.delete("/keys/{id}")
def revoke_key(id: str, agency: Agency, change: Changing) -> Key:
    """It stops working at once, and for good."""
    return change.store(Key, lambda db: keys.revoke(db, agency, id))


@router.post("/studies/{id}/grants", status_code=201, responses=documented(409))
def create_grant(id: str, body: GrantRequest, agency: Agency, change: Changing) -> Grant:
    """Let another agency read every version of the study, and fit its own models to it."""
    return change.store(Grant, lambda db: grants.create(db, agency, id, body.agency))


@router.get("/studies/{id}/grants")
def list_grants(id: str, context: Shared, agency: Agency, paging: Paging) -> Page[Grant]:
    with context.database.read() as db:
        return grants.listing(db, agency, id, paging)


@router.delete("/studies/{id}/grants/{grant_id}")
def withdraw_grant(id: str, grant_id: str, agency: Agency, change: Changing) -> Grant:
    """The other agency keeps its results, but can no longer read or use the study."""
    return change.store(Grant, lambda db: grants.withdraw(db, agency, id, grant_id))


@router.get("/audit-entries")
def list_audit_entries(
    context: Shared, agency: Agency, paging: Paging, subject_id: Name | None = None
) -> Page[AuditEntry]:
    """The agency's changes, newest first."""
    with context.database.read() as db:
        return audit.listing(db, agency, subject_id, paging)
