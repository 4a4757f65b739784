"""Who changed what. An entry is stored in the same transaction as its change."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, Field
from sqlalchemy import Connection, insert, select

from service.store.paging import Page, PageRequest, page
from service.store.tables import audit_entries, new_id, now

# The actors that have no key.
COMMAND_LINE, KEYLESS, SCHEDULER = "command_line", "keyless", "scheduler"
_ADD = insert(audit_entries)


class AuditEntry(BaseModel):
    id: str
    actor: str = Field(description=f"A key's id, `{COMMAND_LINE}`, `{KEYLESS}` or `{SCHEDULER}`.")
    action: str = Field(description="The route's operation id, such as `replace_study`.")
    subject_id: str
    subject: dict[str, Any] = Field(description="What was changed, as the change left it.")
    created_at: datetime


def record(db: Connection, agency: str, actor: str, action: str, subject: BaseModel) -> None:
    shown = subject.model_dump(mode="json", exclude={"token", "secret"})
    row = {"id": new_id(), "agency_id": agency, "actor": actor, "action": action, "created_at": now()}
    db.execute(_ADD, {"subject_id": shown["id"], "subject": shown, **row})


def listing(db: Connection, agency: str, subject_id: str | None, paging: PageRequest) -> Page[AuditEntry]:
    filters = {"subject_id": subject_id} if subject_id else {}
    query = select(audit_entries).filter_by(agency_id=agency, **filters)
    return page(db, query, audit_entries.c.id, paging, AuditEntry)
