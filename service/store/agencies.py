"""The agencies that share a server. Only its operator adds them."""

import re
from datetime import datetime

from pydantic import BaseModel
from sqlalchemy import Connection, Table, func, select

from estimation.errors import Path
from service.errors import Conflict, LimitReached, NotFound, Refusal
from service.store.database import insert_new
from service.store.tables import agencies, now

_ID = re.compile(r"[a-z0-9][a-z0-9-]{0,63}")


class Agency(BaseModel):
    id: str
    name: str
    created_at: datetime


def create(db: Connection, id: str, name: str) -> Agency:
    if not _ID.fullmatch(id):
        raise Refusal("An agency's id is up to 64 lower-case letters, digits and hyphens")
    agency = Agency(id=id, name=name, created_at=now())
    if not insert_new(db, agencies, dict(agency)):
        raise Conflict(f"The agency '{id}' exists already")
    return agency


def find(db: Connection, id: str, path: Path | None = None) -> Agency:
    query = select(agencies).where(agencies.c.id == id)
    if not _ID.fullmatch(id) or (row := db.execute(query).mappings().first()) is None:
        raise NotFound("There is no agency with this id", path)
    return Agency(**row)


def check_count(db: Connection, agency: str, table: Table, most: int) -> None:
    """After a row is added or restored. Raising undoes that; archived rows do not count."""
    db.execute(select(agencies.c.id).filter_by(id=agency).with_for_update(key_share=True))
    if (db.scalar(select(func.count()).select_from(table).filter_by(agency_id=agency, archived_at=None)) or 0) > most:
        raise LimitReached(f"The agency has its limit of {most:,} {table.name}. Archive one first")


def every(db: Connection) -> list[Agency]:
    return [Agency(**row) for row in db.execute(select(agencies).order_by(agencies.c.id)).mappings()]
