"""API keys. Only a hash of each token is kept."""

import hashlib
import secrets
from datetime import datetime
from typing import Literal, get_args

from pydantic import BaseModel, Field
from sqlalchemy import Connection, bindparam, insert, select, update

from service.errors import NotFound
from service.store.paging import Page, PageRequest, is_id, page
from service.store.tables import api_keys, new_id, now

Role = Literal["read", "write", "admin"]
ROLES: tuple[Role, ...] = get_args(Role)
"""Each may do all that those before it may."""


class Key(BaseModel):
    id: str
    agency: str
    name: str
    role: Role
    created_at: datetime
    revoked_at: datetime | None


class NewKey(Key):
    token: str | None = Field(None, description="Shown once. Null when a request is repeated by `Idempotency-Key`.")


_KEYS = select(api_keys, api_keys.c.agency_id.label("agency"))
_FOR_TOKEN = _KEYS.where(api_keys.c.token_hash == bindparam("hashed"), api_keys.c.revoked_at.is_(None))
_ANY = select(api_keys.c.id).limit(1)


def create(db: Connection, agency: str, name: str, role: Role) -> NewKey:
    token = f"tagreturn_{secrets.token_hex(32)}"
    row = {"id": new_id(), "name": name, "role": role, "created_at": now(), "revoked_at": None}
    db.execute(insert(api_keys).values(agency_id=agency, token_hash=_hashed(token), **row))
    return NewKey.model_validate({"agency": agency, "token": token, **row})


def for_token(db: Connection, token: str) -> Key | None:
    row = db.execute(_FOR_TOKEN, {"hashed": _hashed(token)}).mappings().first()
    return None if row is None else Key(**row)


def any_exist(db: Connection) -> bool:
    """Revoked keys count, so that revoking the last one does not open the server."""
    return db.scalar(_ANY) is not None


def revoke(db: Connection, agency: str, id: str) -> Key:
    mine = (api_keys.c.id == id, api_keys.c.agency_id == agency)
    if not is_id(id) or db.execute(_KEYS.where(*mine)).first() is None:
        raise NotFound(f"The agency '{agency}' has no key with this id")
    db.execute(update(api_keys).where(*mine, api_keys.c.revoked_at.is_(None)).values(revoked_at=now()))
    return Key(**db.execute(_KEYS.where(*mine)).mappings().one())


def listing(db: Connection, agency: str, paging: PageRequest) -> Page[Key]:
    return page(db, _KEYS.where(api_keys.c.agency_id == agency), api_keys.c.id, paging, Key)


def every(db: Connection) -> list[Key]:
    return [Key(**row) for row in db.execute(_KEYS.order_by(api_keys.c.agency_id, api_keys.c.id)).mappings()]


def _hashed(token: str) -> str:
    # A token is 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(token.encode()).hexdigest()
